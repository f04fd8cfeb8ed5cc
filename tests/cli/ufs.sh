# shellcheck shell=bash
# The ufs format and the ds3 utilities. In a default image the inodes are at 12288, and block 4 is the root's.

words() { od -An -v -td4 -j "$2" -N $((4 * $3)) "$1" | tr -s ' \n' ' '; }
blocks_of() { p ds3cat t.img "$1" | first -c 300 | tr -cd '0-9\n' | tr -s '\n' ' '; }

# complains MESSAGE UTILITY ARGUMENT...
complains() {
    cp t.img before.img
    exits 1 p "$2" t.img "${@:3}"
    is "$(<err)" "$1"
    is "$(size_of out)" 0
    same t.img before.img
}

test_layout() {
    p mkfs --format ufs t.img
    is "$(words t.img 0 10)$(size_of t.img)" ' 1 1 2 1 3 1 4 32 32 32 147456'
    is "$(words t.img 12288 4)" ' 0 64 4 -1 '
    is "$(words t.img $((16384 + 60)) 9)" ' 0 0 0 0 0 0 0 0 -1 '
    p mkfs --force --format ufs --inodes 33 --blocks 32769 t.img
    is "$(words t.img 0 10)" ' 1 1 2 2 4 2 6 32769 33 32769 '
    refuses 2 'must be 1 to' mkfs --format ufs --blocks 0 u.img
    refuses 2 'takes no --shuffle' mkfs --format ufs --shuffle 1 u.img
}

test_grows_to_fit_a_tree() {
    mkdir tree
    for n in {1..200}; do echo "$n" >"tree/$n"; done
    p mkfs --format ufs --from tree t.img
    is "$("$TOOLS/decode" ufs t.img | wc -l)" 200
    refuses 1 'needs 202 blocks, but the image would have 201' mkfs --format ufs --blocks 201 --from tree u.img
    p mkfs --format ufs --blocks 202 --inodes 201 --from tree u.img
    declines 1 '1 more inode, but the image has 0 of 201 free' touch /more u.img
    (cd tree && touch {201..3839})
    refuses 1 'at most 3840' mkfs --format ufs --from tree v.img
    is "$(ls)" $'err\nout\nt.img\ntree\nu.img'
}

test_reading_utilities() {
    p mkfs --format ufs --inodes 9 --blocks 17 t.img
    p ds3mkdir t.img 0 d
    p ds3touch t.img 1 z
    p ds3touch t.img 1 +plus
    p ds3touch t.img 1 .-
    printf 'a\0b' >data
    p ds3cp t.img data 2
    is "$(p ds3ls t.img /d)" $'3\t+plus\n1\t.\n4\t.-\n0\t..\n2\tz'
    is "$(p ds3ls t.img /d/../d/z)" $'2\tz'
    p ds3cat t.img 2 | same - <(printf 'File blocks\n6\n\nFile data\na\0b')
    p ds3bits t.img | same - <(printf '%s\n' Super 'inode_region_addr 3' 'inode_region_len 1' 'num_inodes 9' 'data_region_addr 4' \
        'data_region_len 17' 'num_data 17' '' 'Inode bitmap' '31 0 ' '' 'Data bitmap' '7 0 0 ')
    for path in /nope /d/z/ ''; do complains 'Directory not found' ds3ls "$path"; done
    for inode in 1 5 9 -1 x; do complains 'Error reading file' ds3cat $inode; done
    ln -s "$PARSE_LFS" ds3ls
    is "$(./ds3ls t.img /d/z)" $'2\tz'
    exits 1 p ds3ls t.img
    has "$(<err)" usage
    has "$(p ds3rm --help)" 'IMAGE PARENT_INODE NAME'
    exits 1 p ds3ls "$SAMPLE" /
}

test_writing_utilities() {
    p mkfs --format ufs t.img
    p ds3mkdir t.img 0 d
    p ds3touch t.img 1 f
    cp t.img once.img
    p ds3mkdir t.img 0 d
    p ds3touch t.img 1 f
    p ds3mkdir t.img 1 ..
    p ds3rm t.img 0 missing
    same t.img once.img
    for name in '' a/b "$(repeat 28 n)"; do
        complains 'Error creating directory' ds3mkdir 0 "$name"
        complains 'Error creating file' ds3touch 0 "$name"
        complains 'Error removing entry' ds3rm 0 "$name"
    done
    complains 'Error creating directory' ds3mkdir 1 f
    for name in d .; do complains 'Error creating file' ds3touch 0 $name; done
    for parent in 2 7 99; do complains 'Error creating file' ds3touch $parent x; done
    for name in d . ..; do complains 'Error removing entry' ds3rm 0 $name; done
    repeat 122881 x >large
    complains 'Could not write to dst_file' ds3cp large 2
    complains 'Could not write to dst_file' ds3cp /dev/null 1
    complains 'Could not write to dst_file' ds3cp nope 2
    p ds3rm t.img 1 f
    p ds3rm t.img 0 d
    p ds3touch t.img 0 "$(repeat 27 n)"
    is "$(p ds3ls t.img / | cut -c 1-3)" $'0\t.\n0\t.\n1\tn'
}

test_allocation_order() {
    p mkfs --format ufs --blocks 10 t.img
    p ds3touch t.img 0 a
    p ds3touch t.img 0 b
    for size in 1 2 4 20; do repeat $((size * 4096)) x >$size; done
    p ds3cp t.img 2 1
    p ds3cp t.img 2 2
    p ds3cp t.img 4 1
    is "$(blocks_of 1)" ' 5 6 9 10 '
    p ds3cp t.img 1 1
    p ds3cp t.img 4 2
    is "$(blocks_of 1)$(blocks_of 2)" ' 5  7 8 6 9 '
    declines 1 'no room' put 20 /a t.img
    p ds3cp t.img 20 1
    is "$(blocks_of 1)$(p cat /a t.img | wc -c)" ' 5 10 11 12 13 20480'
    complains 'Error creating directory' ds3mkdir 0 full
}

test_directories_grow_and_shrink() {
    mkdir tree
    (cd tree && touch {100..225})
    p mkfs --format ufs --inodes 200 --from tree t.img
    p ds3mkdir t.img 0 child
    has "$(p stat --json /child t.img)" "[$((11 * 4096))]"
    has "$(p stat --json / t.img)" "[$((10 * 4096)),$((12 * 4096))]"
    p ds3rm t.img 0 100
    has "$(p stat --json / t.img)" "[$((10 * 4096))]"
    is "$(head -c $((10 * 4096 + 67)) t.img | tail -c 3)$(peek t.img "11 * 4096 - 4")" 101127
}

# One file, /f, with inode 1 and block 5.
test_junk_is_ignored() {
    small_ufs
    printf junk | overwrite t.img $((16384 + 66))
    printf ghost | overwrite t.img $((16384 + 128))
    poke t.img "16384 + 156" 1
    poke t.img "12288 + 4" 128
    poke t.img "12288 + 128 + 12" 999999
    poke t.img "12288 + 256" 1
    is "$(p ls t.img)" $'/\n           5 1970-01-01 00:00:00 UTC -rw-r--r--    f       '
    is "$(p check t.img)" 't.img: clean ufs image, 1 file, 0 directories'
    has "$(p stat /f t.img)" 'inode            at      12416'
    has "$(p df --json t.img)" '"used":24576,"free":122880,"wasted":8059,"dead":0'
    has "$(p map t.img)" SSSSBBBBBBBBTTTTDDDD####
    refuses 1 'keeps no history' log t.img
    declines 1 'has no log' clean t.img
}

# finds STATUS FINDING OFFSET NUMBER
finds() {
    small_ufs
    poke t.img "$3" "$4"
    exits "$1" p check t.img
    has "$(<out)" "$2"
}

test_check() {
    finds 3 'bad-superblock at 24' 24 3
    finds 3 'bad-superblock at 16' 32 33
    finds 3 'bad-superblock at 32' 36 0
    finds 3 'bad-inode at 12416' 12416 2
    finds 3 'size-exceeds-blocks at 12416' 12420 -1
    finds 3 'bad-block at 12416' 12424 3
    finds 3 'overlap at 16384' 12424 4
    finds 3 'missing-inode at 16448' 16476 32
    finds 3 'bad-dot at 16416' 16444 1
    finds 3 'bad-dot at 12288' 12292 32
    finds 3 'cut-entry at 12288' 12292 97
    finds 3 'root-not-directory' 12288 1
    declines 3 'not edited' check --repair t.img
    small_ufs
    repeat 28 n | overwrite t.img 16448
    exits 3 p check t.img
    has "$(<out)" 'too long'
    for size in 30 9000 20481; do
        small_ufs
        resize $size t.img
        refuses 3 truncated ls t.img
    done
    small_ufs
    resize 24576 t.img
    has "$(p check t.img)" 'warning: short-image'
    echo more | p put - /g t.img
    is "$(p cat /g t.img)" more
}

test_repair() {
    small_ufs
    cp t.img good.img
    for change in '3 marked-free 4096 1' '3 marked-free 8192 1' '0 leaked 4096 0x8003' '0 leaked 8192 0x7003'; do
        read -r status code offset bits <<<"$change"
        finds "$status" "$code at $((offset + (status == 0)))" "$offset" "$bits"
        ((status == 0)) || declines 3 'check --repair' touch /g t.img
        has "$(p check --repair t.img)" 'rebuilt'
        same t.img good.img
    done
    is "$(p check --repair t.img | wc -l)" 1
}

# The bitmaps, the root, the file and its entry are damaged in turn.
test_a_result_or_an_error_but_never_both() {
    local damage words status errors=0
    small_ufs
    mv t.img sound.img
    for damage in '4096 '{0,1,2} '8192 '{0,1,2} '12292 '{70,128} '12416 7' '12420 200000' '12424 0' '16476 '{9,99}; do
        cp sound.img t.img
        poke t.img "${damage% *}" "${damage#* }"
        for words in 'ds3ls t.img /' 'ds3ls t.img /f' 'ds3cat t.img 1' 'ds3bits t.img'; do
            status=0
            # shellcheck disable=SC2086
            p $words >out 2>err || status=$?
            if ((status == 0)); then is "$(<err)" ''; else
                is "$(<out)" ''
                errors=$((errors + 1))
            fi
        done
    done
    holds "$errors > 20"
}
