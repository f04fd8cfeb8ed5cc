# shellcheck shell=bash
# Damage to xv6 images: check, repair and salvage. small_xv6, in assert.sh, has the offsets.

ROOT=32832 F=32896 D=32960 LONG=33024 FREE=33088 INDIRECT=62464

# finds DAMAGE FINDING [CODES]: after DAMAGE to a sound image, check prints FINDING, and no codes but CODES.
finds() {
    [[ -e good.img ]] || {
        small_xv6
        cp t.img good.img
    }
    cp good.img t.img
    eval "$1"
    exits "$([[ $2 == error* ]] && echo 3 || echo 0)" p check t.img
    has "$(<out)" "$2"
    local line codes='' own=${2#* }
    while read -r line; do [[ $line == t.img:* ]] || {
        line=${line#* }
        codes+=" ${line%% *}"
    }; done <out
    is "$codes" " ${3:-${own%% *}}"
}

# mends DEED: the repair says so, and the tests' decoder finds nothing wrong after it.
mends() {
    exits 0 p check --repair t.img
    has "$(<out)" "$1"
    lacks "$(p check t.img)" warning
    "$TOOLS/decode" xv6 t.img >out
}

cannot_mend() { declines 3 'not edited' check --repair t.img; }

test_1_unknown_type() {
    finds "poke16 t.img $F 7" "error: bad-inode at $F: /f: inode 2 at offset $F has type 7"
    cannot_mend
    finds "poke16 t.img $FREE -1" "error: bad-inode at $FREE: inode 5 at offset $FREE has type -1"
    finds "poke16 t.img $D 9" "error: bad-inode at $D" 'bad-inode directory-link-count'
    exits 3 p extract --salvage x t.img
    same 'x/lost+found/#3/long' long
}

test_type_4_needs_a_path() {
    finds "poke16 t.img $LONG 4" "error: bad-inode at $LONG: /d/long: inode 4 at offset $LONG has type 4, which is valid only for a symbolic link"
    cannot_mend
    exits 3 p extract --salvage x t.img
    same 'x/lost+found/#4' long
    finds "poke16 t.img $F 4" "error: bad-inode at $F"

    # Kernels store the path bare, padded with anything after its NUL, or after its length.
    for data in '../a/b' 'ab\0\1\2\3' '\2\0\0\0/a'; do
        printf %b "$data" | overwrite t.img 48128
        has "$(p ls /f t.img)" lrw-
        has "$(p check t.img)" clean
    done
}

test_2_block_outside_the_data_area() {
    local also='bad-block unowned-block'
    finds "poke t.img $F+12 45" "error: bad-block at $((F + 12)): /f: inode 2 has the number 45 for its block 0, at offset $((F + 12)), but the data area is blocks 46 to 1999" "$also"
    refuses 3 'the number 45' cat /f t.img
    finds "poke t.img $LONG+60 2000" "error: bad-block at $((LONG + 60)): /d/long: inode 4 has the number 2000 for an indirect block" "$also"
    finds "poke t.img $INDIRECT+4 -1" "error: bad-block at $((INDIRECT + 4)): /d/long: inode 4 has the number 4294967295 for its block 13" "$also"
    cannot_mend
    exits 3 p extract --salvage x t.img
    has "$(<out)" 'lost: /d/long: 1024 of its 20004 bytes, the first at byte 13312'
    finds "poke t.img $F+40 9999" "error: bad-block at $((F + 40))"
    is "$(p cat /f t.img)" hello
}

test_3_no_root() {
    finds "poke16 t.img $ROOT 0" "error: missing-root at $ROOT" 'missing-root unowned-block'
    exits 3 p extract --salvage x t.img
    same 'x/lost+found/#1/d/long' long
    finds "poke16 t.img $ROOT 2" "error: root-not-directory at $ROOT: the root, inode 1 at offset $ROOT, has type 2"
    cannot_mend
    finds 'poke16 t.img 47120 3' "error: bad-root-parent at 47120: /: the entry at offset 47120 is '..' for inode 3, but must be '..' for inode 1"
    mends "set '..' to inode 1"
    same t.img good.img
}

test_4_bad_dots() {
    finds 'poke16 t.img 49168 3' "error: bad-dot at 49168: /d: the entry at offset 49168 is '..' for inode 3, but must be '..' for inode 1"
    mends "/d: set '..' to inode 1"
    same t.img good.img
    finds 'wipe t.img 49152 16' "error: bad-dot at 49152: /d: the entry at offset 49152 is '' for inode 0, but must be '.' for inode 3"
    mends "/d: set '.' to inode 3"
    same t.img good.img
    finds 'dd if=good.img bs=16 skip=3074 count=1 2>/dev/null | overwrite t.img 49168; wipe t.img 49184 16' 'error: bad-dot at 49168'
    mends 'moved the entry'
    same t.img good.img
}

test_5_used_but_marked_free() {
    finds 'poke t.img 46084 0xffff7fff' 'error: marked-free at 46085: /f: inode 2 uses block 47, but the bitmap at offset 46085 marks it free'
    declines 3 'not edited' touch /new t.img
    mends 'marked block 47 used'
    same t.img good.img
    finds 'poke t.img 46084 0xdfffffff' 'error: marked-free at 46087: /d/long: inode 4 uses block 61'
    finds 'poke t.img 46080 0xfffffffd' 'error: marked-free at 46080: the bitmap at offset 46080 marks block 1 free'
    mends 'marked block 1 used'
    same t.img good.img
}

test_6_marked_but_unowned() {
    finds 'poke t.img 46092 0x30' 'error: unowned-block at 46092: the bitmap at offset 46092 marks blocks 100 to 101 used'
    cp t.img u.img
    p touch /new u.img
    mends 'marked blocks 100 to 101 free'
    same t.img good.img
}

test_7_direct_block_twice() {
    finds "poke t.img $LONG+12 47" "error: direct-block-twice at $((LONG + 12)): /d/long: block 47 is used twice: by inode 2 (/f), whose number for it is at offset $((F + 12)), and by inode 4" 'direct-block-twice unowned-block'
    cannot_mend
    exits 3 p extract --salvage x t.img
    has "$(<out)" 'guessed: /f: it shares bytes'
}

test_8_indirect_block_twice() {
    local also='indirect-block-twice unowned-block'
    finds "poke t.img $INDIRECT+4 62" "error: indirect-block-twice at $((INDIRECT + 4)): /d/long: block 62 is used twice" "$also"
    finds "poke t.img $INDIRECT 47" "error: indirect-block-twice at $INDIRECT" "$also"
    finds "poke t.img $F+12 61" "error: indirect-block-twice at $((LONG + 60))" "$also"
    cannot_mend
}

test_9_unnamed_inode() {
    finds 'wipe t.img 47136 16' "error: unnamed-inode at $F: inode 2 at offset $F, a file of 6 bytes, has link count 1, but no directory names it"
    p put long /new t.img
    mends 'linked inode 2'
    is "$(p cat '/lost+found/#2' t.img)" hello
    finds 'wipe t.img 47152 16' "error: unnamed-inode at $D" 'unnamed-inode directory-link-count'
    declines 3 'not edited' rm /f t.img
    mends 'linked inode 3, a directory'
    p cat '/lost+found/#3/long' t.img | same - long
    finds "wipe t.img 47136 16; poke16 t.img $F+6 0" "warning: unlinked-inode at $F"
    mends 'linked inode 2'
}

test_10_entry_for_a_free_inode() {
    finds 'poke t.img 47168 0x780009' 'error: missing-inode at 47168: /x: the directory entry at offset 47168 names inode 9 at offset 33344, which is free'
    mends "dropped the entry 'x'"
    same t.img good.img
    finds 'poke t.img 47168 0x7800c8' 'error: missing-inode at 47168: /x: the directory entry at offset 47168 names inode 200, but there are only 200'
    mends "dropped the entry 'x'"
    finds "poke16 t.img $F 0" 'error: missing-inode at 47136' 'missing-inode unowned-block'
    exits 3 p extract --salvage x t.img
    is "$(<'x/lost+found/#2')" hello
    mends 'kept 1024 bytes'
    is "$(p cat --length 5 '/lost+found/#block-47' t.img)" hello
}

test_11_link_count() {
    for count in 0 2; do
        finds "poke16 t.img $F+6 $count" "error: bad-link-count at $((F + 6)): /f: inode 2 at offset $F has link count $count, but 1 name"
        declines 3 'not edited' rm /f t.img
        mends "/f: set the link count of inode 2 from $count to 1"
        same t.img good.img
    done
    finds "poke16 t.img $D+6 0" "error: bad-link-count at $((D + 6)): /d: directory inode 3"
    mends 'from 0 to 1'
    finds "poke16 t.img $ROOT+6 3" "warning: directory-link-count at $((ROOT + 6))"
    lacks "$(<out)" 'will lose'
    finds "poke16 t.img $ROOT+6 1" "warning: directory-link-count at $((ROOT + 6))"
    has "$(<out)" 'the kernel will lose the directory'
    has "$(<out)" "'parse_lfs check --repair' mends that"
    cp t.img u.img
    p rm -r /d u.img
    "$TOOLS/decode" xv6 u.img >out
    mends 'from 1 to 2'
    same t.img good.img
}

test_12_directory_with_two_names() {
    finds 'poke t.img 47168 0x780003' "error: directory-reached-twice at $D: /x: directory inode 3 at offset $D is reached twice, by a loop or a second name: the entry at offset 47168"
    cannot_mend
}

test_the_manual_has_each_code() {
    local line count=0
    while read -r line; do
        [[ $line =~ \"?\'?(error|warning):\ ([a-z-]+)\ at && $line == finds* ]] || continue
        has "$(<"$TESTS/../docs/xv6.md")" "\`${BASH_REMATCH[2]}\`"
        has "$(<"$TESTS/../docs/check.md")" "\`${BASH_REMATCH[2]}\`"
        count=$((count + 1))
    done <"$TESTS/cli/xv6_check.sh"
    holds "$count > 30"
}

test_sizes() {
    finds "poke t.img $F+8 274433" "error: size-exceeds-blocks at $F: /f: inode 2 at offset $F has size 274433, but can hold at most 274432 bytes"
    cannot_mend
    finds "poke t.img $D+8 50" "error: cut-entry at $D"
    finds "poke t.img $F+8 3000" "warning: hole at $F"
    finds "poke t.img $LONG+8 12288" "warning: spare-blocks at $LONG: /d/long: inode 4 at offset $LONG has size 12288, and 9 blocks past that"
    p rm /d/long t.img
    "$TOOLS/decode" xv6 t.img >out
    finds 'resize 100000 t.img' 'warning: short-image at 100000'
    finds 'resize 65536 t.img' 'error: past-image-end at 65536: /d/long' 'past-image-end short-image'
    finds 'resize 40000 t.img' 'error: past-image-end at 40000: the xv6 superblock, inodes and bitmap need 47104 bytes'
}

test_a_lost_block_number_costs_no_data() {
    finds "poke t.img $LONG+60 0" 'error: unowned-block at 46087' 'hole unowned-block'
    exits 0 p check --repair t.img
    is "$(p cat --offset 1024 --length 7716 '/lost+found/#block-61' t.img | digest)" "$(tail -c 7716 long | digest)"
    finds "echo junk | overwrite t.img 102400; poke t.img $F+12 100" 'error: marked-free' 'marked-free unowned-block'
    mends 'kept 1024 bytes'
    is "$(p cat --length 5 '/lost+found/#block-47' t.img)" hello
}

test_an_edit_that_drops_a_hole_names_the_leaks() {
    finds "poke t.img $LONG+16 0" 'error: unowned-block' 'hole unowned-block'
    exits 0 p rm /f t.img
    is "$(<err)" ''
    exits 0 p rm /d/long t.img
    has "$(<err)" 'hole in inode 4, whose lost data may be in the 1 leaked block from block 50 on'
}

test_a_file_that_passes_for_a_directory_is_left_alone() {
    small_xv6
    poke16 t.img $LONG 1
    poke t.img $LONG+8 20000
    cannot_mend
}

test_log_header() {
    finds 'poke t.img 2048 30' 'error: bad-log at 2048: the log header at offset 2048 counts 30 blocks, but the log holds 0 to 29'
    cannot_mend
    declines 3 'not edited' touch /new t.img
    exits 3 p ls t.img
    has "$(<out)" long
    finds 'poke t.img 2048 -1' 'error: bad-log at 2048: the log header at offset 2048 counts -1 blocks'
    finds 'poke t.img 2048 1; poke t.img 2052 1999; resize 102400 t.img' 'error: past-image-end at 2052' 'past-image-end short-image'
    for home in 1 31 2000; do
        finds "poke t.img 2048 1; poke t.img 2052 $home" "error: bad-log at 2052: the log header has block number $home at offset 2052, but a transaction can only change blocks 32 to 1999"
    done
}

test_a_superblock_that_fits_no_variant() {
    local unfit='the xv6 superblock at offset 1024 fits no variant:'
    finds 'poke t.img 1028 4000' "error: bad-superblock at 1032: $unfit with a size of 4000 blocks, its 1954 data blocks start at block 2046, but the bitmap takes 1 from block 45"
    finds 'poke t.img 1028 -1' "error: bad-superblock at 1028: $unfit its size is 4294967295 blocks"
    finds 'poke t.img 1036 100' "error: bad-superblock at 1036: $unfit 100 inodes of 64 bytes from block 32 on end in block 38, but the bitmap starts at block 45"
    finds 'poke t.img 1028 1500' "error: bad-superblock at 1032: $unfit it counts 1954 data blocks in a size of 1500"
    finds 'poke t.img 1036 0' "error: bad-superblock at 1036: $unfit it counts 0 inodes"
    finds 'poke t.img 1040 29' "error: bad-superblock at 1040: $unfit the log has 29 blocks from block 2, but the inodes start at block 32"
    finds 'poke t.img 1044 1' "error: bad-superblock at 1044: $unfit the log starts at block 1"
    finds 'poke t.img 1024 5' 'error: bad-superblock at 1024: the xv6 superblock at offset 1024 has the magic number 0x00000005'
    cannot_mend
    finds 'wipe t.img 0 2048000; poke t.img 4096 0x10203040' 'error: foreign-layout at 4096: this xv6 image seems to come from a changed fs.h'
    exits 3 p dump t.img
    has "$(<out)" '4096  40 30 20 10              magic'
}

# The stock x86 numbers also fit the early variant.
test_a_bad_x86_superblock_is_not_taken_for_another() {
    p mkfs --variant x86 good.img
    finds 'poke t.img 532 33' 'error: bad-superblock at 524: the xv6 superblock at offset 512 fits no variant: the log has 30 blocks from block 2, but the inodes start at block 33'
    is "$(p diff --layout good.img t.img 2>err || :)" 'superblock, inode start: 32 -> 33'
    finds 'wipe t.img 512 512' 'error: bad-superblock at 512: the xv6 superblock at offset 512 is all zeros'
}

test_salvage_without_a_superblock() {
    host_tree
    for variant in riscv riscv-large x86 early; do
        p mkfs --force --variant $variant --from tree t.img
        if [[ $variant == riscv* ]]; then wipe t.img 1024 1024; else wipe t.img 512 512; fi
        refuses 3 'xv6 superblock' ls t.img
        exits 3 p extract --salvage "x.$variant" t.img
        has "$(rows 1)" 'guessed: the superblock'
        same "x.$variant/numbers" tree/numbers
        same "x.$variant/sub/hello" tree/sub/hello
    done
}

test_out_of_memory() { # slow
    small_xv6
    wipe t.img 47152 16
    poke16 t.img $F 0
    COULD_NOT='1 3' FINALLY=3 fail_each_allocation check t.img
    cp t.img before.img
    COULD_NOT='1 3' AFTER_FAILURE='cp before.img t.img' fail_each_allocation check --repair t.img
}
