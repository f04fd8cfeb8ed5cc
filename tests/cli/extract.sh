# shellcheck shell=bash

test_restores_contents_modes_and_times() {
    mkimage t.img 3 <<'END'
d /locked 555 1000
d /locked/inner 1750 2000
f /locked/inner/file 6444 3000 9000
f /empty 600 4000
END
    p extract new/deep t.img
    is "$(facts mt new/deep/{locked,locked/inner,locked/inner/file,empty})" $'555 1000\n1750 2000\n444 3000\n600 4000'
    seq -f %07g 0 1124 | same - new/deep/locked/inner/file
    p extract /locked part t.img
    is "$(ls -A part)" inner
    p extract /locked/inner/file part t.img
    same part/file part/inner/file
}

test_replaces_only_with_force() {
    small_image
    mkdir x
    echo mine >x/intact
    refuses 1 '/intact: it exists already' extract x t.img
    is "$(cat x/intact x/dir/inner)" $'mine\ninner'
    p extract --force x t.img
    is "$(<x/intact)" hello
    is "$(ls -A x)" $'big\ndir\nintact'
}

test_follows_no_link() {
    small_image
    mkdir x outside
    echo mine >outside/file
    ln -s ../outside x/dir
    ln -s ../outside/file x/intact
    ln -s ../outside/new x/big
    refuses 1 'link is in its place' extract x t.img
    p extract --force x t.img
    is "$(ls outside)" file
    is "$(cat outside/file x/intact x/dir/inner)" $'mine\nhello\ninner'
}

test_stays_inside_whatever_the_names() {
    printf '%s\n' 'd /..' 'f /../escaped' 'f /..\x2fescaped' 'f /ok' "f /${PWD//\//\\x2f}\\x2fescaped" | mkimage t.img
    refuses 3 "holds a '/'" extract x t.img
    is "$(ls -A x)" ok
    [[ ! -e escaped ]]
}

test_goes_on_past_what_it_cannot_write() {
    printf '%s\n' 'f /fifo 10644' "f /$(repeat 300 n)" "d /$(repeat 300 d)" "f /$(repeat 300 d)/in" 'f /large 644 0 9000' 'f /ok' | mkimage t.img
    (ulimit -f 4 && refuses 1 'its type is fifo' extract x t.img)
    has "$(<err)" 'too long'
    has "$(<err)" '/large: cannot write it: File too large'
    is "$(ls -A x)" ok
    poke t.img "$(where inode /large) + 4" 99999
    refuses 3 'has size 99999' extract y t.img
    is "$(ls -A y)" ok
    refuses 1 'cannot create t.img/x' extract t.img/x "$SAMPLE"
}

test_deeper_than_a_host_path() {
    local path=''
    for _ in {1..1500}; do
        path+=/dir
        echo "d $path"
    done >tree
    printf 'f %s/f\nd /last\n' "$path" >>tree
    mkimage t.img <tree
    (ulimit -n 32 && p extract x t.img)
    is "$(du -a x | wc -l)" 1503
}

test_out_of_memory() {
    small_image
    AFTER_FAILURE="rm -rf x" \
        fail_each_allocation extract x t.img
}

test_a_forgotten_dir_is_named() {
    p mkfs t.img
    p mkdir -p "$PWD/docs" t.img
    refuses 2 'DIR looks forgotten' extract "$PWD/docs" t.img
    [[ ! -e docs ]]
    p extract / "$PWD/docs" t.img
    p extract "$PWD/other" t.img
}

test_the_image_is_never_written_over() {
    mkdir tree tree/dir
    echo data | tee tree/i.img tree/link tree/other >tree/dir/f
    p mkfs --from tree i.img
    ln -s i.img link
    declines 1 '/i.img: the image itself is in its place' extract --force . i.img
    is "$(<other) $(<./link)" 'data data'
    ln -sf i.img link
    ln -f i.img other
    rm -r dir
    ln i.img dir
    declines 1 '/link: the image itself' extract --force . link
    is "$(wc -l <err)" 4
    cp i.img before.img
    exits 1 p extract --force . - <other
    same i.img before.img

    p mkfs --format drive d
    p put tree/other /SEGMENT1 d
    declines 1 'the image itself' extract --force d d
    mkdir e
    echo mine >e/SEGMENT1
    declines 1 'is the directory to copy' mkfs --force --from e/ e
    declines 1 'is in the directory to copy and is no image' mkfs --force --from tree tree/other
    p mkfs --from tree tree/new.img
    p mkfs --force --from tree tree/new.img 2>err

    cp "$TESTS/fixtures/journal-v1.img" j
    cp "$TESTS/fixtures/journal-v1.img.parse_lfs-journal" j.parse_lfs-journal
    printf 'j.parse_lfs-journal\0' | overwrite j $((4 * 4096 + 64))
    exits 1 p extract --force . j
    has "$(<err)" 'the image itself'
    is "$(p cat /j.parse_lfs-journal j 2>err)" old
}
