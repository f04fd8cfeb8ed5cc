# shellcheck shell=bash
# One pass through each command and its main failures. `make memcheck` runs these under valgrind.

test_ls_and_cat() {
    small_image 2
    p ls - < <(head -c $((1 << 30)) t.img) | same - t.img.ls
    refuses 1 'no such' ls /dir/nope t.img
    refuses 2 swapped cat t.img /intact
    refuses 3 'no image' ls t.img.where
    poke t.img "$(where inode /dir) + 4" 19
    refuses 3 cuts ls t.img
    refuses 3 cuts cat /dir/inner t.img
}

test_inspection() {
    small_image 2
    has "$(p stat /dir/inner t.img)" 'imap entry'
    has "$(p map --svg /big t.img)" '</svg>'
    has "$(p map --html t.img)" '</html>'
    has "$(p find --json / inner t.img)" /dir/inner
    p extract x t.img
    refuses 1 exists extract x t.img
    poke t.img "$(where inode /dir) + 4" 19
    refuses 3 '1 error' check t.img
}

test_editing() {
    host_tree
    p mkfs --shuffle 1 --from tree t.img
    p put tree /copy t.img
    p mv /copy/sub /void t.img
    refuses 1 'into itself' mv /void /void/sub t.img
    p rm -r /void t.img
    p restore 2 t.img
    has "$(p log t.img)" 'restore 2'
    has "$(p clean t.img)" reclaimed
}

test_comparing_and_recovery() {
    small_image 2
    cp t.img good.img
    p rm -r /dir t.img
    has "$(p dump t.img)" '(dead)'
    has "$(p log /dir t.img)" removed
    exits 1 p diff --layout --since 1 t.img
    p restore 1 /dir t.img
    p diff good.img t.img
    wipe t.img 0 1024
    refuses 3 checkpoint extract --salvage x t.img
    p check --repair t.img >out
    p diff x t.img
}

test_grading() {
    exits 1 p grade --only 'old-versions,cat-one-file' --keep failed "$(type -P true)"
    has "$(<out)" 'again: '
    mkdir ds3
    ln -s "$(type -P true)" ds3/ds3rm
    exits 1 p grade --format ufs --only rm-directory --json ds3
    has "$(<out)" '"verdict":"image"'
    p grade --format ufs --only cp-file --export cases >out
}

test_ufs_and_serve() {
    # shellcheck source=tests/support/server.sh
    source "$TESTS/support/server.sh"
    host_tree
    p mkfs --format ufs --from tree t.img
    p ds3touch t.img 0 new
    has "$(p ds3ls t.img /)" new
    exits 1 p ds3rm t.img 0 sub
    serve t.img
    is "$(status PUT /a/b x) $(status GET /a) $(status GET /a/b) $(status DELETE /a)" '200 200 200 400'
    connect
    printf 'PUT /ds3/half HTTP/1.1\r\n' >&"$socket"
    is "$(status POST /)" 405
    stop TERM
}

test_fat_drive_and_shell() {
    seq 3000 >host
    p mkfs --format drive d
    printf '%s\n' 'mount t.img' 'mkdir /a' 'cp host /a/f' 'ls /a' 'rmdir /a' 'mount d' 'import host f' 'overwrite f 9 9 x' \
        'mv f g' 'cat nope' list sync 'remove g' clean check | exits 1 p shell
    has "$(<out)" 'g 13893'
    has "$(<out)" 'clean drive image, 0 files'
}
