# shellcheck shell=bash
# dump.

# covers SIZE ARGUMENT...: the objects run from 0 to SIZE, with no gap and no overlap.
covers() {
    local line next=0
    p dump --json "${@:2}" >out 2>err || is $? 3
    while read -r line; do
        [[ $line =~ ^\{\"offset\":$next,\"length\":([1-9][0-9]*),\"structure\":.*\"field\":.*\"live\": ]] || fail "expected offset $next in $line"
        next=$((next + BASH_REMATCH[1]))
    done <out
    is $next "$1"
}

test_every_byte_once() {
    host_tree
    for seed in 0 1 2; do
        small_image $seed
        covers "$(size_of t.img)" t.img
    done
    p rm -r /dir t.img
    covers "$(size_of t.img)" t.img
    local size
    size=$(size_of t.img)
    p mkdir /later t.img
    covers "$size" --at 2 t.img
    for format in ufs fat xv6; do
        p mkfs --force --format $format --from tree t.img
        covers "$(size_of t.img)" t.img
    done
    p mkfs --format drive --from tree/sub/deep d
    covers $((32 * 1048576 + 320)) d
}

test_every_byte_of_a_damaged_image() {
    small_image
    poke t.img "$(where inode /big) + 24" $(($(where inode /dir) - 1024))
    covers "$(size_of t.img)" t.img
    has "$(<err)" overlaps
    small_image
    resize $(($(where inode /big) + 6)) t.img
    covers "$(size_of t.img)" t.img
    small_image
    wipe t.img 0 1024
    covers "$(size_of t.img)" t.img
    has "$(<out)" '"field":"size","live":true,"value":10000,"path":"/big"'
    has "$(<err)" 'by a guess'
    small_ufs
    poke t.img 24 3
    covers "$(size_of t.img)" t.img
    has "$(<out)" '"field":"data region address","live":true,"value":3'
    seq 1000 >text
    covers "$(size_of text)" text
}

test_an_entry_that_is_split_inside_its_inumber() {
    {
        seq -f 'f /%g' 44
        echo 'f /seam'
        echo "f /$(repeat 4083 n)"
    } | mkimage t.img
    is "$(where inumber /seam)" 2
    p dump / t.img >out
    has "$(tr -s ' ' <out)" " 5117 02 00 00 entry 1, inumber 2 (split: the rest is in the next block)
directory data of /, block 1
 5120 00 entry 1, inumber 2 (split: the end, from the block before)"
    has "$(tr -s ' ' <out)" '2c 00 00 00 entry 43, inumber 44'
    has "$(p dump --json --offset 5120 --length 1 t.img)" '"offset":5120,"length":1,"structure":"directory entry","number":1,"field":"inumber","live":true,"value":2,"path":"/","split":true'
}

test_offset_and_length() {
    small_image
    local inode
    inode=$(where inode /big)
    p dump --offset $((inode + 5)) t.img >out
    is "$(head -n 3 out | tr -s ' ')" "inode $(where inumber /big) of /big
 $inode 00 00 00 00 cursor 0 (unused)
> $((inode + 4)) 10 27 00 00 size 10000"
    is "$(wc -l <out)" 10
    p dump --offset "$(printf 0x%x $((inode + 5)))" t.img | same - out
    is "$(p dump --json --offset $((inode + 5)) --length 4 t.img | cut -d , -f 1,5)" "{\"offset\":$((inode + 4)),\"field\":\"size\"
{\"offset\":$((inode + 8)),\"field\":\"mode\""
    has "$(p dump --offset $(($(where block /big) + 80)) --length 7 t.img)" "bytes 80 to 86              7 bytes: '0000010'"
    has "$(p dump --offset $(($(where block /big) + 80)) t.img | tr -s ' ')" "> $(($(where block /big) + 80)) 30 30 30 30 30 31 30 0a+ bytes 80 to 9999 "
    is "$(p dump --length 0 t.img)" ''
    refuses 1 'past the image' dump --offset "$(size_of t.img)" t.img
    refuses 2 'no hex number' dump --offset 0xg t.img
    refuses 2 --length dump --length -1 t.img
}

test_the_way_to_a_path() {
    small_image 1
    p dump --json /dir/inner t.img >out
    for text in '"structure":"CR entry"' "\"offset\":$(where mapping /dir/inner)," '"value":"dir"' '"value":"inner"' \
        "\"offset\":$(where inode /dir)," "\"offset\":$(where block /dir/inner),\"length\":5,"; do has "$(<out)" "$text"; done
    for text in big intact empty; do lacks "$(<out)" "$text\""; done
    refuses 1 'no such' dump /nope t.img
    poke t.img "$(where mapping /dir/inner)" 123456
    refuses 3 'no imap maps it' dump /dir/inner t.img
    has "$(<out)" "'inner'"
    small_ufs
    has "$(p dump /f t.img)" 'inode bitmap'
}

test_dead_structures_of_a_log() {
    small_image
    p rm /big t.img
    p dump --offset "$(where inode /big)" t.img >out
    has "$(tr -s ' ' <out)" "inode $(where inumber /big) (dead)"
    has "$(tr -s ' ' <out)" 'size 10000'
    has "$(p dump --json --offset "$(where mapping /big)" --length 1 t.img)" '"structure":"imap entry","number":'"$(where inumber /big)"',"field":"inumber","live":false'
    has "$(p dump --json --offset "$(where block /big)" t.img)" '"live":false'
    has "$(p dump --json --at 1 --offset "$(where block /big)" t.img)" '"live":true'
    has "$(p dump t.img)" "'rm /big'"
}

test_names_stay_text() {
    printf 'f /a\\x1b\\x0a\\xff 644 1 3 \\x1b\n' | mkimage t.img
    is "$(p dump t.img | tr -d '\n -~')$(p dump --json t.img | tr -d '\n -~' | tr -d '\357\277\275')" ''
}

test_in_the_shell() {
    small_ufs
    printf '%s\n' 'mkdir /d' 'dump /d' 'rmdir /d' 'dump /d' | exits 1 p shell t.img
    has "$(<out)" 'inode 2 of /d'
    has "$(<err)" 'line 4'
}

test_out_of_memory() {
    small_image
    p rm /big t.img
    fail_each_allocation dump t.img
    wipe t.img 0 1024
    FINALLY=3 fail_each_allocation dump /dir t.img
}
