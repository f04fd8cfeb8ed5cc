# shellcheck shell=bash
# The fat format. With 16 blocks, the bitmap is at 72 and the root at 74.

hex() { od -An -v -tx1 -j $(($2)) -N "$3" "$1" | tr -d ' \n'; }
be32() { printf %b "$(printf '\\x%02x' $(($1 >> 24 & 255)) $(($1 >> 16 & 255)) $(($1 >> 8 & 255)) $(($1 & 255)))"; }

# chain BLOCK NEXT, and field SLOT OFFSET NUMBER of an entry in the root.
chain() { be32 "$2" | overwrite t.img $((8 + 4 * $1)); }
field() { be32 "$3" | overwrite t.img $((74 + 32 * $1 + $2)); }

# two_files: /a is blocks 1 to 3, and /b is 4 and 5.
two_files() {
    p mkfs --force --format fat --blocks 16 t.img
    seq 2000 >a
    seq 1500 >b
    p put a /a t.img
    p put b /b t.img
}

test_layout() {
    p mkfs --format fat big.img
    is "$(hex big.img 0 16) $(size_of big.img)" '00001000000064000000000000000001 104857600'
    holds "$(facts b big.img) < 200000"
    SOURCE_DATE_EPOCH=258 two_files
    is "$(hex t.img 8 28)" "$(printf %08x 0 2 3 3 5 5 6)"
    is "$(hex t.img 72 3) $(size_of t.img)" 'fc0002 65536'
    is "$(hex t.img 106 32)" "0061$(repeat 20 0)$(printf %08x 1 258 258 258 8893)"
    p touch /elevenbytes t.img
    is "$(hex t.img 170 16)$(hex t.img 198 4)" 00656c6576656e62797465730000000600000000
    has "$(p stat /a t.img)" 'block 1: next 2'
}

# A log of 1 MiB starts with the same four bytes.
test_is_told_from_a_log() {
    p mkfs t.img
    poke t.img 0 1048576
    resize 1M t.img
    is "$(hex t.img 0 4)" 00001000
    has "$(p df --json t.img)" '"format":"lfs"'
}

test_limits() {
    p mkfs --format fat --blocks 130 t.img
    mkdir tree
    (cd tree && touch {1..126})
    p put tree / t.img
    p mkdir /d t.img
    declines 1 '128 entries, but fat allows at most 127' touch /more t.img
    declines 1 '12 bytes, but fat allows at most 11' touch /d/twelve-bytes t.img
    declines 1 'exists already' mkdir /d t.img
    declines 1 'no such file' mkdir /nope/d t.img
    head -c 8193 /dev/urandom >data
    declines 1 'no room' put data /d/f t.img
    resize 8192 data
    p put data /d/f t.img
    p cat /d/f t.img | same - data
    declines 1 '0 of 130 free' mkdir /d/e t.img
    declines 1 '128 entries' mv /d/f / t.img
    p mv /1 /renamed t.img
    p rm /d/f t.img
    p mkdir /d/e t.img
    is "$("$TOOLS/decode" fat t.img | wc -l)" 128
}

test_a_stale_bitmap_harms_no_file() {
    two_files
    printf '\x80\xff' | overwrite t.img 72
    chain 9 10
    exits 3 p check t.img
    has "$(<out)" 'error: marked-free at 72: /a'
    has "$(<out)" 'warning: leaked at 73'
    is "$(number free "$(p df --json t.img)")" 40960
    cp t.img repaired.img
    p check --repair repaired.img >out
    is "$(hex repaired.img 72 2)" fc00
    seq 7000 >c
    p put c /c t.img
    for name in a b c; do p cat /$name t.img | same - $name; done
    is "$(p check t.img)" 't.img: clean fat image, 3 files, 0 directories'
    "$TOOLS/decode" fat t.img >out
}

# The original's touch takes a block, but leaves its FAT word as a removed file had it.
test_a_stale_fat_word_harms_no_file() {
    two_files
    p touch /t t.img
    field 3 28 4096
    field 3 20 0
    chain 6 4
    has "$(p check t.img)" 'warning: spare-blocks'
    p rm /t t.img
    p cat /b t.img | same - b
    "$TOOLS/decode" fat t.img >out
}

# finds FINDING DAMAGE...
finds() {
    two_files
    "${@:2}"
    exits 3 p check t.img
    has "$(<out)" "$1"
    mv out found
    declines 3 '' touch /new t.img
}

test_damage() {
    finds 'chain-loop at 106: /a' chain 2 1
    refuses 3 'loops after 2 blocks' cat /a t.img
    p cat /b t.img | same - b
    finds 'chain-loop at 106: /a' chain 3 1
    finds 'is cross-linked with the data of /a' chain 4 3
    finds 'cross-links its last block, 3, to block 4' chain 3 4
    finds 'is cross-linked' field 2 12 1
    finds 'needs 3 blocks, but its chain from block 1 has only 2' chain 2 2
    finds 'bad-block at 106' chain 1 16
    finds 'bad-block at 138' field 2 12 4294967295
    finds 'bad-inode at 106' field 1 0 $((0x02610000))
    finds 'bad-count at 74' field 0 0 $((128 << 24))
    is "$(wc -l <found)" 1
    finds 'duplicate-name' field 2 0 $((0x00610000))
    finds "counts 15 blocks, but the file's length says 16" chain -1 15
    finds 'past-image-end' resize 20000 t.img
    two_files
    p mkdir /d t.img
    field 3 12 0
    refuses 3 'reached twice' ls t.img
    be32 512 | overwrite t.img 0
    refuses 3 '16 blocks of 512 bytes' ls t.img
    two_files
    resize 40 t.img
    refuses 3 truncated ls t.img
}

test_access_time() {
    SOURCE_DATE_EPOCH=100 two_files
    SOURCE_DATE_EPOCH=200 p touch -a /a t.img
    has "$(p stat /a t.img)" 'created 100, modified 100, accessed 200'
}

test_map_leaves_out_a_free_tail() {
    p mkfs --format fat t.img
    seq 2000 | p put - /f t.img
    has "$(p map t.img)" $'DDDD#############\n    121992  free from here on'
}

# Only an image that is cut short has room for itself.
test_an_image_that_is_put_into_itself() {
    p mkfs --format fat --blocks 2000 t.img
    head -c $((1 << 20)) /dev/urandom | p put - /a t.img
    p rm /a t.img
    resize 2M t.img
    cp t.img before.img
    p put t.img /self t.img
    p cat /self t.img | same - before.img
}

# Each round looks up enough names for the directory to get an index, and then changes it.
test_a_script_finds_the_names_that_its_edits_leave() {
    p mkfs --format fat --blocks 99 t.img
    for name in a b c d; do echo $name >$name; done
    for edit in 'import a /d/' 'import b /d/' 'import c /d/' 'rm /d/a' 'mv /d/b /d/a' 'mv /e/d /d' 'mv /d/a /e' 'import b /d/'; do
        seq -f 'touch /d/%g' 9
        echo "$edit"
    done >edits
    printf '%s\n' 'mkdir /d /e' 'import d /e/' "$(<edits)" 'mv /d/d /e' 'mv /d/c /e' 'cat /e/a /d/b /e/c /e/d' >script
    is "$(p shell t.img <script)" $'b\nb\nc\nd'
    has "$(p check t.img)" 'clean fat image, 13 files'
}
