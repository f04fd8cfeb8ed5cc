# shellcheck shell=bash
# The textbook's variant of ufs: bitmaps of words with the highest bit first, and at first no counts.

variant() {
    [[ $(p df --json "$1") =~ \"variant\":\"([a-z0-9]+) ]] || fail "df names no variant for $1"
    echo "${BASH_REMATCH[1]}"
}
# bits IMAGE: the first two words of each bitmap.
bits() { printf '%08x %08x, %08x %08x' "$(peek "$1" 4096)" "$(peek "$1" 4100)" "$(peek "$1" 8192)" "$(peek "$1" 8196)"; }
roomy() { p mkfs --force --variant "$1" --inodes 64 --blocks 64 t.img; }
directories() { seq "$1" | while read -r n; do echo "mkdir d$n"; done | p shell t.img; }

test_is_made_and_edited_in_its_own_order() {
    roomy ostep
    is "$(bits t.img)" '80000000 00000000, 80000000 00000000'
    seq 2000 | p put - /f t.img
    p ds3mkdir t.img 0 d
    p touch /d/g t.img
    is "$(bits t.img)" 'f0000000 00000000, f8000000 00000000'
    p rm /f t.img
    is "$(bits t.img) $(variant t.img)" 'b0000000 00000000, 88000000 00000000 ostep'
    has "$(p df t.img)" 'variant           ostep'
    before=$(fingerprint t.img)
    is "$(p check --repair t.img) $(fingerprint t.img)" "t.img: clean ufs image, 1 file, 1 directory $before"
    has "$(p dump --offset 4096 --length 4 t.img)" 'used: 0 2 3'
    has "$(p stat /d t.img)" '0x00001003  bit 5: used'
    p mkfs --force --format ufs --variant ostep --inodes 5 --blocks 5 t.img
    has "$(p ds3bits t.img)" $'Inode bitmap\n0 0 0 128 \n'
    refuses 2 'a variant of ufs, not of fat' mkfs --format fat --variant ostep u.img
    refuses 2 "no variant 'v6'" mkfs --variant v6 u.img
}

test_a_superblock_without_counts() {
    roomy ostep
    wipe t.img 32 8
    directories 63
    declines 1 'has 0 of 64 free' touch /more t.img
    is "$(variant t.img) $(peek t.img 32) $(p check t.img)" 'ostep 0 t.img: clean ufs image, 0 files, 63 directories'
    roomy ds3
    wipe t.img 32 8
    refuses 3 'counts 0 inodes' ls t.img
}

# From 32 inodes and blocks on, the root is marked under both orders.
test_the_tree_decides() {
    local name wanted
    for name in ds3 ostep; do
        roomy $name
        directories 34
        p rm -r /d3 t.img
        wanted=$(bits t.img)
        is "$(variant t.img)" $name
        cp t.img $name.img
        # Even the root's own bits can be mended.
        for at in 4096 8192; do poke t.img $at "$(peek t.img $at) & ~$([[ $name == ds3 ]] && echo 1 || echo 0x80000000)"; done
        p check --repair t.img >out
        is "$(bits t.img)" "$wanted"
    done
    exits 1 p diff --layout ds3.img ostep.img
    is "$(wc -l <out)" 1
    has "$(<out)" 'bit order'
}

test_a_large_image_at_each_size() {
    for name in ds3 ostep; do
        p mkfs --force --variant $name --inodes 400 --blocks 400 t.img
        directories 280
        for n in $(seq 281 290); do
            p mkdir "/d$n" t.img
            is "$(variant t.img) $(p ds3ls t.img "/d$n" | first -n 1)" "$name $n"$'\t.'
        done
        p rm -r /d288 t.img
        is "$(variant t.img)" $name
    done
}

test_one_misplaced_bit_turns_nothing_round() {
    p mkfs --format ufs --inodes 400 --blocks 400 t.img
    seq -f 'touch %g' 288 | p shell t.img
    poke t.img 4132 0x80000000
    p check --repair t.img >out
    is "$(variant t.img) $(peek t.img 4132) $(peek t.img 8192)" 'ds3 1 7'
}

test_the_root_outvotes_a_program_with_the_other_order() {
    roomy ds3
    directories 5
    poke t.img 4096 0x8000003e
    poke t.img 8192 0x8000003e
    p check --repair t.img >out
    is "$(bits t.img)" 'fc000000 00000000, fc000000 00000000'
}

test_bitmaps_that_read_both_ways() {
    roomy ostep
    directories 31
    is "$(bits t.img) $(variant t.img)" 'ffffffff 00000000, ffffffff 00000000 ostep'
    has "$(p dump --length 60 t.img)" 'ostep bitmaps'
    p mkdir /more t.img
    is "$(bits t.img) $(peek t.img 40)" 'ffffffff 80000000, ffffffff 80000000 0'
    roomy ostep
    directories 30
    poke t.img 8196 0x80000000 # a leak, which has no vote
    p mkdir /tie t.img
    is "$(variant t.img)" ostep
    roomy ds3
    directories 31
    is "$(variant t.img) $(peek t.img 40)" 'ds3 0'
}

# It is kept without the zeros that end it.
test_frozen_note() {
    cp "$TESTS/fixtures/ostep-note-v1.img" t.img
    resize $((36 * 4096)) t.img
    p rm /1 t.img
    is "$(bits t.img)" 'bfffffff 00000000, bfffffff 00000000'
}

test_salvage_without_a_superblock() {
    host_tree
    p mkfs --variant ostep --from tree t.img
    wipe t.img 0 40
    exits 3 p extract --salvage x t.img
    same x/numbers tree/numbers
    [[ ! -e x/lost+found ]] || fail 'the bitmap was misread'
}
