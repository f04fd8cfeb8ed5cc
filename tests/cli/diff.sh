# shellcheck shell=bash
# diff, of trees.

# differs EXPECTED ARGUMENT...
differs() {
    exits 1 p diff "${@:2}"
    is "$(<out)$(<err)" "$1"
}

agrees() {
    exits 0 p diff "$@"
    is "$(<out)$(<err)" ''
}

test_one_tree_in_every_format() {
    host_tree
    for format in lfs ufs fat; do p mkfs --format $format --from tree $format.img; done
    p mkfs --shuffle 3 --from tree shuffled.img
    for a in tree ./*.img; do for b in tree ./*.img; do agrees --times "$a" "$b"; done; done
    agrees - tree <lfs.img
    p mkfs --format drive --from tree/sub/deep d
    agrees --times d tree/sub/deep
    p mkfs --force --from tree tree/own.img
    agrees tree tree/own.img
}

test_added_removed_and_changed() {
    host_tree
    p mkfs --from tree t.img
    rm -r tree/sub tree/void
    mkdir -p tree/new/deeper
    echo 1 >tree/void
    printf x | overwrite tree/numbers 9000
    differs 'added    /new
added    /new/deeper
changed  /numbers: contents from byte 9000
removed  /sub
removed  /sub/deep
removed  /sub/deep/empty
removed  /sub/hello
changed  /void: type directory -> file' t.img tree
    exits 1 p diff --json t.img tree
    is "$(rows 1 3 6 8)" '{"change":"added","path":"/new"}
{"change":"changed","path":"/numbers","fields":["contents"],"first_difference":9000}
{"change":"removed","path":"/sub/deep/empty"}
{"change":"changed","path":"/void","fields":["type"]}'
}

test_the_first_byte_that_differs() {
    mkdir tree
    head -c 1000000 /dev/zero | tr '\0' x >tree/f
    p mkfs --shuffle 1 --from tree t.img
    for at in 999999 131072 4096 4095 0; do
        printf y | overwrite tree/f $at
        differs "changed  /f: contents from byte $at" t.img tree
    done
    repeat 5000 x >tree/f
    differs 'changed  /f: size 1000000 -> 5000, contents from byte 5000' t.img tree
}

# From 4 MiB on, long runs are read and not mapped.
test_large_images() {
    mkdir tree
    for n in {1..5}; do repeat 1000000 "$n" >"tree/$n"; done
    p mkfs --from tree a.img
    printf x | overwrite tree/4 777777
    p mkfs --from tree b.img
    differs 'changed  /4: contents from byte 777777' a.img b.img
}

test_only_what_both_sides_store() {
    host_tree
    for format in lfs ufs fat; do p mkfs --format $format --from tree $format.img; done
    chmod 600 tree/numbers
    stamp 1000000060 tree/sub/hello
    differs 'changed  /numbers: mode 0751 -> 0600' lfs.img tree
    agrees fat.img tree
    agrees --times ufs.img tree
    differs 'changed  /sub/hello: mtime 2001-09-09 01:46:40 UTC -> 2001-09-09 01:47:40 UTC' --times fat.img tree
    ln -s numbers tree/link
    mkfifo tree/pipe
    differs $'added    /link\nadded    /pipe' ufs.img tree
}

test_since() {
    small_image 2
    echo new | p put - /dir/new t.img
    p rm /big t.img
    differs $'removed  /big\nadded    /dir/new' --since 1 t.img
    differs 'added    /dir/new' --since 1 --at 2 t.img
    differs 'added    /big' --since 3 --at 2 t.img
    agrees --since 3 t.img
    printf J | p put --offset 1 - /intact t.img
    differs 'changed  /intact: contents from byte 1' --since 3 t.img
    wipe t.img 0 1024
    differs 'added    /dir/new' --since 1 --at 2 t.img
}

test_trouble_is_status_2() {
    small_image
    cp t.img u.img
    small_ufs
    refuses 2 'No such file' diff u.img nope
    refuses 2 'needs two' diff u.img
    refuses 2 'not two' diff --since 1 u.img u.img
    refuses 2 'only with --since' diff --at 1 u.img u.img
    refuses 2 'only one side' diff - -
    refuses 2 'no checkpoint 2' diff --since 2 u.img
    refuses 2 'keeps no history' diff --since 1 t.img
    if [[ -w /dev/full ]]; then
        local status=0
        p diff t.img u.img >/dev/full 2>err || status=$?
        is "$status" 2
    fi
}

test_damage_is_stepped_over() {
    small_image
    cp t.img good.img
    poke t.img "$(where inode /big) + 4" 20000
    printf J | overwrite t.img "$(where block /intact)"
    refuses 3 't.img: /big: inode' diff t.img good.img
    is "$(<out)" $'changed  /big: size 20000 -> 10000, contents from byte 10000\nchanged  /intact: contents from byte 0'
    refuses 3 'no image' diff good.img t.img.where
}

test_out_of_memory() {
    host_tree
    p mkfs --from tree t.img
    p rm /numbers t.img
    COULD_NOT=2 FINALLY=1 fail_each_allocation diff t.img tree
    COULD_NOT=2 FINALLY=1 fail_each_allocation diff --since 1 t.img
}
