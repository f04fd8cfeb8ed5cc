# shellcheck shell=bash
# Models, power cuts, failed calls and races, on every format.

test_model_lfs() { "$TOOLS/edits_match_model" lfs 1 "$(rounds 12)" 60; } # slow
test_model_lfs_script() { "$TOOLS/edits_match_model" lfs 1 2 "$((100 + $(rounds 500)))" script; } # slow

crashes=0 failures=0

# survives FORMAT ARGUMENT...: an edit of disk/image, cut and failed at every call. With
# of=_script the argument is a script, and with of=_serve there is none.
survives() {
    local counts
    counts=$("$TOOLS/power_loss${of:-}" "$1" "$(rounds 6)" "${@:2}" disk/image)
    crashes=$((crashes + ${counts% *})) failures=$((failures + ${counts#* }))
}

tell() { echo "$crashes crash points and $failures failed calls tried"; }

# needs_each_sync FORMAT COUNT ARGUMENT...: without any one of its syncs, the test above must fail.
needs_each_sync() {
    needs_plain_build
    cp -r disk saved
    for ((nth = ${first:-1}; nth <= $2; nth++)); do
        PROBE_SKIP_SYNC=$nth exits 1 "$TOOLS/power_loss${of:-}" "$1" 20 "${@:3}" disk/image
        has "$(<err)" 'cut after call'
        rm -r disk
        cp -r saved disk
    done
    rm -r saved
}

# filled FORMAT [OPTION...]
filled() {
    host_tree
    mkdir disk
    p mkfs --format "$@" --from tree disk/image
}

everyday_edits() {
    survives "$1" put tree/numbers /sub/new
    [[ -z ${SLOWDOWN:-} ]] || return 0
    survives "$1" put --offset 4000 tree/numbers /numbers
    survives "$1" mv /sub/deep /void
    survives "$1" put tree/sub /copy
    survives "$1" rm -r /sub
}

test_power_loss_lfs() { # slow
    filled lfs
    everyday_edits lfs
    p rm /numbers disk/image
    survives lfs restore 1
    survives lfs clean
    survives lfs mkfs --force --from tree/sub
    tell
}

# Only a CR of over 42 entries can tear. Removing a tree changes entries in both of its sectors.
test_power_loss_torn_cr() {
    mkdir disk
    {
        echo 'd /d'
        seq -f 'f /d/%g' 9
        seq -f 'd /%g' 50
    } | mkimage t.img 2
    holds "$(peek t.img 4) > 42"
    cp t.img disk/image
    survives lfs rm -r /d
    p rm -r /d disk/image
    head -c 512 t.img | overwrite disk/image 0
    has "$(p check disk/image)" 'warning: torn-checkpoint'
    tell
}

test_a_missing_sync_is_caught_lfs() { # slow
    filled lfs
    needs_each_sync lfs 2 put tree/numbers /new
    p rm /numbers disk/image
    needs_each_sync lfs 2 mkfs --force --from tree
}

# starves FORMAT ARGUMENT...: each failed allocation leaves the image as it was.
starves() {
    local before
    before=$(fingerprint disk/image)
    AFTER_FAILURE="is \"\$(fingerprint disk/image) \$(ls disk)\" '$before image'" fail_each_allocation "$@" disk/image
}

starve_everyday_edits() {
    starves put tree/sub /copy
    starves put --offset 20000 tree/sub/hello /numbers
    starves mv /numbers /sub/hello
    starves rm -r /sub
}

test_out_of_memory_lfs() { # slow
    filled lfs
    starve_everyday_edits
    starves restore 2
    starves log
    starves clean
}

# race FORMAT: 20 writers, with readers and, where there is one, a cleaner among them.
race() {
    local writers=() each
    for each in {1..20}; do
        (for n in $(seq "$(rounds 5)"); do echo "$each $n" | p put - "/w$each-$n" t.img; done) &
        writers+=($!)
    done
    for _ in 1 2 3 4 5; do
        p check t.img >out
        if [[ $1 == lfs || $1 == drive ]]; then p clean t.img >out; fi
    done
    for each in "${writers[@]}"; do wait "$each"; done
    is "$("$TOOLS/decode" "$1" t.img | wc -l)" $((20 * $(rounds 5)))
    for each in {1..20}; do is "$(p cat "/w$each-1" t.img)" "$each 1"; done
}

test_race_lfs() {
    p mkfs t.img
    race lfs
}

# A reader that is stuck on a pipe keeps no lfs writer waiting, and still sees one whole commit.
test_slow_reader_lfs() {
    seq -f 'f /file%g' 5000 | mkimage t.img
    p ls t.img | {
        read -r _
        p rm /file999 t.img
        p clean t.img >out
        wc -l
    } >count
    is "$(<count)" 5000
}

test_model_ufs() { "$TOOLS/edits_match_model" ufs 1 "$(rounds 4)" 120; } # slow
test_model_ufs_script() { "$TOOLS/edits_match_model" ufs 1 2 "$((100 + $(rounds 500)))" script; } # slow
test_race_ufs() {
    p mkfs --format ufs --inodes 128 --blocks 128 t.img
    race ufs
}
test_out_of_memory_ufs() { # slow
    filled ufs
    starve_everyday_edits
}
test_power_loss_ufs() { # slow
    filled ufs
    everyday_edits ufs
    tell
}
test_a_missing_sync_is_caught_ufs() { # slow
    filled ufs
    needs_each_sync ufs 3 put tree/numbers /new
}

test_model_fat() { "$TOOLS/edits_match_model" fat 1 "$(rounds 3)" 120; } # slow
test_race_fat() { # slow
    p mkfs --format fat --blocks 128 t.img
    race fat
}
test_out_of_memory_fat() { # slow
    filled fat --blocks 32
    starve_everyday_edits
}
test_a_missing_sync_is_caught_fat() { # slow
    filled fat --blocks 32
    needs_each_sync fat 3 put tree/numbers /new
}

# The last edit takes the last block, which lies past the end of the file.
test_power_loss_fat() { # slow
    filled fat --blocks 17
    everyday_edits fat
    mkdir rest
    seq 5800 >rest/a
    : >rest/numbers
    survives fat put rest /
    p put rest / disk/image
    holds "$(size_of disk/image) > 17 * 4096"
    tell
}

test_model_xv6() { "$TOOLS/edits_match_model" xv6 1 "$(rounds 4)" 120; } # slow
test_model_xv6_script() { "$TOOLS/edits_match_model" xv6 1 2 "$((100 + $(rounds 500)))" script; } # slow
test_race_xv6() { # slow
    p mkfs --format xv6 t.img
    race xv6
}
test_out_of_memory_xv6() { # slow
    filled xv6 --blocks 99
    starve_everyday_edits
}
test_a_missing_sync_is_caught_xv6() { # slow
    filled xv6 --blocks 99
    needs_each_sync xv6 3 put tree/numbers /new
}

# These images end inside a page. The last edit also installs the kernel's log.
test_power_loss_xv6() { # slow
    filled xv6 --variant x86 --blocks 163
    everyday_edits xv6
    [[ ${SLOWDOWN:-} ]] || survives xv6 ln /numbers /sub/again
    p mkfs --force --variant riscv --blocks 99 --from tree disk/image
    in_the_log disk/image mv /numbers /sub/deep
    survives xv6 put tree/numbers /new
    tell
}

test_model_drive() { "$TOOLS/edits_match_model" drive 1 "$(rounds 2)" "$((60 + $(rounds 60)))"; } # slow
test_model_drive_script() { "$TOOLS/edits_match_model" drive 1 2 "$((100 + $(rounds 500)))" script; } # slow
test_race_drive() { # slow
    p mkfs --format drive t.img
    race drive
}

flat_drive() {
    mkdir -p disk tree
    seq 3000 >tree/numbers
    echo hello >tree/hello
    p mkfs --format drive --from tree disk/image
}

test_out_of_memory_drive() { # slow
    flat_drive
    starves put --offset 20000 tree/hello /numbers
    starves put tree /
    starves mv /numbers /hello
    starves rm /hello
}

test_power_loss_drive() { # slow
    flat_drive
    survives drive put --offset 4000 tree/numbers /numbers
    [[ ${SLOWDOWN:-} ]] || survives drive mv /numbers /hello
    survives drive clean
    tell
}

test_power_loss_blank_drive() { # slow
    mkdir disk
    p mkfs --format drive disk/image
    rm disk/image/CHECKPOINT_REGION
    seq 300 >numbers
    survives drive put numbers /first
    tell
}

# Each segment keeps a small file, so the last put must clean, and then reuse what it freed.
test_power_loss_drive_cleaner() { # slow
    needs_plain_build
    mkdir disk
    p mkfs --format drive disk/image
    head -c 131072 /dev/urandom >large
    echo keep >small
    for n in {1..240}; do
        ((n % 7)) || echo "import small keep$n"
        printf 'import large large\nsync\n'
    done | p shell disk/image
    mkdir more
    for n in {1..9}; do ln large "more/$n"; done
    SLOWDOWN=3 survives drive put more /
    p put more / disk/image
    holds "$(number inode_offset "$(p stat --json /keep7 disk/image)") > 1048576"
    holds "$(number inode_offset "$(p stat --json /9 disk/image)") < 2 * 1048576"
    tell
}

# The first sync is for an earlier writer that died, which a trace of one edit cannot show.
test_a_missing_sync_is_caught_drive() { # slow
    flat_drive
    first=2 needs_each_sync drive 3 put tree/numbers /new
}

test_power_loss_long_run() { # slow
    needs_plain_build
    filled fat --blocks 300
    head -c 1100000 /dev/urandom >long
    SLOWDOWN=3 survives fat put long /numbers
    tell
}

# Edits between outputs share their syncs. The line that fails has made a directory by then.
write_script() {
    printf '%s\n' 'import tree/numbers /a' 'mkdir /d' 'mv /numbers /d' 'cat /sub/hello' 'rm -r /sub' 'overwrite /a 5000 9000 x' \
        'mkdir -p /e/../a/f' 'rm /a' 'import tree/sub/hello /d/numbers' >script
}

# shared_syncs FORMAT [OPTION...]
shared_syncs() {
    filled "$@"
    write_script
    of=_script survives "$1" script
    of=_serve survives "$1"
    tell
}

test_power_loss_shared_lfs() { shared_syncs lfs; } # slow
test_power_loss_shared_ufs() { shared_syncs ufs; } # slow

test_power_loss_shared_xv6() { # slow
    needs_plain_build
    shared_syncs xv6 --blocks 120
}

test_power_loss_shared_fat() { # slow
    needs_plain_build
    shared_syncs fat --blocks 32
}

test_power_loss_shared_drive() { # slow
    needs_plain_build
    flat_drive
    printf '%s\n' 'import tree/numbers a' 'mv numbers b' 'stat hello' 'overwrite a 5000 9000 x' 'remove b' >script
    SLOWDOWN=6 of=_script survives drive script
    SLOWDOWN=6 of=_serve survives drive
    tell
}

# The old CR is then several records before the new one.
test_power_loss_shared_torn_cr() {
    mkdir disk
    {
        echo 'd /d'
        seq -f 'f /d/%g' 9
        seq -f 'd /%g' 50
    } | mkimage t.img 2
    cp t.img disk/image
    printf '%s\n' 'touch /1' 'rm -r /d' 'touch /50' 'touch /25' >script
    of=_script survives lfs script
    tell
}

# The sync that is left out is the last before the first acknowledgement.
test_an_early_acknowledgement_is_caught() { # slow
    filled ufs
    write_script
    of=_script first=3 needs_each_sync ufs 3 script
    of=_serve first=3 needs_each_sync ufs 3
}
