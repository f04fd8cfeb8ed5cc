# shellcheck shell=bash
# ls and cat on damaged lfs images, and on files that are no images.

# spoils OFFSET NUMBER MESSAGE: with that word changed, ls names the damage and reads the rest.
spoils() {
    small_image
    poke t.img "$1" "$2"
    refuses 3 "$3" ls t.img
    has "$(<out)" intact
    is "$(p cat /intact t.img)" hello
}

test_random_damage() { "$TOOLS/survives_damage" 1 "$(rounds 1000)"; } # slow

test_damaged_file() {
    small_image
    local inode number
    inode=$(where inode /big) number=$(where inumber /big)
    spoils "$inode + 4" 12289 "t.img: /big: inode $number at offset $inode has size 12289, but its 3 blocks hold 12288 bytes."
    spoils "$inode + 4" 0xffffffff 'has size 4294967295'
    spoils "$inode + 20" 251 'counts 251 blocks, but holds at most 250'
    spoils "$inode + 20" 0x40000000 'counts 1073741824 blocks'
    spoils "$inode + 28" 1023 'is at offset 1023, inside the checkpoint region'
    spoils "$inode + 32" 0xfffffff0 'at offset 4294967280 needs 1808 bytes'
    refuses 3 "block 2 of inode $number" cat /big t.img
    is "$(size_of out)" 0
    refuses 3 "block 2 of inode $number" ls /big t.img
    spoils "$(where mapping /big) + 4" 0xffffffff "inode $number at offset 4294967295 needs 24 bytes"
    spoils "$(where mapping /big) + 4" 0 'inside the checkpoint region'
    spoils "$(where mapping /big)" 99 "names inode $number, but no imap maps it"
    refuses 3 'no imap maps it' cat /big t.img
}

test_damaged_directory() {
    small_image
    local inode
    inode=$(where inode /dir)
    spoils "$inode + 4" 4142 'has size 4142, but its 1 block holds 4096 bytes'
    has "$(<out)" inner
    is "$(p cat /dir/inner t.img)" inner
    refuses 3 'size 4142' cat /dir/missing t.img
    spoils "$inode + 4" 19 'inside the 4-byte inumber'
    spoils "$inode + 4" 12 'before the comma'
    has "$(<out)" empty
    spoils "$(where block /dir) + 6" 0 'inode 0 at offset'
    has "$(<err)" 'reached twice'
    spoils "$(where block /dir) + 16" "$(where inumber /dir/empty)" 'reached twice'
    spoils "$inode + 24" "$(where block /)" 'overlaps another directory block'
    spoils "$(where block /dir) + 1" 0 'holds a NUL byte'
}

test_damaged_root_or_checkpoint() {
    small_image
    poke t.img "$(where inode /) + 8" 0100644
    refuses 3 'is not a directory' ls t.img
    refuses 3 'is not a directory' cat /intact t.img
    small_image
    poke t.img "$(where mapping /)" 77
    refuses 3 'maps inumber 0, the root' ls t.img
    small_image
    poke t.img 4 85
    refuses 3 'counts 85 entries' ls t.img
    small_image
    poke t.img 0 $((1 << 30 | 1))
    refuses 3 'past the limit of 1073741824' ls t.img
    spoils 0 0 'ends the log at 0'
    resize 4G t.img
    refuses 3 '4294967296 bytes' ls t.img
}

test_one_bad_imap_hides_only_its_inodes() {
    seq -f 'f /%g 644 0 1 x' 200 | mkimage t.img
    cp t.img good.img
    for change in "28 500" "28 0xfffffffe" "$(peek t.img 28) 128"; do
        cp good.img t.img
        poke t.img "${change% *}" "${change#* }"
        refuses 3 imap ls t.img
        is "$(wc -l <out)" 127
        is "$(p cat /200 t.img)" x
    done
}

test_every_truncation_is_noticed() {
    small_image
    local size length
    size=$(size_of t.img)
    for length in 1 7 1023 1024 $(seq 1500 3001 "$size") $(seq $((size - 53)) 4 $((size - 1))); do
        head -c "$length" t.img >cut.img
        refuses 3 truncated ls cut.img
    done
}

test_usual_mistakes() {
    : >empty.img
    printf '\x1f\x8b\x08\0%2000s' '' >gzip.img
    printf 'PK\3\4\24\0\0\0%2000s' '' >zip.img
    printf '%257sustar%2000s' '' '' >tar.img
    printf '\xef\xbb\xbf\n\n<!DOCTYPE html>\n<html>' >HTML.img
    printf 'version https://git-lfs.example/spec/v1\noid sha256:0\nsize 1\n' >'Git LFS.img'
    mkdir directory.img
    for kind in empty gzip zip tar HTML 'Git LFS' directory; do
        mv "$kind.img" x
        refuses 3 "$kind" ls x
        rm -r x
    done
    refuses 1 'cannot open x: No such file' ls x
    refuses 2 swapped cat "$SAMPLE" /bar.txt
    refuses 2 swapped ls "$SAMPLE" /
}

# names KIND: x is called that, and no repair is suggested. Leaves x as 100,000 zeros.
names() {
    refuses 3 "$1" ls x
    lacks "$(<err)" repair
    exits 3 p check x
    has "$(<out)" 'error: not-an-image'
    head -c 100000 /dev/zero >x
}

test_other_file_systems() {
    seq 1000 >x
    refuses 3 'only text' ls x
    lacks "$(<err)" repair
    head -c 100000 /dev/zero >x
    names 'all zeros'
    poke x 1080 0xef53
    names ext2
    for mark in 54:FAT12 54:FAT16 82:FAT32; do
        printf '%s   ' "${mark#*:}" | overwrite x "${mark%:*}"
        poke x 510 0xaa55
        names 'DOS FAT'
    done
    printf '\x55\xaa\177ELF' | overwrite x 510
    names 'is in fs.img'
    poke x 510 0xaa55
    names 'partition table'
}

test_an_image_without_its_first_block_is_named() {
    small_ufs
    cp t.img good.img
    for junk in 'head -c 4096 /dev/zero' 'dd if=good.img bs=4096 skip=4 count=1 status=none' \
        'dd if=good.img bs=128 skip=97 count=1 status=none' 'printf %s%80s <html>'; do
        $junk | overwrite t.img 0
        refuses 3 'most likely a ufs image' ls t.img
        exits 3 p check t.img
        has "$(<out)" 'error: bad-superblock'
        exits 3 p extract --force --salvage x t.img
        is "$(<x/f)" data
    done
    p mkfs --force --format fat --blocks 100 t.img
    wipe t.img 0 8
    refuses 3 'most likely a fat image' ls t.img
}

# Six directories of 170,000 six-byte entries, all for one file.
test_a_million_entries_are_refused() { # slow
    local name
    name=$(repeat 1019995 n)
    for d in 1 2 3 4 5 6; do printf 'd /%s\nf /%s/%s\n' $d $d "$name"; done | mkimage t.img
    printf 'x,\2\0\0\0%.0s' {1..170000} >entries
    for d in 1 2 3 4 5 6; do overwrite t.img "$(where block /$d)" <entries; done
    refuses 1 '1,000,000 entries' ls t.img
    is "$(size_of out)" 0
    exits 1 "$TOOLS/parser" ls t.img
    has "$(<err)" '1,000,000 entries'
}

test_shared_directory_blocks_are_read_once() {
    {
        seq -f 'd /d%g' 120
        printf 'd /a\nf /a/%s\n' "$(repeat 1000000 n)"
    } | mkimage t.img
    dd if=t.img of=inode bs=1024 skip=$(($(where inode /a) / 1024)) count=1 status=none
    while read -r _ offset _ _ path; do
        if [[ $path == /d* ]]; then overwrite t.img "$offset" <inode; fi
    done <t.img.where
    refuses 3 'overlaps another directory block' ls t.img
    holds "$(size_of out) < 1100000"
    has "$(tail -n 1 err)" '20 more errors'
}

# The pipe holds each command up while the image is cut. By then ls needs the image only for long names.
test_image_shrinks_while_it_is_read() {
    seq -f 'f /file%g' 10000 | mkimage t.img
    p ls t.img | {
        read -r _
        : >t.img
        echo /
        cat
    } | same - t.img.ls
    seq -f "f /$(repeat 500 n)%g" 1000 | mkimage t.img
    { p ls t.img 2>err || echo $? >status; } | {
        read -r _
        : >t.img
        cat >/dev/null
    }
    is "$(<status)" 1
    has "$(<err)" shrank
    rm status
    echo 'f /f 644 0 1024000' | mkimage t.img
    { p cat /f t.img 2>err || echo $? >status; } | {
        read -r _
        : >t.img
        cat >/dev/null
    }
    is "$(<status)" 1
    has "$(<err)" shrank
}
