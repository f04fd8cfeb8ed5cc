# shellcheck shell=bash
# check --repair.

# mends DEED...: a dry run shows them and changes nothing; the real one shows the same, and leaves
# an image with no error or orphan.
mends() {
    local before deed counts
    before=$(fingerprint t.img)
    exits 0 p check --repair --dry-run t.img
    [[ $(<err) =~ dry\ run.*with\ (.*)\ and\ (.*)\. ]] || fail "the dry run gave no counts: $(<err)"
    counts="${BASH_REMATCH[1]}, ${BASH_REMATCH[2]}"
    is "$(fingerprint t.img)" "$before"
    mv out dry
    exits 0 p check --repair t.img
    p check t.img >>dry
    is "$(<out)" "$(<dry)"
    has "$(p check t.img)" " image, $counts"
    for deed; do has "$(<out)" "$deed"; done
    lacks "$(p check t.img)" 'path reaches'
    "$TOOLS/decode" "$(p df --json t.img | cut -d '"' -f 4)" t.img >decoded
}

will_not_guess() {
    declines 3 'would have to guess' check --repair --dry-run t.img
    declines 3 'would have to guess' check --repair t.img
    has "$(cat out err)" "$1"
}

test_a_sound_image_is_left_alone() {
    for format in lfs ufs fat drive xv6; do
        p mkfs --format $format $format
        p touch /f $format
        before=$(fingerprint $format)
        is "$(p check --repair $format)" "$(p check $format)"
        is "$(fingerprint $format)" "$before"
    done
    refuses 2 'goes with --repair' check --dry-run lfs
    refuses 2 'as a file' check --repair --dry-run - <lfs
}

test_ufs_keeps_a_file_that_lost_its_name() {
    small_ufs
    poke t.img 12292 64
    mends 'made /lost+found' 'linked inode 1, a file of 5 bytes that no path reached, as /lost+found/#1'
    is "$(p cat '/lost+found/#1' t.img)" data
    p mkdir -p /d/e t.img
    echo deep | p put - /d/e/f t.img
    poke t.img 12292 96
    mends 'as /lost+found/#3'
    is "$(p cat '/lost+found/#3/e/f' t.img) $(p cat '/lost+found/#1' t.img)" 'deep data'
}

test_ufs_keeps_blocks_that_a_wrong_size_or_pointer_cut_off() {
    seq 3000 >f
    small_ufs
    p put f /f t.img
    poke t.img 12420 100
    mends 'warning: leaked-tail at 12416: /f: ' 'kept 12288 bytes from offset 24576'
    p cat --length $((13893 - 4096)) '/lost+found/#tail-of-1' t.img | same - <(tail -c +4097 f)
    small_ufs
    poke t.img 12424 20
    mends 'as /lost+found/#block-5'
    is "$(p cat --length 4 '/lost+found/#block-5' t.img)" data
    small_ufs
    p rm /f t.img
    poke t.img 8192 3
    mends 'marked block 5 free'
    lacks "$(<out)" lost+found
}

test_ufs_with_no_room_for_lost_and_found() {
    p mkfs --format ufs --inodes 2 t.img
    echo data | p put - /f t.img
    poke t.img 12292 64
    declines 1 '/lost+found: no room' check --repair t.img
}

# A ds3touch that forgets both the inode's bit and its parent's size.
test_ufs_keeps_a_file_whose_inode_is_marked_free() {
    small_ufs
    poke t.img 12292 64
    poke t.img 4096 1
    exits 3 p extract --salvage x t.img
    is "$(<'x/lost+found/#1')" data
    mends linked
    is "$(p cat '/lost+found/#1' t.img)" data
    small_ufs
    poke t.img 12292 64
    poke t.img 4096 1
    poke t.img 8192 1
    is "$(p check --repair t.img)" 't.img: clean ufs image, 0 files, 0 directories'
}

test_ufs_dots() {
    small_ufs
    p mkdir /d t.img
    cp t.img good.img
    poke t.img 16412 1
    poke t.img "6 * 4096 + 60" 2
    mends "/: set '.' to inode 0" "/d: set '..' to inode 0"
    same t.img good.img
    printf x | overwrite t.img $((6 * 4096))
    mends "/d: set '.' to inode 2"
    same t.img good.img
    poke t.img "12288 + 256 + 4" 32
    mends "/d: added '..' for inode 0"
    same t.img good.img
    # A ds3mkdir that writes no dots, so that the first file takes their place.
    echo inner | p put - /d/g t.img
    dd if=t.img bs=32 skip=$((6 * 128 + 2)) count=1 status=none | overwrite t.img $((6 * 4096))
    poke t.img "12288 + 256 + 4" 32
    mends 'moved the entry in its place'
    is "$(p cat /d/g t.img)" inner
}

test_an_entry_that_names_no_inode() {
    small_ufs
    p touch /g t.img
    p touch /h t.img
    poke t.img 16476 20
    poke t.img "16476 + 64" 99
    mends "/: dropped the entry 'f', as there is no inode 20" "dropped the entry 'h'"
    is "$(p cat '/lost+found/#1' t.img)" data
    small_image
    poke t.img "$(where block /dir) + 6" 77
    mends "/dir: dropped the entry 'empty'" "as /lost+found/#$(where inumber /dir/empty)"
    is "$(p cat /dir/inner t.img)" inner
}

test_a_dropped_entry_leaves_its_file_in_lost_and_found() {
    local edit
    for edit in : 'p touch /intact t.img'; do
        small_image
        $edit
        poke t.img "$(peek t.img 16)" 1
        mends "dropped the entry 'big'"
        rm -rf x
        p extract /lost+found x t.img
        is "$(cat x/* | wc -c)" $((10000 + 6 + 5))
    done
}

test_names() {
    printf '%s\n' 'f /a\x2fb 644 1 1 1' 'f /a_b 644 1 1 2' 'f /x 644 1 1 3' 'f /x 644 1 1 4' 'd /..' 'f / 644 1 1 5' | mkimage t.img
    p cat /x t.img >first
    mends "renamed 'a/b' to 'a_b~1'" "renamed the second 'x' to 'x~1'" "renamed '..' to '__'" "renamed '' to '_'"
    is "$(for name in a_b~1 a_b _; do p cat /$name t.img; done)" 125
    p cat /x t.img | same - first
    p rm /a_b~1 t.img

    small_ufs
    repeat 28 n | overwrite t.img 16448
    mends renamed
    is "$(p cat "/$(repeat 27 n)" t.img)" data
    p mkfs --force --format fat --blocks 16 t.img
    echo 1 | p put - /elevenbytes t.img
    echo 2 | p put - /b t.img
    printf elevenbytes | overwrite t.img 139
    mends renamed
    is "$(p cat /elevenbytes t.img)$(p cat /elevenbyt~1 t.img)" 12
    p mkfs --force --format drive t.img
    seq 600 | p put - /f t.img
    printf / | overwrite t.img/SEGMENT1 $((12 * 1024 + 256))
    mends renamed
    is "$(p cat /_ t.img)" "$(seq 600)"
}

test_a_wiped_cr() {
    for seed in 0 1; do
        small_image $seed
        wipe t.img 0 1024
        mends 'rebuilt the checkpoint region, from the'
        p ls t.img | same - t.img.ls
    done
    p rm /big t.img
    cp t.img good.img
    wipe t.img 0 1024
    mends 'from the record of checkpoint 2'
    p diff --times good.img t.img
    is "$(p cat --at 1 /big t.img | wc -c) $(p log t.img | tail -n 1 | cut -c 1-3,29-)" '10000 3  repair'
    small_image
    poke t.img 12 1
    poke t.img 0 2048
    mends 'with the ranges and log end'
    p ls t.img | same - t.img.ls
}

test_a_torn_cr() {
    {
        echo 'd /d'
        echo 'f /stays'
        seq -f 'f /d/%g' 9
        seq -f 'd /%g' 50
    } | mkimage t.img 2
    head -c 512 t.img >older
    p rm -r /d t.img
    cp t.img good.img
    overwrite t.img 0 <older
    cp t.img torn.img
    mends 'a crash had torn'
    p diff good.img t.img
    mv torn.img t.img
    [[ $(p dump --json /stays t.img) =~ \"offset\":([0-9]+),\"length\":4,\"structure\":\"directory\ entry ]]
    poke t.img "${BASH_REMATCH[1]}" 0
    will_not_guess 'reached twice'
}

test_a_wiped_checkpoint_of_a_drive() {
    p mkfs --format drive t.img
    seq 600 | p put - /f t.img
    p touch /g t.img
    cp -r t.img good
    wipe t.img/CHECKPOINT_REGION 0 320
    mends "from the segments' summaries"
    p diff --times good t.img
    rm t.img/CHECKPOINT_REGION
    mends rebuilt
    p diff --times good t.img
    cp -r t.img rebuilt
    poke t.img/SEGMENT1 "8 * $(peek t.img/CHECKPOINT_REGION 0) + 4" 7
    rm t.img/CHECKPOINT_REGION
    will_not_guess 'last summary entry'
    rm -r t.img
    mv rebuilt t.img
    rm t.img/CHECKPOINT_REGION t.img/SEGMENT7
    will_not_guess SEGMENT7
}

test_a_drive_of_several_segments() {
    mkdir tree
    for n in {1..20}; do repeat 131072 $((n % 10)) >"tree/$n"; done
    p mkfs --format drive --from tree t.img
    rm tree/3
    p rm /3 t.img
    p clean t.img >out
    rm t.img/CHECKPOINT_REGION
    mends rebuilt
    p diff tree t.img
    rm t.img/CHECKPOINT_REGION
    wipe t.img/SEGMENT2 0 8
    will_not_guess 'so is SEGMENT2'
}

test_a_drive_may_get_removed_files_back() {
    mkdir tree
    (cd tree && touch {100..228})
    p mkfs --format drive --from tree t.img
    p rm /228 t.img
    rm t.img/CHECKPOINT_REGION
    mends 'over 127 may be back'
}

test_damage_that_shows_only_on_opening() {
    p mkfs --format drive t.img
    p touch /f t.img
    resize 5 t.img/SEGMENT20
    will_not_guess SEGMENT20
    rm -r t.img
    small_image
    resize $(($(peek t.img 16) + 30)) t.img
    will_not_guess 'inside the imap'
}

test_lfs_and_fat_keep_what_no_path_reaches() {
    small_image
    cp t.img good.img
    poke t.img "$(where inode /) + 4" 0
    mends 'made /lost+found'
    is "$(p cat "/lost+found/#$(where inumber /dir)/inner" t.img)" inner
    p mkfs --force --format fat --blocks 16 t.img
    seq 2000 | p put - /a t.img
    wipe t.img 74 1
    mends 'a file of 8893 bytes'
    is "$(p cat '/lost+found/#1' t.img)" "$(seq 2000)"
}

# Even a bitmap that is stale in the original's own way does not show that a chain's file was removed.
test_fat_with_a_wrong_bitmap_and_a_nameless_chain() {
    p mkfs --format fat --blocks 16 good.img
    seq 2000 >a
    p put a /a good.img
    echo b | p put - /b good.img
    cp good.img t.img
    printf '\x09' | overwrite t.img $((106 + 32 + 15))
    mends linked
    is "$(p cat '/lost+found/#4' t.img | first -n 1)" b
    cp good.img t.img
    printf '\x09\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x10\0' | overwrite t.img $((106 + 32 + 15))
    mends 'linked inode 4'
}

test_guesses_are_refused() {
    small_image
    poke t.img "$(where inode /big) + 4" 20000
    poke t.img "$(where block /dir) + 6" 77
    will_not_guess 'has size 20000'
    small_image
    poke t.img "$(where inode /big) + 24" "$(where block /intact)"
    will_not_guess cross-linked
    small_image
    wipe t.img "$(peek t.img 16)" 20
    wipe t.img 0 1024
    will_not_guess 'checkpoint region'
    small_image
    poke t.img "$(where block /dir) + 6" 0
    will_not_guess 'reached twice'
    small_ufs
    poke t.img 12416 0
    poke t.img 12420 32
    will_not_guess 'may be no directory'
    small_ufs
    wipe t.img 12288 8
    poke t.img 4096 2
    will_not_guess 'root is lost'
    repeat 1024 '\1' >t.img
    will_not_guess 'no image'
    lacks "$(<err)" '; try'
    small_ufs
    wipe t.img 0 8
    will_not_guess superblock
}

test_json() {
    small_ufs
    poke t.img 12292 64
    p check --repair --json t.img >out
    is "$(tail -n 1 out)" '{"severity":"repair","code":"linked","offset":12416,"message":"linked inode 1, a file of 5 bytes that no path reached, as /lost+found/#1"}'
}

test_is_one_transaction() {
    local format call
    for format in lfs ufs; do
        if [[ $format == lfs ]]; then
            small_image
            poke t.img "$(where block /dir) + 6" 77
            wipe t.img 0 1024
        fi
        if [[ $format == ufs ]]; then
            small_ufs
            poke t.img 16476 20
            poke t.img 16412 1
        fi
        cp t.img damaged.img
        exits 3 p check t.img
        mv out findings
        for ((call = 1; ; call++)); do
            cp damaged.img t.img
            if { PROBE_KILL_AT=$call "$TOOLS/probe" check --repair t.img >out; } 2>err; then break; fi
            holds "$call < 50"
            # The finding of a journal comes after the others.
            p check t.img >out 2>err || head -n "$(wc -l <findings)" out | same - findings
            p check --repair t.img >out 2>err
            has "$(p ls t.img)" '#'
        done
        holds "$call > 3"
    done
}

test_in_the_shell() {
    small_ufs
    poke t.img 12292 64
    printf '%s\n' 'check --repair --dry-run' 'check --repair' 'mv /lost+found/#1 /f' 'cat /f' | p shell t.img 2>err | tail -n 1 >out
    is "$(<out)" data
}

test_out_of_memory() { # slow
    small_ufs
    poke t.img 16476 20
    poke t.img 16412 1
    cp t.img before.img
    AFTER_FAILURE='same t.img before.img' fail_each_allocation check --repair --json t.img
    small_image
    poke t.img "$(where block /dir) + 6" 77
    wipe t.img 0 1024
    cp t.img before.img
    AFTER_FAILURE='same t.img before.img' fail_each_allocation check --repair --json t.img
}
