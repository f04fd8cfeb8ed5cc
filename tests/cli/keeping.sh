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
    for format in lfs; do
        sound_image $format
        p ln /b /d/e/link t.img
        lfs_size /d 0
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
    stop
    [[ $(<answer) == 200 ]]
}
in_shell() { printf '%s\n' "$@" | p shell t.img; }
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
