# shellcheck shell=bash
# What a repair could bring back, no other command discards without naming it.
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

# sound_image FORMAT [OPTION...]: makes t.img from ./tree, in which no two files are alike.
sound_image() {
    mkdir -p tree/d/e
    seq 3000 >tree/a
    echo short >tree/b
    seq 2500 >tree/d/c
    echo deep >tree/d/e/f
    head -c 5000 /dev/zero >tree/d/e/zeros
    : >tree/d/z
    p mkfs --force --format "$@" --from tree t.img
}

inumber() { number inode "$(p stat --json "$1" t.img)"; }

# repaired IMAGE: repairs a copy, and prints the checksum of each file that this then has.
repaired() {
    rm -rf repaired.img files
    cp -R "$1" repaired.img
    p check --repair repaired.img >repair.out
    p extract files repaired.img
    find files -type f -exec cksum {} + | cut -d ' ' -f 1,2 | sort
}

# brings_back FILE...: a repair of t.img gives a file with the bytes of each.
brings_back() {
    local file sums
    sums=$(repaired t.img)
    for file; do has "$sums" "$(digest "$file")"; done
}

# ---- fat, with 32 blocks: the bitmap is at 136, and the root at 140 ----

fat_image() { sound_image fat --blocks 32; }
fat_block() { echo $((140 + 4096 * $(inumber "$1"))); }
byte() { printf %b "$(printf '\\x%02x' "$2")" | overwrite t.img "$1"; }
count() { byte "$(fat_block "$1")" "$2"; }

# unsaved_touch SLOT: the root's last entry, as fssim's touch writes it. Its block stays marked free.
unsaved_touch() {
    printf '\0late\0\0\0\0\0\0\0\0\0\0\x1f\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x10\0' | overwrite t.img "140 + 32 * $1"
    byte 140 "$1"
}

# removed_by_fssim: /a is gone, as fssim's rm leaves it, and a touch has made the bitmap stale.
removed_by_fssim() {
    fat_image
    unsaved_touch 4
    dd if=t.img bs=1 skip=204 count=96 2>/dev/null >later
    overwrite t.img 172 <later
    byte 140 3
}

test_a_fat_edit_keeps_lost_files() {
    fat_image
    count / 0
    echo new >new
    exits 0 p put new /new t.img
    has "$(<err)" "8 files that no path reaches, lost or removed by fssim; 'parse_lfs check --repair'"
    p mkdir /1 /2 /3 t.img 2>err
    p rm -r /new /1 t.img 2>err
    brings_back tree/{a,b,d/c,d/z,d/e/f,d/e/zeros}

    fat_image
    count /d/e 0
    count /d 2
    p rm -r /d t.img 2>err
    brings_back tree/d/{z,e/f,e/zeros}
}

test_a_fat_edit_names_what_it_cannot_keep() {
    fat_image
    count / 0
    repeat $((32 * 4096)) x >large
    declines 1 'large' put large /large t.img
    resize $((28 * 4096)) large
    cp t.img before.img
    printf '%s\n' 'cp large /d/missing' 'touch /t' 'cp large /twelve-bytes' >script
    exits 1 p shell t.img <script
    lacks "$(<err)" freed
    exits 0 p put large /large t.img
    has "$(<err)" "freed the file of 13893 bytes from block 1, once 'a'"
    is "$(grep -c 'to make room' err)" 8
    is "$(p check t.img)" 't.img: clean fat image, 2 files, 0 directories'

    # The refusal of the first line gives the lost files their blocks back.
    cp before.img t.img
    mkdir two
    cp large two/1
    cp large two/2
    printf '%s\n' 'cp two /two' 'touch /t' >script
    exits 1 p shell t.img <script
    lacks "$(<err)" freed
    brings_back tree/{a,b,d/c}

    mkdir full
    (cd full && touch {101..227})
    p mkfs --force --format fat --blocks 130 --from full t.img
    byte 545 0
    exits 0 p touch /new t.img
    has "$(<err)" "dropped the entry '101', which no path reached, with its size of 0"
}

test_a_fat_repair_tells_lost_from_removed() {
    removed_by_fssim
    cp t.img removed.img
    exits 0 p check --repair t.img
    has "$(<out)" 'discarded the chain of 4 blocks from block 1, at offset 4236'
    lacks "$(<out)" linked
    cp removed.img t.img
    exits 0 p touch /new t.img
    has "$(<err)" 'freed the chain of 4 blocks from block 1,'
    is "$(p check t.img)" 't.img: clean fat image, 7 files, 2 directories'

    # One removal cannot explain two chains.
    cp removed.img t.img
    wipe t.img "$(fat_block /d/e)" 4096
    repaired t.img >sums
    is "$(first -n 1 <"files/lost+found/#1") $(cat files/lost+found/* | grep -ac deep)" '1 1'

    # fssim's touch has overwritten the first entry of a root whose count was lost.
    fat_image
    unsaved_touch 1
    brings_back tree/{b,d/c,d/z}
    head -c 13893 "files/lost+found/#1" | same - tree/a
}

# ---- ufs: the bitmaps are at 4096 and 8192, and inode N at 12288 + 128 N ----

ufs_size() { poke t.img "12288 + 128 * $(inumber "$1") + 4" "$2"; }
clear_bit() { poke t.img "$1" $(($(peek t.img "$1") & ~(1 << $2))); }

# The root keeps only /a. The inode of /b is marked free, or else its block.
ufs_free_inode() {
    clear_bit 4096 2
    poke t.img 12292 96
}
ufs_free_block() {
    clear_bit 8192 $(($(peek t.img "12288 + 128 * 2 + 8") - 4))
    poke t.img 12292 96
}

test_a_ufs_edit_keeps_an_orphan_that_is_marked_free() {
    local damage
    for damage in ufs_free_inode ufs_free_block; do
        sound_image ufs
        $damage
        exits 0 p ds3mkdir t.img 0 new
        has "$(<err)" 'marked as used inode 2, a file of 6 bytes that no path reaches'
        brings_back tree/b
    done
}

test_a_ufs_edit_names_the_tail_that_it_drops() {
    sound_image ufs
    ufs_size /a 0
    cp t.img before.img
    exits 0 p touch /a /new t.img
    is "$(<err)" ''
    exits 0 p rm /a t.img
    has "$(<err)" 'dropped the 4 blocks from block 5 on that inode 1 had past its size of 0'
    exits 0 p put tree/b /a before.img
    has "$(<err)" 'dropped the 4 blocks'
}

# ---- lfs ----

lfs_size() { poke t.img "$(number inode_offset "$(p stat --json "$1" t.img)") + 4" "$2"; }
fill_log() {
    poke t.img 0 $(((1 << 30) - 2048))
    resize $(((1 << 30) - 2048)) t.img
}

test_clean_names_each_orphan() {
    mkdir many
    (cd many && touch {1..200})
    echo data >many/1
    p mkfs --from many t.img
    lfs_size / 0
    exits 0 p clean t.img
    has "$(<err)" "dropped inode 1, a file of 5 bytes that no path reached; 'parse_lfs check --repair' before"
    is "$(wc -l <err) $(cut -c 1-9 out)" '200 reclaimed'
}

test_a_full_log_keeps_its_orphans() {
    sound_image lfs
    lfs_size /d 0
    fill_log
    exits 0 p touch /new t.img
    has "$(<err)" 'was cleaned'
    brings_back tree/d/{c,z,e/f}
}

test_a_file_stays_while_a_lost_directory_names_it() {
    local format
    for format in lfs ufs; do
        sound_image $format
        p ln /b /d/e/link t.img
        if [[ $format == lfs ]]; then lfs_size /d 0; else ufs_size /d 64; fi
        p rm /b t.img
        p mkdir /new t.img
        brings_back tree/b
    done
}

test_restore_names_what_no_checkpoint_has() {
    sound_image lfs
    p touch /1 t.img
    p put tree/a /2 t.img
    resize -2048 t.img
    wipe t.img 0 1024
    exits 0 p restore 1 t.img
    has "$(<err)" 'dropped the edits after checkpoint 2'
}

# ---- Bytes past the end of a log ----

# stray_bytes: t.img has bytes past its log end. ./large is refused only after 5 MB of it are written.
stray_bytes() {
    mkdir -p large/z
    for name in 1 2 3 4 5; do repeat 1000000 $name >large/$name; done
    p mkfs --force t.img
    p touch /z t.img
    seq 20000 >>t.img
    resize 300000 t.img
    cp t.img before.img
}

test_a_refused_edit_leaves_the_bytes_past_the_log_end() {
    stray_bytes
    declines 1 /z put large / t.img
    echo "import large /" >script
    declines 1 /z shell t.img <script
    exits 0 p touch /f t.img
    has "$(<err)" 'dropped the 285664 bytes past the log end at 14336'
}

test_a_failed_edit_leaves_the_bytes_past_the_log_end() {
    local call
    stray_bytes
    for ((call = 1; ; call++)); do
        if PROBE_FAIL_CALL=$call PROBE_ERRNO=5 "$TOOLS/probe" touch /f t.img 2>err; then break; fi
        same t.img before.img
        lacks "$(<err)" dropped
    done
    holds "$call > 5"

    # Under this limit, a file that was shortened could not get its length back.
    cp before.img t.img
    (ulimit -f 100 && declines 1 'too large' put large/1 /f t.img)
}

test_a_refused_edit_leaves_a_torn_cr() {
    seq -f 'd /%g' 60 | mkimage t.img 2
    head -c 512 t.img >older
    p rm -r /{1..9} t.img
    overwrite t.img 0 <older
    has "$(p check t.img)" torn-checkpoint
    declines 1 'exists already' mkdir /10 t.img
}

# ---- The rule as a whole ----

over_http() {
    serve t.img
    status "$@" >answer
    stop TERM
    [[ $(<answer) == 200 ]]
}
in_shell() { printf '%s\n' "$@" | p shell t.img; }
in_fssim() { printf '%s\n' 'mount t.img' "$@" sai | p fssim; }
ds3_edits() {
    p ds3touch t.img 0 new || return
    p ds3mkdir t.img 0 dir
}
when_full() {
    fill_log
    p touch /new t.img
}

# obeys_the_rule [COMMAND...]: t.img is damaged. Each command runs on a copy of its own. It must
# change nothing, or name a loss, or leave a repair able to bring back all that it could before.
obeys_the_rule() {
    local command before
    rm -rf damaged visible
    cp -R t.img damaged
    repaired t.img >all
    p extract visible t.img 2>err || :
    mkdir -p visible
    find visible -type f -exec cksum {} + | cut -d ' ' -f 1,2 | sort | comm -13 - all >wanted
    holds "$(wc -l <wanted) > 0"
    before=$(fingerprint t.img)
    seq 5000 9000 >new
    for command in 'p put new /new t.img' 'p put new /a t.img' 'p rm -r /d t.img' 'p mv /a /moved t.img' \
        'in_shell "touch /1 /2 /3" "rm /1" "cp new /4"' 'over_http PUT /x/y data' 'over_http DELETE /a' "$@"; do
        rm -rf t.img
        cp -R damaged t.img
        if ! (eval "$command") >out 2>err; then
            is "$(fingerprint t.img)" "$before"
        elif [[ $(<err) != *@(dropped inode|dropped the)* ]]; then
            is "$command loses: $(repaired t.img | comm -13 - wanted)" "$command loses: "
        fi
    done
}

test_the_rule_on_fat() { # slow
    local damage
    for damage in 'count / 0' 'count / 2' 'count /d 0' 'count /d/e 1' 'count /d/e 0; count /d 1' 'unsaved_touch 1' \
        'wipe t.img 236 32; byte 140 2' 'byte 202 0'; do
        fat_image
        eval "$damage"
        obeys_the_rule 'in_fssim "cp new /n" "mkdir /m"'
    done
}

test_the_rule_on_ufs() { # slow
    local damage
    for damage in 'ufs_size /d 64' 'ufs_size /a 10' ufs_free_inode ufs_free_block; do
        sound_image ufs
        $damage
        obeys_the_rule ds3_edits 'p ds3cp t.img new 1' 'p ds3rm t.img 0 a'
    done
}

# A whole restore leaves the orphans in the checkpoint before it.
test_the_rule_on_lfs() { # slow
    local damage
    for damage in 'lfs_size /d 0' 'lfs_size / 6'; do
        sound_image lfs
        $damage
        p touch /a t.img
        obeys_the_rule 'p clean t.img' when_full 'p restore 1 /a t.img' 'p restore 1 t.img; p restore 2 t.img'
    done
    sound_image lfs
    wipe t.img 0 1024
    obeys_the_rule 'p clean t.img' 'p restore 1 t.img'
    sound_image lfs
    poke t.img 0 8192
    lfs_size /d 0
    obeys_the_rule 'p clean t.img' 'p restore 1 t.img'
}

test_the_rule_on_xv6() { # slow
    sound_image xv6
    [[ $(p stat --json / t.img) =~ \"blocks\":\[([0-9]+) ]]
    wipe t.img "${BASH_REMATCH[1]} + 16 * 3" 16 # the entry of /b
    obeys_the_rule
}

test_the_rule_on_a_drive() { # slow
    p mkfs --format drive t.img
    seq 3000 | p put - /a t.img
    wipe t.img/CHECKPOINT_REGION 0 320
    obeys_the_rule 'p clean t.img'
}

# runs_out_of_memory ARGUMENT...: no failed allocation may change t.img, or name a loss.
runs_out_of_memory() {
    cp t.img before.img
    # shellcheck disable=SC2016
    AFTER_FAILURE='same t.img before.img; lacks "$(<err)" warning' fail_each_allocation "$@" t.img
    has "$(<err)" warning
}

test_out_of_memory() { # slow
    fat_image
    count / 0
    repeat $((28 * 4096)) x >large
    runs_out_of_memory put large /large
    sound_image ufs
    ufs_size /a 10
    ufs_free_inode
    runs_out_of_memory rm /a
    sound_image lfs
    lfs_size /d 0
    echo stray >>t.img
    cp t.img stray.img
    runs_out_of_memory touch /new
    mv stray.img t.img
    runs_out_of_memory clean
}
