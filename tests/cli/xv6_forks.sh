# shellcheck shell=bash
# xv6 images from a changed fs.h. tools/fork_mkfs.c builds them, and explains the settings.

HEAD=type,h0,h0,nlink

# files SIZE...: makes ./tree, with a file of each size, one more in a directory, and an empty one.
files() {
    rm -rf tree
    mkdir -p tree/d
    [[ -e numbers ]] || seq 120000 >numbers
    for size; do head -c "$size" numbers >"tree/$size"; done
    echo inner >tree/d/inner
    : >tree/empty
}

fork() { "$TOOLS/fork_mkfs" t.img tree "$@"; }

# reads DIFFERENCE SETTING...: the image is clean and holds the tree, and df has DIFFERENCE.
reads() {
    fork "${@:2}"
    has "$(p check t.img)" 't.img: clean xv6 image'
    p diff tree t.img
    has "$(p df t.img)" "  $1"
    declines 3 'can only be read' touch /new t.img
}

# is_foreign REASON: t.img is refused for its layout.
is_foreign() {
    exits 3 p check t.img
    is "$(wc -l <out) $(cut -d ' ' -f 1,2 out)" '1 error: foreign-layout'
    has "$(<out)" "$1"
    declines 3 'not edited' check --repair t.img
}

test_other_block_sizes() {
    files 2000 11000 30000 60000
    reads 'blocks of 4096 bytes, not 1024' block=4096
    reads 'blocks of 512 bytes, not 1024' block=512
    reads 'blocks of 1024 bytes, not 512' super=x86 block=1024
    reads 'blocks of 8192 bytes, not 512' super=early block=8192 blocks=100
    "$TOOLS/text_mode" <t.img >u.img
    refuses 3 'text-mode copy' ls u.img
}

test_other_directory_entries() {
    files 2000
    : >tree/a-name-of-exactly-thirty-bytes
    : >tree/fifteen-letters
    reads 'names of 30 bytes, not 14' entry=32
    reads "an entry's name at byte 4, not 2" entry=64 name_at=4
    files 2000
    : >tree/just-thirteen
    reads 'names of 13 bytes, not 14' tag=1
}

test_other_inodes() {
    files 2000 11000 30000 60000
    reads '28 direct blocks, not 12' super=x86 "inode=$HEAD,size,d28,i1"
    reads 'inodes of 128 bytes, not 64' super=early inodes=9 "inode=$HEAD,size,d28,i1"
    reads "an inode's block numbers at byte 16, not 12" "inode=$HEAD,size,w0,d11,i1"
    reads 'a new field, or unused room, in bytes 60 to 63' "inode=$HEAD,size,d11,i1,w0644"
    reads '10 direct blocks, not 12' "inode=$HEAD,size,d10,i1,w0,w0"
    reads "an inode's size at byte 12, not 8" "inode=$HEAD,w2048,size,d11,i1"
    reads "an inode's type at byte 4, not 0" "inode=w1,$HEAD,size,d11,i1"
    reads "an inode's link count at byte 2, not 6" inode=type,nlink,h0,h0,size,d12,i1
    reads "an inode's link count at byte 10, not 6" inode=type,h0,h0,h1,h1,nlink,size,d11,i1
}

test_other_indirect_blocks() {
    files 400000
    reads '2 indirect blocks, not 1' "inode=$HEAD,size,d11,i1,i1"
    reads '1 doubly indirect block, not 0' "inode=$HEAD,size,d12,i2"
    reads '1 triply indirect block, not 0' "inode=$HEAD,size,d10,i1,i3,w0"
    has "$(p dump /400000 t.img)" 'triply indirect block of /400000'
}

# No file has more than one block past its direct ones.
test_short_files_show_a_layout_too() {
    files 11000
    reads '10 direct blocks, not 12' "inode=$HEAD,size,d10,i1,w0,w0"
    files 3000
    reads '11 direct blocks, not 12 (assumed' "inode=$HEAD,size,d11,i1,w1700000000+"
}

test_small_files_in_the_inode() {
    files 1 52 53
    reads 'small files of type 4' inline=1
    has "$(p ls /52 t.img)" ' -rw-'
    has "$(p dump /d/inner t.img)" "inline data                 6 bytes: 'inner"
    p extract --salvage x t.img >out
    same x/52 tree/52
}

test_every_reading_command() {
    files 2000 150000
    fork block=2048 entry=32 "inode=$HEAD,w0644,size,d26,i1,w7"
    cp t.img old.img
    has "$(p df --json t.img)" '"differences":["blocks of 2048 bytes, not 1024","names of 30 bytes, not 14",'
    has "$(p stat /150000 t.img)" 'inodes of 128 bytes from block 32'
    has "$(p dump /2000 t.img)" 'new field at byte 8         420'
    has "$(p map t.img)" indirect
    has "$(p map --svg /d/inner t.img)" '</svg>'
    has "$(p map --html t.img)" '</html>'
    is "$(p shell t.img <<<$'cd d\ncat inner')" inner
    p extract x t.img
    p diff x t.img
    poke t.img '32 * 2048 + 128 + 124' 9
    is "$(p diff --layout old.img t.img || :)" '/: inode 1, new field at byte 124: 7 -> 9'
}

test_damage_is_found_but_not_repaired() {
    files 2000 30000
    fork "inode=$HEAD,size,w0,d11,i1"
    declines 3 'can only be read' check --repair t.img
    lacks "$(<err)" guess
    poke16 t.img 32896+6 2
    exits 3 p check t.img
    is "$(<out)" 'error: bad-link-count at 32902: /2000: inode 2 at offset 32896 has link count 2, but 1 name'
    declines 3 'can only be read' check --repair t.img
}

# Each fault is in the root's "." or "..", which would otherwise show the layout.
test_a_damaged_root_hides_no_layout() {
    files 2000 30000
    for layout in "16 inode=$HEAD,size,w0,d11,i1" '32 entry=32'; do
        for damage in "poke16 t.img 47104+${layout% *} 2" "wipe t.img 47104+${layout% *} 16" 'poke16 t.img 47106 120'; do
            fork "${layout#* }"
            $damage
            p cat /30000 t.img | same - tree/30000
            declines 3 'can only be read' check --repair t.img
            has "$(<out)" 'error: bad-'
            lacks "$(<out)" unnamed-inode
        done
    done
    fork "inode=$HEAD,size,w0,d11,i1"
    poke t.img 32848 0
    is_foreign 'do not have their block numbers'
    fork "inode=$HEAD,size,d28,i1"
    wipe t.img 32896 128
    is_foreign 'do not fit inodes of 64 bytes'
}

test_a_damaged_indirect_block_does_not_pass_for_stock() {
    files 30000
    fork "inode=$HEAD,size,d10,i1,w0,w0"
    poke t.img "$(peek t.img 32896+52) * 1024" 99999
    is_foreign 'no indirect block of a known kind'
}

test_a_layout_that_the_image_does_not_show() {
    files 2000 30000 60000
    fork entry=24
    is_foreign 'their size does not divide a block'
    refuses 3 'changed fs.h' ls t.img
    fork block=16384 blocks=100
    is_foreign 'blocks have 16384 bytes'
    fork "inode=$HEAD,size,d20,i1"
    is_foreign 'do not fit inodes of 64 bytes'

    # A mode in the link count's high byte, and a root that is inode 2.
    fork
    for inode in {1..6}; do poke16 t.img "32768 + 64 * $inode + 6" 0x701; done
    is_foreign 'of over 255'
    fork
    wipe t.img 32832 64
    poke16 t.img 47104 2
    poke16 t.img 47120 2
    is_foreign 'do not start with the inumber 1'

    # A swap area between the log and the inodes, with a field for its length.
    fork
    poke t.img 1040 20
    poke t.img 1056 10
    is_foreign 'has new fields'

    # Indirect blocks of some other kind.
    fork
    for inode in 32960 33024; do head -c 1024 numbers | overwrite t.img "$(peek t.img $inode+60) * 1024"; done
    is_foreign 'no indirect block of a known kind'
    exits 3 p extract --salvage x t.img
    has "$(rows 1)" 'guessed: the layout'
    same x/2000 tree/2000

    # Either of two words could be the size.
    files 100
    rm tree/empty
    fork "inode=$HEAD,size,w1024,d11,i1"
    is_foreign 'do not show where their type, link count and size are'
}

test_one_odd_inode_proves_nothing() {
    files 2000 30000
    fork "inode=$HEAD,size,d11,i1,w0"
    poke t.img 32896+60 493
    is_foreign 'a new field from a changed fs.h, or a damaged block number'
    p cat /30000 t.img | same - tree/30000
    files 2000 3000
    fork
    poke t.img 32896+60 99999
    poke t.img 32960+60 99999
    is_foreign 'or a damaged block number'
}

test_damage_is_not_taken_for_a_changed_layout() {
    files 2000 3000
    for damage in 'poke t.img 32896+60 420' 'poke t.img 32844 0; poke t.img 32848 46' \
        'wipe t.img 47120 16; poke t.img 47136 0x2e2e0001'; do
        fork
        eval "$damage"
        exits 3 p check t.img
        lacks "$(<out)" foreign-layout
        lacks "$(p df t.img 2>&1 || :)" differs
    done
    files 20000 30000
    fork
    poke t.img 32896+60 0
    poke t.img 32960+60 0
    exits 0 p check --repair t.img
    fork "inode=$HEAD,size,d11,i1,i2"
    resize 51200 t.img
    exits 3 p check t.img
    lacks "$(<out)" foreign-layout
}

test_the_first_doubly_indirect_block_is_warned_of() {
    files 30000
    fork blocks=2000 "inode=$HEAD,size,d11,i1,w0"
    exits 0 p put <(head -c 273408 numbers) /fits t.img
    is "$(<err)" ''
    exits 0 p put <(head -c 273409 numbers) /first t.img
    has "$(<err)" 'this xv6 image has never shown one'
    exits 0 p put <(head -c 273409 numbers) /second t.img
    is "$(<err)" ''
    fork "inode=$HEAD,size,d11,i1,w0"
    exits 0 p rm /30000 t.img
    has "$(<err)" 'store no file of over 273408 bytes'
    p mkfs --force --variant riscv-large t.img
    exits 0 p put numbers /f t.img
    is "$(<err)" ''
}

test_the_note_takes_no_place_that_is_in_use() {
    files 30000
    fork "inode=$HEAD,size,d11,i1,i2"
    poke t.img 2044 77
    exits 0 p rm /30000 t.img
    has "$(<err)" 'at offset 2032, is in use'
    is "$(peek t.img 2032) $(peek t.img 2044)" '0 77'
}
