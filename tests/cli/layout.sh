# shellcheck shell=bash
# diff --layout. Each test changes t.img, and good.img is how it was.

shows() {
    exits 1 p diff --layout good.img t.img
    is "$(<out)$(<err)" "$1"
}

shows_nothing() {
    exits 0 p diff --layout good.img t.img
    is "$(<out)$(<err)" ''
}

test_ufs_fields() {
    small_ufs
    cp t.img good.img
    poke t.img 12420 4
    poke t.img 8192 0x09
    shows 'data bitmap, block 5: used -> free
data bitmap, block 7: free -> used
/f: inode 1, size: 5 -> 4'
    exits 1 p diff --layout --json good.img t.img
    is "$(rows 1 3)" '{"offset":8192,"structure":"data bitmap","field":"block 5","old":"used","new":"free"}
{"offset":12420,"structure":"inode","number":1,"field":"size","old":5,"new":4,"path":"/f"}'
    cp good.img t.img
    printf g | overwrite t.img 16448
    printf X | overwrite t.img 20482
    shows "/: directory entry 2, name: 'f' -> 'g'
/g: file data, from byte 2: 'ta\\x0a' -> 'Xa\\x0a'"
    cp good.img t.img
    poke t.img 12420 0
    shows $'/f: inode 1, size: 5 -> 0\n/f: inode 1, block 0: 5 -> unused'
    cp good.img t.img
    poke t.img 16444 1
    shows "/: directory entry 1 '..', inumber: 0 -> 1"
}

test_ufs_junk_is_no_difference() {
    small_ufs
    cp t.img good.img
    printf junk | overwrite t.img 16451
    printf ghost | overwrite t.img 16480
    for at in 100 4100 8196 12428 12544 20485 30000; do poke t.img $at 12345; done
    shows_nothing
}

# A ds3mkdir that takes the right inode and block, but never marks the block.
test_what_one_side_lacks() {
    small_ufs
    cp t.img good.img
    p ds3mkdir good.img 0 d
    exits 1 p diff --layout good.img t.img
    has "$(<out)" '/d: inode bitmap, inode 2: used -> free'
    has "$(<out)" "/: directory entry 3, name: 'd' -> (none)"
    exits 1 p diff --layout --json good.img t.img
    has "$(<out)" '"field":"name","old":"d","new":null'
    cp good.img t.img
    poke t.img 8192 3
    shows 'data bitmap, block 6: used -> free'
}

test_lfs_fields() {
    small_image
    cp t.img good.img
    poke t.img "$(where inode /big)" 77
    poke t.img "$(where inode /big) + 100" 77
    poke t.img "$(where block /intact) + 6" 77
    poke t.img 500 77
    poke t.img "$(where block /dir) + 30" 77
    shows_nothing
    poke t.img "$(where inode /big) + 4" 9999
    poke t.img "$(where inode /dir) + 8" $((040700))
    poke t.img 12 99
    shows "CR entry 0, last inumber: $(peek good.img 12) -> 99
/dir: inode $(where inumber /dir), mode: 040750 -> 040700
/big: inode $(where inumber /big), size: 10000 -> 9999"
}

test_an_entry_that_is_cut() {
    small_image
    cp t.img good.img
    poke t.img "$(where inode /dir) + 4" 18
    exits 1 p diff --layout good.img t.img
    has "$(<out)" "/dir: directory entry 1, unreadable: (none) -> 'inner,"
}

test_fat_fields() {
    p mkfs --format fat --blocks 16 t.img
    seq 2000 | p put - /a t.img
    cp t.img good.img
    printf junk | overwrite t.img 110
    printf '\x09' | overwrite t.img $((8 + 4 * 8 + 3))
    shows_nothing
    printf '\x01' | overwrite t.img 137
    printf '\xe0' | overwrite t.img 72
    shows "bitmap, block 3: used -> free
/a: directory entry 0 'a', size: 8893 -> 8705"
}

test_drive_fields() {
    p mkfs --format drive t.img
    seq 600 | p put - /f t.img
    cp -r t.img good.img
    poke t.img/SEGMENT1 "12 * 1024 + 100" 1
    poke t.img/SEGMENT2 5000 1
    shows_nothing
    poke t.img/SEGMENT1 "12 * 1024 + 4" 2290
    shows '/f: inode 0, size: 2292 -> 2290'
}

test_an_image_that_does_not_open() {
    small_ufs
    cp t.img good.img
    poke t.img 24 3
    refuses 3 't.img: the superblock' diff --layout good.img t.img
    is "$(<out)" 'superblock, data region address: 4 -> 3'
    refuses 3 'the superblock' diff --layout t.img t.img
    wipe t.img 0 40
    refuses 3 'the superblock' diff --layout good.img t.img
    has "$(<out)" 'superblock, inode count: 32 -> 0'
    refuses 2 'one format' diff --layout good.img "$SAMPLE"
    refuses 2 'plain directory' diff --layout good.img .
}

test_what_an_edit_appended() {
    small_image
    local end
    end=$(peek t.img 0)
    printf J | SOURCE_DATE_EPOCH=2000000000 p put --offset 5000 - /big t.img
    exits 1 p diff --layout --since 1 t.img
    has "$(<out)" "/big: inode $(where inumber /big), block 1: $(($(where block /big) + 4096)) -> $end"
    is "$(tail -n 5 out)" "appended 4096 bytes at $end: file data of /big: bytes in it were written
appended 1024 bytes at $((end + 4096)): inode $(where inumber /big) of /big: it changed, and a log never writes in place
appended 1024 bytes at $((end + 5120)): imap 0: inodes that it maps moved, came or went
appended 2048 bytes at $((end + 6144)): checkpoint record 1: initial state
appended 2048 bytes at $((end + 8192)): checkpoint record 2: put /big"
    p mkdir /new t.img
    p rm /big t.img
    exits 1 p diff --layout --json --since 2 t.img
    local line total=0
    while read -r line; do [[ $line != *'"appended"'* ]] || total=$((total + $(number length "$line"))); done <out
    is $total $(($(size_of t.img) - end - 10240))
    exits 0 p diff --layout --since 4 t.img
    exits 1 p diff --layout --since 3 --at 2 t.img
    lacks "$(<out)" appended
}

test_out_of_memory() {
    small_ufs
    cp t.img good.img
    p mkdir /d t.img
    COULD_NOT=2 FINALLY=1 fail_each_allocation diff --layout good.img t.img
    small_image
    p rm /big t.img
    COULD_NOT=2 FINALLY=1 fail_each_allocation diff --layout --since 1 t.img
}
