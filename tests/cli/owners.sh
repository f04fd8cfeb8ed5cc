# shellcheck shell=bash
# `map` and `dump` draw on one enumeration of extents, so they give a block to the same file, even in
# a damaged image.

# two_files FORMAT: makes t.img with /z and then /a, so that the listing's order is not the inumbers'.
two_files() {
    repeat 16384 x >data
    p mkfs --force --format "$1" t.img
    p put data /z t.img
    p put data /a t.img
}

# find_pointer PATH INDEX: sets `offset` and `value` to those of the inode's pointer to that block.
find_pointer() {
    local line pattern='"offset":([0-9]+).*"structure":"inode".*"field":"block '$2'".*"value":([0-9]+),"path":"'$1'"'
    p dump --json t.img >fields
    while read -r line; do
        [[ $line =~ $pattern ]] || continue
        offset=${BASH_REMATCH[1]} value=${BASH_REMATCH[2]}
        return
    done <fields
    fail "$1 has no pointer to block $2"
}

# set_pointer PATH INDEX VALUE: a small drive has all in its first segment.
set_pointer() {
    find_pointer "$1" "$2"
    if [[ -d t.img ]]; then poke t.img/SEGMENT1 "$offset" "$3"; else poke t.img "$offset" "$3"; fi
}

# data_owners COMMAND LABEL: prints "OFFSET PATH" for each KiB of file data in the command's JSON.
data_owners() {
    local line at pattern='"offset":([0-9]+),"length":([0-9]+),'$2'.*"path":"([^"]*)"'
    exits 3 p "$1" --json t.img
    while read -r line; do
        [[ $line =~ $pattern ]] || continue
        for ((at = BASH_REMATCH[1]; at < BASH_REMATCH[1] + BASH_REMATCH[2]; at += 1024)); do
            echo "$at ${BASH_REMATCH[3]}"
        done
    done <out
}

# owners_agree KIB: and the files own that much.
owners_agree() {
    data_owners map '"kind":"data"' >by_map
    data_owners dump '"structure":"file data"' >by_dump
    is "$(<by_map)" "$(<by_dump)"
    is "$(wc -l <by_map)" "$1"
}

test_blocks_after_a_bad_pointer_keep_their_file() {
    local pair
    for pair in drive:31 xv6:31 ufs:28 lfs:28; do
        two_files "${pair%:*}"
        set_pointer /a 1 3
        owners_agree "${pair#*:}"
    done
}

test_a_cross_linked_block_has_one_owner() {
    local pair offset value
    for pair in drive:31 xv6:31 ufs:28 lfs:28; do
        two_files "${pair%:*}"
        find_pointer /z 0
        set_pointer /a 0 "$value"
        owners_agree "${pair#*:}"
        has "$(first -n 1 <by_map)" ' /a'
    done
}

# The first word of the chain is wiped, so it leads to block 0, which is the root's.
test_a_wiped_fat_word_gives_a_file_no_block_of_the_root() {
    two_files fat
    poke t.img 12 0
    owners_agree 20
    exits 3 p check t.img
    has "$(<out)" 'overlaps the directory of /'
}
