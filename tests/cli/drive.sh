# shellcheck shell=bash
# The drive format. After one put of a file of three blocks: an empty imap in block 8, the data in 9
# to 11, the inode in 12 and the imap in 13.

fresh() { p mkfs --force --format drive d; }
one_file() {
    fresh
    seq 600 >f
    p put f /f d
}
churn() {
    p mkfs --format drive image
    "$TOOLS/drive_churn" "$@"
}

test_mkfs() {
    p mkfs --format drive d/
    is "$(facts s d/SEGMENT{1..32} d/CHECKPOINT_REGION | uniq -c | tr -s ' \n' ' ')" ' 32 1048576 1 320 '
    is "$(cat d/* | tr -d '\0' | wc -c) $(p ls d)" '0 /'
    rm d/CHECKPOINT_REGION
    is "$(p check d)" 'd: clean drive image, 0 files, 0 directories'
    p touch /f d
    chmod 750 d
    declines 1 '--force' mkfs --format drive d
    fresh
    is "$(p ls d) $(facts m d)" '/ 750'
    p mkfs --force --format lfs d
    fresh
    : >d/notes.txt
    declines 1 "holds 'notes.txt'" mkfs --force --format drive d
    host_tree
    refuses 1 'tree/sub: the drive format has no directories' mkfs --format drive --from tree e
    is "$(echo *)" 'd err out tree'
}

test_a_killed_mkfs_leaves_a_whole_drive() {
    one_file
    for call in 1 2 40 80 101 102; do
        { PROBE_KILL_AT=$call "$TOOLS/probe" mkfs --force --format drive d || :; } 2>/dev/null
        has "$(p check d)" 'clean drive image'
    done
    p mkfs --force --format drive d
    for call in 1 2 40 80; do
        PROBE_FAIL_CALL=$call PROBE_ERRNO=28 exits 1 "$TOOLS/probe" mkfs --force --format drive d
        has "$(<err)" 'No space left'
    done
    is "$(echo d*)" d
}

test_the_imap_moves_and_inumbers_are_reused() {
    one_file
    is "$(peek d/CHECKPOINT_REGION 0) $(peek d/SEGMENT1 '13 * 1024 + 4') $(peek d/SEGMENT1 '12 * 8 + 4')" '13 12 2'
    p touch /g d
    p rm /f d
    p touch /h d
    is "$(number inode "$(p stat --json /h d)") $(peek d/CHECKPOINT_REGION 0)" '0 18'
    has "$(p stat /h d)" 'inumber 0: block 17, at 17408 in SEGMENT1'
    is "$(echo d/* | wc -w)" 33
}

test_limits() {
    one_file
    p touch "/$(repeat 255 n)" d
    declines 1 '256 bytes, but drive allows at most 255' touch "/$(repeat 256 n)" d
    repeat 131073 x >large
    declines 1 'allows a file at most 131072' put large /f d
    declines 1 'has no directories' mkdir /d d
    declines 1 'keeps no history' log d
    declines 3 'a drive is a directory' ls --format drive f
}

test_holds_10240_files() {
    fresh
    echo small >f
    seq -f 'import f %g' 10240 | p shell d
    declines 1 'a drive holds at most 10240' touch /more d
    p rm /77 d
    p touch /more d
    is "$("$TOOLS/decode" drive d | wc -l)" 10240
}

test_a_full_drive_refuses_and_still_removes() {
    fresh
    head -c 131072 /dev/urandom >f
    seq -f 'import f %g' 225 | p shell d
    declines 1 'no room: it needs 128 more blocks, but the drive has 10 of 29100 free' put f /more d
    mkdir all
    for n in {1..30}; do ln f "all/$n"; done
    declines 1 'before it frees any' put all / d
    p put f /1 d
    p rm /2 d
    p put f /more d
    p cat /more d | same - f
}

test_survives_100_mb() { churn 1 200 131072 131072 "$(rounds 100)"; } # slow
test_survives_when_full_of_large_files() { churn 2 225 131072 131072 "$(rounds 20)"; } # slow
test_survives_when_full_of_small_files() { churn 3 8900 1025 2048 "$(rounds 4)"; } # slow
test_survives_when_full_of_short_runs() { churn 4 848 32769 33792 "$(rounds 20)"; } # slow

# 2,000 commits of 26 blocks are half again as much as the drive holds.
test_thousands_of_commands() { # slow
    fresh
    seq 5000 >f
    for ((n = $(rounds 2000); n > 0; n--)); do p put f /f$((n % 10 ? n % 7 : n)) d; done
    is "$("$TOOLS/decode" drive d | cut -d ' ' -f 2,3 | uniq | wc -l)" 1
    p cat /f10 d | same - f
}

test_clean_and_shares() {
    fresh
    head -c 131072 /dev/urandom >f
    {
        seq -f 'import f %g' 24
        echo sync
        seq -f 'remove %g' 1 2 15
    } | p shell d
    has "$(p df d)" 'live in segments  1 to  8:   49%   49%   99%    5%    0%'
    has "$(p map d)" 'live in segments  1 to  8:   49%'
    has "$(p map --svg d)" '>49% live<'
    has "$(p df --json d)" '"segments":[510976,510976,'
    has "$(p clean d)" 'moved 998 blocks, freed 2 segments'
    has "$(p df d)" 'to  8:    0%    0%   99%   99%'
    is "$(p clean d)" 'reclaimed 0 bytes (0 B): moved 0 blocks, freed 0 segments'
    p cat /2 d | same - f
}

# With the room to spare gone, the cleaner takes an old half-empty segment before a young emptier one.
test_cost_and_benefit() {
    fresh
    head -c 131072 /dev/urandom >f
    {
        seq -f 'import f %g' 220
        echo sync
        seq -f 'remove %g' 4
        seq -f 'remove %g' 210 215
    } | p shell d
    local old young
    old=$(p stat --json /6 d) young=$(p stat --json /209 d)
    for n in $(seq 100 3 200); do
        p put f "/$n" d
        [[ $(p stat --json /6 d) == "$old" ]] || break
    done
    [[ $(p stat --json /6 d) != "$old" && $(p stat --json /209 d) == "$young" ]]
}

# finds FINDING DAMAGE...
finds() {
    one_file
    "${@:2}"
    exits 3 p check d
    has "$(<out)" "$1"
    declines 3 '' touch /new d
}

test_damage() { # slow
    finds 'SEGMENT7 is missing' rm d/SEGMENT7
    p cat /f d | same - f
    finds 'SEGMENT2 has 5 bytes' resize 5 d/SEGMENT2
    finds 'SEGMENT1 is missing or not 1 MiB' rm d/SEGMENT1
    finds 'CHECKPOINT_REGION has 160 bytes' resize 160 d/CHECKPOINT_REGION
    finds 'is missing or wiped' poke d/CHECKPOINT_REGION 0 0
    finds 'is missing or wiped' rm d/CHECKPOINT_REGION
    finds 'layout version 2' poke d/SEGMENT1 8 2
    finds 'bad-summary at 0' poke d/SEGMENT1 16 0
    finds 'bad-summary at 80' poke d/SEGMENT1 84 3
    finds 'bad-block at 13312' poke d/SEGMENT1 '13 * 1024 + 4' 1024
    refuses 3 'files may be missing' cat /f d
    finds 'bad-block at 13320' wipe d/SEGMENT1 13312 1024
    finds 'bad-block at 4' poke d/CHECKPOINT_REGION 4 32768
    p cat /f d | same - f
    finds 'bad-inode at 12288' poke d/SEGMENT1 12288 1
    finds 'bad-inode at 12288' poke d/SEGMENT1 12300 256
    finds 'size-exceeds-blocks' poke d/SEGMENT1 12292 131073
    finds 'bad-block at 12288' poke d/SEGMENT1 12804 40000
    finds 'cross-linked' poke d/SEGMENT1 12804 9
}

test_another_layout_is_named() {
    fresh
    echo 'a file, in a layout of its own' | overwrite d/SEGMENT3 5000
    declines 3 "another program's layout" ls d
    declines 3 "another program's layout" touch /f d
    poke d/CHECKPOINT_REGION 0 9
    declines 3 "another program's layout" ls d
    mkdir plain
    refuses 3 'a directory, not an image' ls plain
}

test_a_lost_segment_hides_only_its_files() {
    fresh
    head -c 131072 /dev/urandom >f
    seq -f 'import f %g' 9 | p shell d
    refuses 3 'name its directory' ls d/SEGMENT1
    rm d/SEGMENT1
    p cat /9 d | same - f
    refuses 3 'not in the log' cat /8 d
    refuses 3 'files may be missing' cat /1 d
}
