# shellcheck shell=bash
# check on lfs images: one test for each code.

# finds STATUS 'SEVERITY: CODE at OFFSET...' [OFFSET NUMBER]...: with those words changed.
finds() {
    local status=$1 finding=$2
    shift 2
    small_image
    while (($#)); do
        poke t.img "$1" "$2"
        shift 2
    done
    exits "$status" p check t.img
    has "$(<out)" "$finding"
}

test_clean_image() {
    small_image
    is "$(p check t.img)" 't.img: clean lfs image, 3 files, 2 directories'
    is "$(p check --json t.img)" ''
}

test_block_errors() {
    small_image
    local big intact
    big=$(where inode /big) intact=$(where block /intact)
    finds 3 "error: size-exceeds-blocks at $big: /big: " "$big + 4" 20000
    finds 3 "error: overlap at $intact" "$big + 24" "$intact"
    has "$(<out)" /intact
    has "$(<out)" /big
    finds 3 "error: overlap at $((intact + 1024))" "$big + 24" $((intact + 1024))
    finds 3 "error: overlap at $(where block /big)" "$big + 28" "$(where block /big)"
    finds 3 "error: past-log-end at $(peek t.img 16)" 0 "$(peek t.img 16)"
    finds 3 'error: past-log-end at 4294967000: /big' "$big + 20" 4 "$big + 36" 4294967000
    finds 3 'error: overlap at 0: /big' "$big + 20" 4
}

test_table_errors() {
    small_image
    finds 3 "error: inumber-outside-range at $(where mapping /intact)" 12 4
    finds 3 'error: bad-range at 8' 8 9
    finds 3 "error: inumber-mapped-twice at $(where mapping /intact)" "$(where mapping /intact)" 1
    finds 3 'error: range-overlap at 20' 4 2 20 5 24 9 28 "$(peek t.img 16)"
    finds 3 'error: bad-checkpoint at 4' 4 0
    finds 3 'error: missing-root at 0' "$(where mapping /)" 6
}

test_name_errors() {
    local name
    for name in . .. 'a\x2fb'; do
        printf 'f /%s\n' "$name" | mkimage t.img
        exits 3 p check t.img
        has "$(<out)" 'error: bad-name at 1024'
    done
    echo 'f /' | mkimage t.img
    exits 3 p check t.img
    has "$(<out)" 'is empty'
    finds 3 "error: bad-name at 1024: /d\\x00r" 1024 0x2c720064
    printf 'f /x\nf /y\nd /x\n' | mkimage t.img
    exits 3 p check t.img
    has "$(<out)" 'error: duplicate-name at 1036: /x'
    name=$(repeat 3000 n)
    printf 'f /%s\n' "$name" "$name" | mkimage t.img
    exits 3 p check t.img
    has "$(<out)" 'error: duplicate-name at 4029'
}

test_warnings() {
    small_image
    finds 0 "warning: spare-blocks at $(where inode /big): /big" "$(where inode /big) + 4" 1
    finds 0 "warning: unreachable-inode at $(where inode /dir/inner)" "$(where inode /dir) + 4" 10
    has "$(p df --json t.img)" '"dead":5120'
    finds 0 'warning: short-image' 0 1000000
}

test_reports_every_finding() {
    small_image
    finds 3 'size-exceeds-blocks' "$(where inode /big) + 4" 20000 "$(where inode /dir/inner) + 24" 8
    has "$(<out)" 'inside-checkpoint at 8: /dir/inner'
    exits 3 p check --json t.img
    has "$(<out)" "{\"severity\":\"error\",\"code\":\"size-exceeds-blocks\",\"offset\":$(where inode /big),\"path\":\"/big\",\"message\":\"inode"
    exits 3 p df t.img
    has "$(<out)" files
    exits 3 p map t.img
    has "$(<out)" checkpoint
    exits 3 p stat /big t.img
    has "$(<out)" 'size    20000'
}

test_every_code_is_documented() {
    local file line docs count=0
    docs=$(<"$TESTS/../docs/check.md")
    for file in "$TESTS"/../solution/{*.c,toolkit/host/*.c,toolkit/volume/report.c}; do
        while read -r line; do
            [[ $line =~ (DAMAGED\(|^\[DAMAGE_)[^\"]*\"([a-z-]+)\" ]] || continue
            has "$docs" "\`${BASH_REMATCH[2]}\`"
            count=$((count + 1))
        done <"$file"
    done
    holds "$count > 50"
}

# Each of these files claims the same 250 blocks.
test_shared_blocks_do_not_multiply_the_work() {
    {
        echo 'f /big 644 0 1024000'
        seq -f 'f /%g' 80
    } | mkimage t.img
    dd if=t.img of=copied bs=1024 skip=$(($(where inode /big) / 1024)) count=1 status=none
    for n in {1..80}; do overwrite t.img "$(where inode "/$n")" <copied; done
    exits 3 p check t.img
    has "$(<out)" 'further overlaps are not listed'
}

# said_once WORDS ARGUMENT...
said_once() {
    local all
    exits 3 p "${@:2}"
    all=$(cat out err)
    has "$all" "$1"
    lacks "${all#*"$1"}" "$1"
}

test_the_same_damage_is_reported_once() {
    small_image
    poke t.img "$(where mapping /big) + 4" 99999999
    for command in check df dump 'check --repair'; do
        # shellcheck disable=SC2086
        said_once 'at offset 99999999 needs' $command t.img
    done
    has "$(<err)" 'see the finding past-image-end at 99999999'
    small_ufs
    poke t.img 24 2
    said_once 'gives the data region' check t.img
    said_once 'gives the data region' check --repair t.img
    printf '\037\213\010' >t.img
    said_once gzip check --repair t.img
    is "$(<err)" 'parse_lfs error: t.img: not edited; see the finding not-an-image at 0.'
}
