# shellcheck shell=bash
# Hosts that refuse a nicety or limit memory, and what their file managers and copies do to an image.

# warns_once WORDS ARGUMENT...: the probe succeeds, with one line on stderr.
warns_once() {
    exits 0 "$TOOLS/probe" "${@:2}"
    is "$(wc -l <err)" 1
    has "$(<err)" "parse_lfs: warning: cannot $1"
}

test_permissions_and_times_are_refused() {
    host_tree
    p mkfs --from tree t.img
    p mkfs --format drive d
    p touch /f d
    export PROBE_REFUSE
    for PROBE_REFUSE in fchmod=EPERM futimens=EPERM 'fchmod=ENOTSUP futimens=EPERM fchown=EPERM'; do
        rm -rf x
        warns_once 'set permissions or times' extract x t.img
        same x/numbers tree/numbers
        is "$(<x/sub/hello)" hello
        [[ $PROBE_REFUSE != futimens=* ]] || is "$(p diff x t.img)" ''
    done
    warns_once 'set permissions' extract --force x t.img
    warns_once 'set permissions' clean t.img
    is "$(p diff tree t.img)" ''
    warns_once 'set permissions' mkfs --force t.img
    warns_once 'set permissions' mkfs --force --format drive d
    is "$(p ls t.img) $(p ls d) $(echo t.img* d*)" '/ / t.img d'
    PROBE_REFUSE=fchmod=EIO exits 1 "$TOOLS/probe" clean t.img
}

test_an_acl_that_is_refused_lets_nobody_in() {
    needs setfacl
    p mkfs t.img
    setfacl -m u:12345:rw,g::- t.img 2>/dev/null || skip 'needs ACLs'
    PROBE_REFUSE=fsetxattr=EPERM warns_once 'set permissions' clean t.img
    is "$(facts m t.img)" 600
}

test_extract_into_the_directory_of_another() {
    needs setpriv
    ((EUID == 0)) || skip 'needs root'
    host_tree
    p mkfs --from tree t.img
    mkdir -p x/sub
    chmod 777 . x x/sub
    cp "$PARSE_LFS" mine
    GCOV_PREFIX=$PWD exits 0 setpriv --reuid 12345 --regid 12345 --clear-groups ./mine extract --force x t.img
    is "$(wc -l <err) $(<x/sub/hello)" '1 hello'
}

test_locks_on_nfs() { # slow
    export PROBE_NFS=1
    p mkfs t.img
    p touch /old t.img
    exits 137 env PROBE_KILL_AT=2 "$TOOLS/probe" mkfs --force t.img 2>/dev/null
    exits 0 "$TOOLS/probe" mkfs --force t.img
    is "$(<err)$(p ls t.img) $(echo t.img*)" '/ t.img'
    exits 142 "$TOOLS/hold_lock" t.img "$TOOLS/with_alarm" 1 "$TOOLS/probe" mkfs --force t.img
    ((EUID == 0)) && command -v setpriv >/dev/null || return 0
    cp "$TOOLS/probe" .
    chmod 777 .
    GCOV_PREFIX=$PWD exits 0 setpriv --reuid 12345 --regid 12345 --clear-groups ./probe mkfs --force t.img
    lacks "$(<err)" lock
}

test_no_locks() {
    export PROBE_REFUSE=flock=ENOLCK
    for format in lfs ufs fat drive; do
        warns_once lock mkfs --format $format $format
        printf 'touch a\nlist\ntouch b\n' | warns_once lock shell $format
        exits 0 "$TOOLS/probe" find / '*' $format
        is "$(cat out err)" $'/a\n/b'
        warns_once lock mkfs --force --format $format $format
    done
    warns_once lock clean lfs
    PROBE_REFUSE=flock=EIO exits 1 "$TOOLS/probe" mkfs new
    is "$(echo ./*draft*)" './*draft*'
}

# The second takes the first one's draft for a leftover. Neither may publish the other's.
test_two_drafts_without_locks() {
    mkdir tree
    : >tree/trigger
    # shellcheck disable=SC2016
    PROBE_REFUSE=flock=ENOLCK PROBE_ON_OPEN='for f in t.img.parse_lfs-draft/*; do rm $f; echo half >$f; done' \
        exits 1 "$TOOLS/probe" mkfs --from tree t.img
    has "$(<err)" 'another process is making t.img too'
    is "$(echo t.img*) $(cat t.img.parse_lfs-draft/*)" 't.img.parse_lfs-draft half'
}

test_syncs_are_refused() {
    export PROBE_REFUSE='fsync=EINVAL fdatasync=EINVAL'
    for format in lfs ufs drive; do
        warns_once sync mkfs --format $format $format
        warns_once sync touch /f $format
        is "$(p find / f $format)" /f
    done
    PROBE_REFUSE='fsync=EIO fdatasync=EIO' exits 1 "$TOOLS/probe" touch /g ufs
    PROBE_REFUSE='fsync=EPERM fdatasync=EPERM' exits 1 "$TOOLS/probe" mkfs --force lfs
    is "$(p find / f lfs)" /f
}

test_litter_in_a_drive() {
    p mkfs --format drive d
    p touch /f d
    touch d/.DS_Store d/._SEGMENT1 d/Thumbs.db d/desktop.ini d/SEGMENT2:Zone.Identifier
    has "$(p check d)" 'clean drive image, 1 file'
    echo mine >d/notes.txt
    declines 1 "holds 'notes.txt', which is no part of a drive" mkfs --force --format drive d
    rm d/notes.txt
    mkdir d/._mine
    refuses 1 "holds '._mine'" mkfs --force --format drive d
    rmdir d/._mine
    p mkfs --force --format drive d
    is "$(p ls d) $(echo d*)" '/ d'
}

# A sanitizer maps terabytes, and macOS does not let the limit be set.
test_a_limit_on_address_space() { # slow
    needs_plain_build
    ulimit -v $((256 << 10)) 2>/dev/null || skip 'needs ulimit -v'
    host_tree
    for format in lfs ufs fat xv6; do
        p mkfs --format $format --from tree $format
        p touch /f $format
        # shellcheck disable=SC2002
        cat $format | p cat /numbers - | same - tree/numbers
        p check --repair $format >out
        p extract --salvage x.$format $format
    done
    cp fat other
    p diff --layout fat other
    repeat 60000000 x >long
    p put long /long fat
    p cat /long fat | same - long
    p mkfs --format drive d
    p touch /f d
    poke lfs 4 0
    p check --repair lfs >out
    p clean lfs >out
    resize $((300 << 20)) ufs
    refuses 1 'ulimit -v' ls ufs
}

test_a_text_mode_copy_is_named() {
    mkdir tree
    seq 1024 >tree/lines
    printf 'one\r\ntwo\r\n' >tree/windows
    p mkfs --from tree lfs
    p mkfs --shuffle 3 --from tree shuffled
    cp "$SAMPLE" sample
    p mkfs --format ufs --from tree ufs
    p mkfs --format ufs --blocks 10 --from tree ufs10
    for blocks in 8 10 40; do p mkfs --format fat --blocks $blocks --from tree fat$blocks; done
    p mkfs short
    echo one line | p put - /f short
    resize $(($(size_of short) - 3000)) short
    for image in lfs shuffled sample short ufs ufs10 fat8 fat10 fat40; do
        for manner in '' lone; do
            "$TOOLS/text_mode" $manner <$image >t.img
            refuses 3 CRLF cat /lines t.img
            is "$(<out)" ''
            has "$(<err)" "'*.img binary'"
        done
        exits 3 p check t.img
        has "$(<out)" 'error: crlf at 0'
        declines 3 CRLF touch /f t.img
        declines 3 'not edited' check --repair t.img
    done
    p mkfs --format drive --from tree d
    "$TOOLS/text_mode" <d/SEGMENT1 >copy
    mv copy d/SEGMENT1
    refuses 3 'SEGMENT1 went through a text-mode copy' ls d
}

test_other_text_mode_copies() {
    mkdir tree
    printf 'one\r\ntwo\r\nthree\n' >tree/f
    p mkfs --from tree lfs
    p mkfs --format ufs --from tree ufs
    p mkfs --format fat --blocks 3400 --from tree fat
    for image in lfs ufs fat; do
        "$TOOLS/text_mode" <$image | "$TOOLS/text_mode" >twice
        refuses 3 CRLF cat /f twice
        "$TOOLS/text_mode" <$image >ended
        printf '\r\n' >>ended
        refuses 3 CRLF cat /f ended
        "$TOOLS/text_mode" back <$image >t.img
        if [[ $image == ufs ]]; then has "$(p check t.img)" 'turned CRLF into LF'; else declines 3 CRLF touch /g t.img; fi
    done
    # An older imap, or the right one, lies near a wrong offset.
    p touch /g lfs
    poke lfs 16 "$(peek lfs 16) + 1024"
    exits 3 p check lfs
    lacks "$(<out)" crlf
}

test_windows_text_is_no_damage() {
    seq 900 | "$TOOLS/text_mode" >windows
    for options in lfs ufs 'fat --blocks 3' xv6; do
        # shellcheck disable=SC2086
        SOURCE_DATE_EPOCH=1 p mkfs --force --format $options t.img
        SOURCE_DATE_EPOCH=1 p put windows /f t.img
        p cat /f t.img | same - windows
        for size in $(($(size_of t.img) + 512)) $(($(size_of t.img) / 512 * 512 + 1024)); do
            resize $size t.img
            p cat /f t.img | same - windows
        done
    done
    refuses 3 'no image' ls windows
}
