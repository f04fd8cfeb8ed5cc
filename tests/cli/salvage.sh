# shellcheck shell=bash
# extract --salvage.

# salvages STATUS ARGUMENT...: into a new ./x, and t.img keeps its bytes.
salvages() {
    local before
    before=$(fingerprint t.img)
    rm -rf x
    exits "$1" p extract --salvage "${@:2}" x t.img
    is "$(fingerprint t.img)" "$before"
}

fresh_log() {
    small_image "$@"
    rm -rf whole
    p extract whole t.img
}
is_whole() { p diff whole x; }

test_a_sound_image() {
    fresh_log 1
    salvages 0
    p diff --times whole x
    is "$(<out)$(<err)" ''
    salvages 0 /dir
    p diff whole/dir x
    salvages 0 /dir/inner
    is "$(<x/inner)" inner
    refuses 1 'no such' extract --salvage /nope y t.img
    refuses 1 'exists already' extract --salvage /dir/inner x t.img
}

test_a_log_without_its_cr() {
    for seed in 0 1; do
        fresh_log $seed
        wipe t.img 0 1024
        salvages 3
        is_whole
        has "$(<out)" 'guessed: the checkpoint region, from the'
        has "$(<out)" 'salvaged 3 files, with 1 guess and 0 losses'
    done
    salvages 3 /dir
    p diff whole/dir x
}

test_the_latest_imap_wins() {
    small_image
    echo later | p put - /intact t.img
    p rm /big t.img
    p extract whole t.img
    wipe t.img 0 1024
    salvages 3
    is_whole
    has "$(<out)" 'record of checkpoint 3'
    p map --json --at 3 t.img | while read -r line; do
        [[ $line != *'"record"'* ]] || number offset "$line"
    done >records
    while read -r offset; do wipe t.img "$offset" 2048; done <records
    salvages 3
    is_whole
    has "$(<out)" 'the latest imap in'
}

test_an_edit_whose_imap_is_gone() {
    small_image
    echo later | p put - /intact t.img
    local inode
    inode=$(number inode_offset "$(p stat --json /intact t.img)")
    resize $((inode + 1024)) t.img
    wipe t.img 0 1024
    salvages 3
    is "$(<x/intact) $(<"x/lost+found/#at-$inode")" 'hello later'
    has "$(<out)" 'guessed: /intact: '
    declines 3 'the imap of the latest inode' check --repair t.img
}

test_a_log_that_has_lost_its_end() {
    small_image
    p touch /new t.img
    local size
    size=$(size_of t.img)
    echo later | p put - /intact t.img
    resize "$size" t.img
    poke t.img 16 14
    salvages 3
    has "$(<out)" 'guessed: /intact: '
    declines 3 "lacks the log's end" check --repair t.img
}

test_an_inumber_that_is_mapped_twice() {
    small_image
    poke t.img "$(where mapping /big)" "$(where inumber /intact)"
    salvages 3
    has "$(<out)" "guessed: /intact: inumber $(where inumber /intact) is mapped twice"
    poke t.img "$(where mapping /big) + 4" 1000000000
    salvages 3
    has "$(<out)" 'guessed: /intact: '
}

test_a_made_up_inumber_is_one_that_no_entry_names() {
    printf '%s\n' 'd /d' 'f /d/a 644 1 1 a' 'f /d/empty' 'f /d/b 644 1 1 b' | mkimage t.img
    poke t.img "$(where inode /) + 4" 999999999
    poke t.img "$(peek t.img 16)" 2
    wipe t.img "$(where inode /d/b)" 1024
    salvages 3
    is "$(echo x/d/*) $(cat x/lost+found/*)" 'x/d/* a'
}

test_an_imap_that_counts_too_many() {
    fresh_log
    poke t.img "$(peek t.img 16)" 100
    resize +1K t.img
    salvages 3
    is_whole
    has "$(<out)" 'with 0 guesses'
}

test_a_stored_image_is_not_taken_for_the_log() {
    mkdir whole
    cp "$SAMPLE" whole/z.img
    p mkfs --from whole t.img
    wipe t.img 0 1024
    salvages 3
    is_whole
}

test_a_log_without_its_imaps() {
    host_tree
    mv tree whole
    p mkfs --from whole t.img
    wipe t.img "$(peek t.img 16)" 1024
    wipe t.img 0 1024
    salvages 3
    is_whole
    has "$(<out)" 'guessed: /sub/hello: no imap has inumber'

    p mkfs --force --shuffle 5 --from whole t.img
    for ((i = 0; i < $(peek t.img 4); i++)); do wipe t.img "$(peek t.img "16 + 12 * $i")" 1024; done
    wipe t.img 0 1024
    salvages 3
    has "$(for file in x/lost+found/*; do [[ -d $file ]] || cksum <"$file"; done)" "$(cksum <whole/numbers)"
    has "$(<out)" 'lost: /: the root directory'
}

test_an_older_version_is_called_a_guess() {
    small_image
    echo later | p put - /dir/inner t.img
    wipe t.img "$(number inode_offset "$(p stat --json /dir/inner t.img)")" 1024
    salvages 3
    has "$(<out)" 'guessed: /dir/inner: it is the latest version that could be found'
    is "$(<x/dir/inner)" inner
    small_image
    p touch /dir/new t.img
    wipe t.img "$(number inode_offset "$(p stat --json /dir t.img)")" 1024
    salvages 3
    has "$(<out)" 'guessed: /dir/inner: its directory is a guess'
    salvages 3 /dir/inner
    has "$(<out)" 'guessed: /dir/inner: its directory is a guess'
}

test_lost_and_found() {
    fresh_log
    poke t.img "$(where inode /) + 4" 0
    salvages 3
    p diff whole/dir "x/lost+found/#$(where inumber /dir)"
    same whole/big "x/lost+found/#$(where inumber /big)"
    has "$(<out)" 'salvaged 3 files, with 0 guesses and 0 losses; 3 found without a name'
    has "$(<out)" "found: /lost+found/#$(where inumber /dir): a directory that no path reaches"

    fresh_log
    poke t.img "$(where inode /) + 8" 0
    SOURCE_DATE_EPOCH=1234 salvages 3
    is "$(facts t x/lost+found)" 1234
    p diff whole/dir "x/lost+found/#$(where inumber /dir)"

    printf '%s\n' 'f /lost+found 644 1 4 mine' 'd /d' 'f /d/f 644 1 4 lost' | mkimage t.img
    poke t.img "$(where inode /d) + 4" 0
    salvages 3
    is "$(cat x/lost+found x/lost+found~1/*)" minelost
    printf '%s\n' 'd /lost+found' 'f /lost+found/#2 644 1 4 mine' 'd /d' 'f /d/f 644 1 4 lost' | mkimage t.img
    is "$(where inumber /d/f)" 2
    poke t.img "$(where inode /d) + 4" 0
    salvages 3
    is "$(cat 'x/lost+found/#2' 'x/lost+found/#2~1')" minelost
}

test_orphans_in_a_loop() {
    printf '%s\n' 'd /a' 'd /a/b' 'f /a/b/x' 'f /a/b/f 644 1 4 kept' | mkimage t.img
    poke t.img "$(where block /a/b) + 8" "$(where inumber /a)"
    poke t.img "$(where inode /) + 4" 0
    salvages 3
    is "$(find x/lost+found -mindepth 2 -maxdepth 3 -name f -exec cat {} +)" kept
}

test_partial_files() {
    fresh_log
    poke t.img "$(where inode /big) + 28" 999999999
    salvages 3
    wipe whole/big 4096 4096
    mv whole/big whole/big.partial
    is_whole
    has "$(<out)" "lost: /big: 4096 of its 10000 bytes, the first at byte 4096; the rest is in 'big.partial'"
    fresh_log
    poke t.img "$(where inode /big) + 32" 0
    salvages 3
    head -c 8192 whole/big | same - x/big.partial
    printf '%s\n' 'f /f 644 1 5000' 'f /f.partial 644 1 4 mine' | mkimage t.img
    poke t.img "$(where inode /f) + 28" 0
    salvages 3
    is "$(<x/f.partial) $(size_of x/f~1.partial)" 'mine 4096'
}

test_files_that_share_a_block_are_guesses() {
    fresh_log
    poke t.img "$(where inode /big) + 24" "$(where block /intact)"
    salvages 3
    has "$(<out)" 'guessed: /big: it shares bytes'
    has "$(<out)" 'guessed: /intact: it shares bytes'
}

test_names_that_the_host_cannot_take() {
    printf '%s\n' 'f /..\x2fup 644 1 1 1' 'f /.. 644 1 1 2' 'f /x 644 1 1 4' 'f /x 644 1 1 3' "f /$(repeat 300 n) 644 1 1 5" \
        'f /link 120777 1 1 6' | mkimage t.img
    salvages 3
    is "$(cat x/.._up x/__ x/x x/x~1 x/nnn* x/link)" 123456
    has "$(<out)" 'salvaged 6 files, with 5 guesses'
    [[ ! -e up && ! -L x/link ]]
}

test_a_name_whose_twin_is_lost() {
    small_ufs
    echo other | p put - /g t.img
    poke t.img 16476 99
    printf f | overwrite t.img 16480
    salvages 3
    is "$(<x/f)" other
    has "$(<out)" 'guessed: /f: it is another entry of the same name'
}

test_ufs() {
    host_tree
    mv tree whole
    chmod -R u=rwX,go=rX whole
    chmod -x whole/numbers
    p mkfs --format ufs --from whole good.img
    cp good.img t.img
    wipe t.img 0 4096
    salvages 3
    is_whole
    cp good.img t.img
    wipe t.img 4096 8192
    salvages 3
    is_whole
    cp good.img t.img
    wipe t.img 16384 4096
    salvages 3
    p diff whole/sub "x/lost+found/#$(number inode "$(p stat --json /sub good.img)")"
    cp good.img t.img
    poke t.img "12416 + 12" -1
    salvages 3
    cp whole/numbers expected
    wipe expected 4096 4096
    same expected x/numbers.partial
    cp good.img t.img
    resize 25000 t.img
    salvages 3
    head -c $((25000 - 20480)) whole/numbers | same - x/numbers.partial
}

test_fat() {
    mkdir -p whole/d
    seq 3000 >whole/a
    echo b >whole/d/b
    p mkfs --format fat --blocks 16 --from whole good.img
    cp good.img t.img
    wipe t.img 0 8
    salvages 3
    is_whole
    cp good.img t.img
    printf '\2' | overwrite t.img $((8 + 4 * 2 + 3))
    salvages 3
    head -c 8192 whole/a | same - x/a.partial
    tail -c +8193 whole/a | same - <(head -c $((13893 - 8192)) 'x/lost+found/#3')
    cp good.img t.img
    wipe t.img 74 1
    salvages 3
    same whole/a 'x/lost+found/#1'
    p diff whole/d 'x/lost+found/#5'
    cp good.img t.img
    wipe t.img 74 4096
    salvages 3
    p diff whole/d 'x/lost+found/#5'
    has "$(<out)" 'guessed: /lost+found/#1: its size is lost'
}

test_drive() {
    mkdir whole
    seq 600 >whole/f
    p mkfs --format drive --from whole t.img
    echo new >whole/g
    p put whole/g /g t.img
    p touch /gone t.img
    p rm /gone t.img
    cp -r t.img good
    wipe t.img/CHECKPOINT_REGION 0 320
    salvages 3
    is_whole
    rm -r t.img
    cp -r good t.img
    wipe t.img/SEGMENT1 "1024 * $(peek t.img/CHECKPOINT_REGION 0)" 1024
    salvages 3
    same whole/f x/f
    has "$(<out)" 'guessed: /f: '
}

test_what_check_doubts_is_a_guess() {
    p mkfs --format drive t.img
    p touch /e t.img
    seq 600 | p put - /f t.img
    poke t.img/SEGMENT1 "$(number inode_offset "$(p stat --json /f t.img)") + 512" 8
    salvages 3
    has "$(<out)" 'guessed: /f: the summary entry'
    rm -r t.img
    small_ufs
    wipe t.img 12416 128
    salvages 3
    has "$(<out)" "guessed: /f: directory inode 1 at offset 12416 has size 0"
    small_ufs
    poke t.img 12420 0
    salvages 0
    has "$(<out)" 'guessed: /f: inode 1 at offset 12416 has size 0, but points on'
}

test_nothing_to_salvage() {
    repeat 100000 '\1' >t.img
    salvages 3
    has "$(<err)" 'nothing can be salvaged'
    [[ ! -e x ]]
    echo '<html>' >t.img
    salvages 3
    has "$(<err)" HTML
}

test_out_of_memory() {
    small_image
    poke t.img "$(where inode /dir) + 4" 0
    poke t.img "$(where inode /big) + 28" 0
    wipe t.img 0 1024
    AFTER_FAILURE='rm -rf x' COULD_NOT='1 3' FINALLY=3 fail_each_allocation extract --salvage x t.img
}
