# shellcheck shell=bash
# mkfs of lfs images.

test_packs_a_tree() {
    host_tree
    p mkfs --from tree t.img
    is "$(p ls t.img)" '/
       13893 2001-09-09 01:46:40 UTC -rwxr-x--x    numbers 
          19 2001-09-09 01:46:40 UTC drwxr-xr-x    sub     
           6 2001-09-09 01:46:40 UTC -rw-r--r--        hello   
          10 2001-09-09 01:46:40 UTC drwxr-xr-x        deep    
           0 2001-09-09 01:46:40 UTC -rw-r--r--            empty   
           0 2001-09-09 01:46:40 UTC drwx------    void    '
    p cat /numbers t.img | same - tree/numbers
    is "$(number dead "$(p df --json t.img)")" 0
    p extract copy t.img
    p mkfs --from copy again.img
    same t.img again.img
}

test_same_bytes_in_any_host_order() {
    mkdir up down
    for name in {1..40}; do
        echo "$name" >"up/$name"
        echo $((41 - name)) >down/$((41 - name))
    done
    export SOURCE_DATE_EPOCH=5000
    p mkfs --from up up.img
    p mkfs --from down down.img
    same up.img down.img
    is "$(number mtime "$(p stat --json /7 up.img)")" 5000
    SOURCE_DATE_EPOCH=soon refuses 2 SOURCE_DATE_EPOCH mkfs t.img
}

test_a_default_that_changes_the_format_is_warned_of() {
    for format in ufs 'fat --blocks 9' drive xv6; do
        # shellcheck disable=SC2086
        exits 0 p mkfs --force --format $format t.img
        is "$(<err)" ''
        exits 0 p mkfs --force t.img
        has "$(<err)" "t.img was of the format ${format%% *}, and is now lfs"
    done
    has "$(p check t.img)" 'clean lfs image'
    exits 0 p mkfs --force t.img
    is "$(<err)" ''
    p mkfs --force --variant x86 t.img
    exits 0 p mkfs --force --format xv6 t.img
    has "$(<err)" 'was of the variant x86, and is now riscv'
    p mkfs --force --variant early t.img
    exits 0 p mkfs --force t.img
    has "$(<err)" 'give --variant early'
    mkdir tree
    "$TOOLS/fork_mkfs" t.img tree entry=32
    exits 0 p mkfs --force --format xv6 t.img
    has "$(<err)" 'with a changed layout'
    : >file
    refuses 1 file mkfs --force --from file t.img
    lacks "$(<err)" 'is now'
}

test_replaces_only_with_force() {
    echo precious >t.img
    chmod 640 t.img
    ln -s t.img link
    declines 1 '--force replaces it' mkfs t.img
    p mkfs --force link
    is "$(p ls t.img)$(facts m t.img)$(readlink link)" /640t.img
    mkdir folder
    : >folder/file
    refuses 1 'not an image' mkfs --force folder
    refuses 1 'No such file' mkfs nowhere/t.img
    refuses 2 'needs a file name' mkfs -
    refuses 2 'takes no --inodes' mkfs --inodes 5 x.img
}

test_names_all_that_cannot_be_stored() {
    mkdir -p tree/sub
    : >tree/a,b
    ln -s x tree/sub/link
    mkfifo tree/pipe
    resize 1024001 tree/large
    refuses 1 'tree/a,b: the name holds a comma' mkfs --from tree/ t.img
    has "$(<err)" 'tree/large: it needs 1024001 bytes, but lfs allows a file at most 1024000'
    has "$(<err)" 'tree/sub/link: it is a symlink'
    has "$(<err)" 'tree/pipe: it is a fifo'
    refuses 1 'Not a directory' mkfs --from tree/large t.img
    is "$(ls)" $'err\nout\ntree'
}

test_inode_limit() { # slow
    mkdir tree
    (cd tree && touch {1..10667})
    p mkfs --from tree t.img
    is "$("$TOOLS/decode" lfs t.img | wc -l)" 10667
    declines 1 'at most 10668 inodes' touch /more t.img
    p rm /5000 t.img
    p touch /more t.img
    p check t.img >out
    : >tree/more
    declines 1 'needs 10669 inodes, but lfs allows at most 10668' mkfs --force --from tree t.img
}

test_directory_limit() {
    needs_plain_build
    local long
    long=$(repeat 250 n)
    mkdir tree
    (cd tree && touch "$long"{1000..5000})
    refuses 1 'entries need 1036259 bytes' mkfs --from tree t.img
    p mkfs t.img
    declines 1 'at most 1024000' put tree /tree t.img
}

# 1,047 of the largest files and one of 126 blocks, the root's 3 blocks, and 1,059 blocks of metadata
# leave 1 KiB, which one empty file's inode takes.
test_fills_the_whole_log() { # slow
    needs_plain_build
    mkdir tree
    (
        cd tree || exit
        resize 1024000 {1..1047}
        resize $((126 * 4096)) rest
        touch last
    )
    p mkfs --from tree t.img
    is "$(size_of t.img)" $((1 << 30))
    refuses 1 'needs 1073742848 bytes, but a log holds at most 1073741824' touch /more t.img
    is "$(size_of t.img)" $((1 << 30))
    exits 0 p rm /1 t.img
    has "$(<err)" 'was cleaned'
    is "$(size_of t.img)" $(((1 << 30) - 1025024))
    p touch /more t.img
    has "$(p check t.img)" '1049 files'
    : >tree/more
    refuses 1 'needs 1073742848 bytes' mkfs --from tree u.img
}

test_is_not_packed_into_itself() {
    host_tree
    p mkfs --from tree tree/t.img
    p mkfs --force --from tree tree/t.img 2>err
    p put tree /again tree/t.img 2>err
    is "$(p find / '*img*' tree/t.img)" ''
}

test_shuffle() {
    host_tree
    (cd tree/void && touch {10..40})
    p mkfs --from tree plain.img
    p mkfs --shuffle 1 --from tree t.img
    p mkfs --shuffle 1 --from tree same.img
    p mkfs --shuffle 2 --from tree other.img
    same t.img same.img
    [[ $(digest t.img) != "$(digest other.img)" ]]
    is "$("$TOOLS/decode" lfs t.img)" "$("$TOOLS/decode" lfs plain.img)"
    is "$(p ls t.img)" "$(p ls plain.img)"
    has "$(p check t.img)" 'clean lfs image, 34 files, 3 directories'
    holds "$(number dead "$(p df --json t.img)") > 0"
    holds "$(peek t.img 4) > 1"
    has "$(tr -d '\0' <t.img)" ghost,ghost,
    local commas=0 line
    while read -r line; do commas=$((commas + ($(number inode "$line") % 256 == 44))); done < <(p ls --json t.img)
    holds "$commas > 10"
}

test_out_of_memory() {
    host_tree
    AFTER_FAILURE="[[ -z \$(compgen -G 't.img*' || :) ]]" fail_each_allocation mkfs --shuffle 1 --from tree t.img
}

attributes() {
    getfattr -R -d -m - "$1" | sort
    facts mug "$1"
    [[ ! -d $1 ]] || facts m "$1/SEGMENT7"
}

test_a_replaced_image_keeps_its_attributes() {
    needs setfacl
    needs getfattr
    p mkfs t.img
    p mkfs plain.img
    p mkfs --format drive d
    chmod 640 t.img plain.img
    chmod 600 d/SEGMENT7
    { setfacl -m u:12345:rw,g::- t.img d d/SEGMENT2 && setfattr -n user.course -v cs537 t.img d; } 2>/dev/null || skip 'needs ACLs and extended attributes'
    setfacl -d -m u:23456:rwx .
    local before
    for edit in 'clean t.img' 'mkfs --force t.img' 'clean plain.img' 'mkfs --force --format drive d'; do
        before=$(attributes "${edit##* }")
        # shellcheck disable=SC2086
        exits 0 p $edit
        is "$(<err)$(attributes "${edit##* }")" "$before"
    done
    has "$(attributes t.img)" 'user.course="cs537"'
}

test_another_hard_link_is_named() {
    p mkfs t.img
    p touch /f t.img
    for edit in clean 'mkfs --force'; do
        ln -f t.img twin.img
        # shellcheck disable=SC2086
        exits 0 p $edit t.img
        has "$(<err)" 't.img is a new file, so its 1 other hard link still holds the old image.'
        has "$(p ls twin.img)" ' f '
    done
    p mkfs --format drive d
    mkdir e
    ln d/* e
    exits 0 p mkfs --force --format drive d
    is "$(wc -l <err)" 1
    has "$(<err)" 'hard link'
}

test_the_longest_name() {
    local long
    long=$(repeat 255 n)
    host_tree
    for format in drive ufs fat lfs; do p mkfs --force --format $format --from tree/void "$long"; done
    p put tree /tree "$long"
    p clean "$long" >out
    is "$(p cat /tree/sub/hello "$long") $(echo n*)" "hello $long"
    long=$(repeat 235 m).parse_lfs-draft
    p mkfs "$long"
    p mkfs --force "$long"
}

test_a_new_owner_is_told() {
    needs setpriv
    ((EUID == 0)) || skip 'needs root'
    p mkfs t.img
    chown 1234:1234 t.img
    chmod 676 t.img
    chmod 777 .
    cp "$PARSE_LFS" program
    exits 0 setpriv --reuid 4321 --regid 4321 --clear-groups ./program clean t.img
    has "$(<err)" "cannot have the old one's owner and group"
    is "$(facts mu t.img)" '666 4321'
}
