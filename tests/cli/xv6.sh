# shellcheck shell=bash
# Reading, making and editing xv6 images. xv6_check.sh has their damage.
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

VARIANTS=(riscv riscv-large x86 early)

# words FILE OFFSET COUNT
words() {
    local all
    read -ra all <<<"$(od -An -v -tu4 -j $(($2)) -N $((4 * $3)) "$1" | tr '\n' ' ')"
    echo "${all[*]}"
}

variant_of() {
    [[ $(p df --json "$1" 2>/dev/null || :) =~ \"variant\":\"([a-z0-9-]+) ]] || fail "df names no variant for $1"
    echo "${BASH_REMATCH[1]}"
}
links_of() { echo $(($(peek t.img "$(number inode_offset "$(p stat --json "$1" t.img)") + 4") >> 16)); }
drop_note() { wipe "$1" 2032 16; }

test_stock_geometry() {
    for variant in "${VARIANTS[@]}"; do
        p mkfs --variant "$variant" "$variant"
        is "$(variant_of "$variant")" "$variant"
    done
    p mkfs --format xv6 t.img
    same t.img riscv
    has "$(p df t.img)" 'variant           riscv'
    is "$(size_of riscv) $(words riscv 1024 8)" '2048000 270544960 2000 1953 200 31 2 33 46'
    is "$(words riscv-large 1024 8)" "$(words riscv 1024 8)"
    is "$(size_of x86) $(words x86 512 8)" '512000 1000 941 200 30 2 32 58 0'
    is "$(size_of early) $(words early 512 5)" '524288 1024 995 200 0 0'
    is "$(words riscv 33856 4) / $(words riscv 47104 2)" '1 65536 1024 47 / 4294967295 65535'
    p mkfs --force --format xv6 --blocks 200000 --inodes 1000 t.img
    is "$(words t.img 1028 7)" '200000 199879 1000 31 2 33 96'
}

test_the_log_has_room_for_30_blocks() {
    p mkfs --format xv6 t.img
    for word in 30 {100..129}; do le32 "$word"; done | overwrite t.img 2048
    exits 0 p check t.img
    has "$(<out)" 'warning: pending-log'
}

test_mkfs_refuses_what_does_not_fit() {
    host_tree
    refuses 1 'needs 67 blocks, but the image would have 66 (see --blocks)' mkfs --format xv6 --blocks 66 --from tree t.img
    refuses 1 'needs 8 inodes' mkfs --format xv6 --inodes 7 --from tree t.img
    p mkfs --format xv6 --blocks 55 --inodes 8 --from tree t.img
    is "$(number free "$(p df --json t.img)")" 0
    refuses 2 'must be 1 to 65536' mkfs --format xv6 --inodes 65537 u.img
    refuses 2 'a variant of xv6, not of ufs' mkfs --format ufs --variant x86 u.img
    refuses 2 'riscv-large, x86 or early' mkfs --variant arm u.img
    repeat 71681 x >tree/big
    refuses 1 'tree/big: it needs 71681 bytes, but this variant of xv6 allows a file at most 71680' mkfs --variant x86 --from tree u.img
    : >tree/fifteen-letters
    refuses 1 'has 15 bytes, but xv6 allows at most 14' mkfs --format xv6 --from tree u.img
    [[ ! -e u.img ]]
}

# Each size is at an edge of some level of block numbers.
test_files_of_every_depth() {
    head -c 800000 /dev/urandom >noise
    for each in 'riscv 1024 12 268' 'riscv-large 1024 11 12 267 268 523 524' 'x86 512 12 140' 'early 512 12 140'; do
        read -r variant block counts <<<"$each"
        rm -rf tree
        mkdir tree
        for count in $counts; do
            head -c $((count * block)) noise >"tree/$count"
            head -c $((count * block - block + 1)) noise >"tree/$count-"
        done
        p mkfs --force --variant "$variant" --blocks 4000 --from tree t.img
        [[ $variant != *large ]] || drop_note t.img
        is "$(variant_of t.img)" "$variant"
        p diff tree t.img
        p extract --force x t.img
        p diff tree x
        rm -r x
        "$TOOLS/decode" "$([[ $variant == *large ]] && echo xv6-large || echo xv6)" t.img >out
    done
}

test_the_largest_file() {
    echo x >two
    for each in riscv:274432 x86:71680 riscv-large:67382272; do
        [[ $each != *large* || -z ${SLOWDOWN:-} ]] || continue
        p mkfs --force --variant "${each%:*}" --blocks $((${each#*:} / 1000 + 900)) t.img
        declines 1 "allows a file at most ${each#*:}" put --offset $((${each#*:} - 1)) two /f t.img
        p put --offset $((${each#*:} - 2)) two /f t.img
        is "$(p cat --offset $((${each#*:} - 2)) /f t.img) $(p check t.img)" 'x t.img: clean xv6 image, 1 file, 0 directories'
    done
}

test_the_large_inode_is_told_from_the_files() {
    for size in 11265 12288 12289 273408 273409 274432; do
        p mkfs --force --variant riscv-large t.img
        repeat $size x | p put - /f t.img
        drop_note t.img
        is "$size $(variant_of t.img)" "$size riscv-large"
    done
    p mkfs --force --variant riscv-large t.img
    repeat 11264 x | p put - /f t.img
    drop_note t.img
    is "$(variant_of t.img)" riscv

    # A stock file can be made of block numbers.
    le32 50 >numbers
    for _ in {1..17}; do
        cat numbers numbers >twice
        mv twice numbers
    done
    for size in 12288 12289 273409 274432; do
        head -c $size numbers >f
        p mkfs --force --format xv6 t.img
        p put f /f t.img
        is "$size $(variant_of t.img) $(peek t.img 2032)" "$size riscv 0"
    done
    {
        repeat 11264 x
        printf 0
    } >f
    p mkfs --force --format xv6 t.img
    p put f /f t.img
    is "$(variant_of t.img)" riscv

    # One fault does not turn the vote.
    for damage in 'poke t.img 32896+8 19000' 'poke t.img 32896+60 0'; do
        head -c 20000 numbers >f
        older_xv6
        p put f /f t.img
        $damage
        is "$(variant_of t.img)" riscv
    done
    p mkfs --force --variant riscv-large t.img
    repeat 400000 x | p put - /f t.img
    drop_note t.img
    poke t.img 33920+56 9999
    is "$(variant_of t.img)" riscv-large
}

# Without the note, these edits would change how the image is read.
test_a_note_keeps_the_inode_while_no_file_shows_it() {
    mkdir tree
    repeat 20000 x >tree/f
    p mkfs --variant riscv-large --from tree t.img
    drop_note t.img
    p touch /g t.img
    is "$(peek t.img 2032)" 0
    p rm /f t.img 2>err
    p put tree/f /f t.img
    "$TOOLS/decode" xv6-large t.img >out
    has "$(p dump --offset 2032 t.img)" 'large inodes'

    p mkfs --force --variant riscv --from tree t.img
    printf 'PLFSXV6 LARGE 1' | overwrite t.img 2032
    is "$(variant_of t.img)" riscv
    p rm /f t.img
    is "$(variant_of t.img)" riscv
}

test_frozen_note() {
    cp "$TESTS/fixtures/xv6-note-v1.img" t.img
    is "$(variant_of t.img) $(p cat /hello t.img)" 'riscv-large hello'
}

# An older exercise does the same to the x86 kernel. Here /f is given one direct block less.
test_a_large_inode_with_small_blocks() {
    seq 1000 2600 >f
    p mkfs --variant x86 t.img
    p put f /f t.img
    local inode=$((32 * 512 + 128))
    {
        le32 71
        dd if=t.img bs=4 skip=$((72 * 128)) count=9 2>/dev/null
    } >list
    overwrite t.img '72 * 512' <list
    poke t.img "$inode + 56" 72
    poke t.img "$inode + 60" 0
    p cat /f t.img | same - f
    p put --offset 100000 f /f t.img 2>err
    has "$(p df t.img)" '11 direct blocks, not 12'
    "$TOOLS/decode" xv6-large t.img >out
}

test_an_early_image_with_a_log() {
    p mkfs --variant early --blocks 100 t.img
    poke t.img 516 61
    poke t.img 524 10
    declines 1 'no room' put <(repeat 30209 x) /f t.img
    repeat 30208 x | p put - /f t.img
    poke t.img '90 * 512' 1
    poke t.img '90 * 512 + 4' 30
    printf logged | overwrite t.img '91 * 512'
    is "$(p cat --length 6 /f t.img)" logged
    has "$(p map --json t.img)" '{"offset":46592,"length":512,"kind":"pending","live":true,"home_block":30,"home_offset":15360}'
    p touch /g t.img
    "$TOOLS/decode" xv6 t.img >out
    is "$(peek t.img '90 * 512') $(p cat --length 6 /f t.img)" '0 logged'
}

# special_files: /console and /link, as the kernel would make them.
special_files() {
    small_xv6
    p touch /console t.img
    printf '/d/long\0\0\0' | p put - /link t.img
    p ln /f /d/again t.img
    poke t.img '32768 + 5 * 64' $((1 << 16 | 3))
    poke16 t.img '32768 + 6 * 64' 4
}

test_links_and_devices() {
    special_files
    exits 0 p ls t.img
    is "$(rows 2 4)" '           0 1970-01-01 00:00:00 UTC crw-r--r--    console 
          10 1970-01-01 00:00:00 UTC lrw-r--r--    link    '
    is "$(number inode "$(p ls --json /d/again t.img)")" 2
    is "$(p shell t.img <<<ls | cut -c 1 | tr -d '\n')" cd-l
    has "$(p stat /console t.img)" 'major 1, minor 0'
    has "$(p stat /link t.img)" "  '/d/long'"
    has "$(p check t.img)" 'clean xv6 image, 5 files'
    declines 1 'it is a character-device, not a file' put long /console t.img
    declines 1 'it is a symlink, not a file' put /dev/null /link t.img
    p touch /console t.img
    p mv /link /d t.img
    p ln /console /d/tty t.img
    p rm /console t.img
    has "$(p ls /d/tty t.img)" crw-
    "$TOOLS/decode" xv6 t.img >out
}

test_extract_makes_no_device_and_follows_no_link() {
    special_files
    exits 1 p extract x t.img
    has "$(<err)" '/link: its type is symlink'
    is "$(echo x/* x/d/*)" 'x/d x/f x/d/again x/d/long'
    refuses 1 'Failed to find file' cat /link/x t.img
    p rm /link t.img
    exits 0 p extract y t.img
    is "$(<err) $(echo y/*)" 'parse_lfs: /console is a device, so it is left out. y/d y/f'
}

test_a_hole_reads_as_zeros() {
    small_xv6
    cp long wanted
    wipe wanted 1024 1024
    wipe wanted 12288 $((20004 - 12288))
    echo 'boot code' | overwrite t.img 0
    poke t.img '33024 + 16' 0
    poke t.img '33024 + 60' 0
    poke t.img 46084 $((0x1ffbffff))
    poke t.img 46088 0
    p cat /d/long t.img | same - wanted
    has "$(p check t.img)" 'warning: hole at 33024: /d/long: inode 4 at offset 33024 has size 20004, but no block 1'
    has "$(p stat /d/long t.img)" 'block 1          none'
    p extract x t.img
    same x/d/long wanted
    p diff x t.img
    p extract --salvage y t.img >out
    same y/d/long wanted
    p put --offset 0 <(head -c 5 long) /d/long t.img
    p cat /d/long t.img | same - wanted
    "$TOOLS/decode" xv6 t.img >out
}

# The course's mkfs leaves this when the root's entries fill a block.
test_a_root_whose_last_block_is_missing() {
    p mkfs --variant x86 t.img
    seq -f 'touch /%g' 30 | p shell t.img
    poke t.img '32 * 512 + 64 + 8' 1024
    is "$(p check t.img)" 't.img: clean xv6 image, 30 files, 0 directories'
    p touch /31 t.img
    is "$("$TOOLS/decode" xv6 t.img | wc -l) $(number size "$(p stat --json / t.img)")" '31 1024'
}

test_edits_keep_the_kernels_books() {
    small_xv6
    is "$(words t.img 33036 13) / $(words t.img 62464 9)" '49 50 51 52 53 54 55 56 57 58 59 60 61 / 62 63 64 65 66 67 68 69 0'
    p ln /f /d/g t.img
    p ln /f /h t.img
    p mkdir -p /d/e/i t.img
    is "$(links_of /f) $(links_of /) $(links_of /d) $(links_of /d/e/i)" '3 2 2 1'
    p mv /d/e / t.img
    is "$(links_of /) $(links_of /d) $(words t.img '70 * 1024 + 16' 1)" "3 1 $((0x2e2e0001))"
    p rm -r /d t.img
    is "$(links_of /f) $(links_of /) $(words t.img '47104 + 48' 4)" '2 2 0 0 0 0'
    p touch /fourteen-bytes t.img
    is "$(dd if=t.img bs=1 skip=$((47104 + 50)) count=14 2>/dev/null) $(number inode "$(p stat --json /fourteen-bytes t.img)")" 'fourteen-bytes 3'
    "$TOOLS/decode" xv6 t.img >out
}

test_a_long_name_is_never_cut() {
    small_xv6
    p touch /fourteen-bytes t.img
    for edit in touch mkdir 'put long' 'ln /f' 'mv /f'; do
        # shellcheck disable=SC2086
        declines 1 'the name has 15 bytes, but xv6 allows at most 14' $edit /fourteen-bytes2 t.img
    done
    refuses 1 'Failed to find file' cat /fourteen-bytes2 t.img
}

test_limits() {
    p mkfs --format xv6 --inodes 3 --blocks 41 t.img
    p touch /f t.img
    declines 1 'needs 1 more inode' touch /g t.img
    declines 1 'needs 6 more blocks, but the image has 5' put <(repeat 5121 x) /f t.img
    p mkfs --force --variant x86 t.img
    p touch /f t.img
    seq -f 'ln /f /%g' 4477 | p shell t.img
    declines 1 'would have 4481 entries' ln /f /g t.img
    is "$(links_of /f)" 4478
    p mkfs --force --variant riscv t.img
    poke16 t.img 33856+6 32767
    declines 1 'can count no more' mkdir /d t.img
}

pending() {
    small_xv6
    cp t.img before.img
    in_the_log t.img put <(echo late) /d/late
}

test_a_committed_transaction_is_read_as_installed() {
    pending
    cp t.img crashed.img
    is "$(p cat /d/late t.img) $(p cat /d/late - < <(cat t.img))" 'late late'
    exits 0 p check t.img
    has "$(rows 1)" 'warning: pending-log at 2048: the log at offset 2048 holds a committed transaction, which is pending for blocks 32, 45, 48, 70;'
    has "$(p map t.img)" '5120  goes to block 48, at 49152: directory data of /d'
    has "$(p map --json t.img)" '{"offset":6144,"length":1024,"kind":"pending","live":true,"home_block":70,"home_offset":71680}'
    has "$(p dump --json --offset 2048 t.img)" '"field":"home of log block 1","live":true,"value":45'
    has "$(p dump --offset 6144 t.img)" "new contents of block 70    1024 bytes: 'late"
    has "$(p map --svg t.img)" 'log block 3 at 6144 points to data at 71680'
    is "$(p diff before.img t.img || :)" 'added    /d/late'
    p extract --salvage x t.img
    is "$(<x/d/late)" late
    same t.img crashed.img
    poke t.img 2048 0
    p diff before.img t.img
}

test_a_writer_installs_it_first() {
    pending
    declines 1 'no such file' rm /nope t.img
    for script in 'touch /new' $'mkdir -p /e/../f/x\ntouch /new' 'check --repair'; do
        cp t.img u.img
        { p shell u.img <<<"$script" >out 2>err || [[ $script == mkdir* ]]; }
        is "$(peek u.img 2048) $(p cat /d/late u.img)" '0 late'
        lacks "$(p check u.img)" warning
        "$TOOLS/decode" xv6 u.img >out
    done
}

test_http() {
    pending
    serve t.img
    is "$(ask GET /d/late)" $'200 late'
    is "$(status PUT /a/b new) $(status PUT /fifteen-letters x) $(status DELETE /f) $(ask GET /)" $'200 400 200 200 a/\nd/'
    # shellcheck disable=SC2154
    has "$("$TOOLS/hold_lock" --as-qemu t.img bash -c "source '$TESTS/support/server.sh'; port=$port; ask PUT /q x")" '503 '
    is "$(status PUT /q x)" 200
    stop TERM
    is "$("$TOOLS/decode" xv6 t.img | wc -l)" 6
}

test_qemu_keeps_writers_out() {
    small_xv6
    cp t.img before.img
    echo 'touch /g' >script
    for edit in 'put long /f' 'rm /f' 'check --repair' 'mkfs --force --format xv6' shell; do
        # shellcheck disable=SC2086
        exits 1 "$TOOLS/hold_lock" --as-qemu t.img "$PARSE_LFS" $edit t.img <script
        has "$(<err)" 'QEMU is running t.img'
    done
    same t.img before.img
    is "$("$TOOLS/hold_lock" --as-qemu t.img "$PARSE_LFS" cat /f t.img)" hello
    "$TOOLS/hold_lock" --as-qemu t.img "$PARSE_LFS" check --repair --dry-run t.img >out
}

# On NFS and macOS, QEMU's locks also make flock fail.
test_qemu_is_named_where_it_blocks_flock() {
    small_xv6
    PROBE_REFUSE=flock=EWOULDBLOCK exits 1 "$TOOLS/hold_lock" --as-qemu t.img "$TOOLS/probe" rm /f t.img
    has "$(<err)" 'QEMU is running t.img'
}

test_a_crash_while_the_log_is_installed() {
    pending
    { PROBE_KILL_AT=5 "$TOOLS/probe" put long /f t.img || :; } 2>/dev/null
    holds "$(size_of t.img) > 2048000"
    is "$(p cat /f /d/late t.img 2>err)" $'hello\nlate'
    has "$(p check t.img)" pending-log
    poke t.img 2048000+200 12345
    declines 3 'its journal at offset 2048000 is damaged' touch /g t.img
    exits 3 p extract --salvage x t.img
    same x/d/long long
}

test_a_long_download_with_a_hole() {
    p mkfs --variant riscv-large --blocks 9500 t.img
    repeat 9000000 x >long
    p put long /f t.img
    poke t.img 33920+16 0
    wipe long 1024 1024
    echo 'boot code' | overwrite t.img 0
    serve t.img
    printf 'GET /ds3/f HTTP/1.0\r\n\r\n' | talk | tail -c 9000000 | same - long
    stop TERM
}

test_no_format_is_taken_for_another() {
    mkdir tree
    for variant in riscv x86 early; do
        p mkfs --force --variant $variant --blocks 100 tree/fs.img
        for format in lfs ufs 'fat --blocks 40' drive; do
            rm -rf t.img
            # shellcheck disable=SC2086
            p mkfs --format $format --from tree t.img
            has "$(p check t.img)" "clean ${format%% *} image"
        done
        # A boot block may hold anything.
        for format in lfs ufs fat; do
            p mkfs --force --format $format other
            cp tree/fs.img u.img
            head -c 512 other | overwrite u.img 0
            has "$(p check u.img)" 'clean xv6 image'
        done
    done
    # This log's first name is the magic number, and lies where a superblock would.
    rm tree/fs.img
    : >tree/$'@0 \x10'
    rm -r t.img
    p mkfs --from tree t.img
    resize 2048000 t.img
    is "$(peek t.img 1024)" $((0x10203040))
    has "$(p check t.img)" 'clean lfs image'
}

test_a_copy_in_text_mode() {
    small_xv6
    "$TOOLS/text_mode" <t.img >u.img
    refuses 3 'text-mode copy' ls u.img
}
