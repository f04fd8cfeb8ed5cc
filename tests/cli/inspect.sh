# shellcheck shell=bash
# stat, df, map, find and --json.

test_stat_offsets_lead_to_the_bytes() {
    small_image 4
    local words
    p stat /dir/../dir/inner t.img >out
    has "$(<out)" 'path    /dir/inner'
    while read -r words; do
        if [[ $words =~ ^(.*[^ ])\ +at\ +([0-9]+)\ +(0x[0-9a-f]+) ]]; then
            echo "${BASH_REMATCH[2]}" >"at ${BASH_REMATCH[1]}"
            is $((BASH_REMATCH[3])) "${BASH_REMATCH[2]}"
        fi
    done <out
    is "$(peek t.img "$(<'at directory entry') + 6")" "$(where inumber /dir/inner)"
    is "$(peek t.img "$(<'at CR entry') + 8")" "$(<'at imap')"
    is "$(<'at imap entry')" "$(where mapping /dir/inner)"
    is "$(<'at inode')" "$(where inode /dir/inner)"
    is "$(<'at block 0')" "$(where block /dir/inner)"
    refuses 1 'no such' stat /nope t.img
}

test_json_entries() {
    small_image
    local entry block
    entry="{\"path\":\"/big\",\"type\":\"file\",\"inode\":$(where inumber /big),\"size\":10000,\"mode\":33152,\"mtime\":1000000001"
    block=$(where block /big)
    is "$(p ls --json t.img | first -n 1)" "$entry}"
    is "$(p ls --json t.img | wc -l)" 5
    is "$(p ls --json /big t.img)" "$entry}"
    is "$(p find --json / 'b*' t.img)" "$entry}"
    is "$(p stat --json /big t.img)" "$entry,\"inode_offset\":$(where inode /big),\"blocks\":[$block,$((block + 4096)),$((block + 8192))]}"
    has "$(p stat --json / t.img)" '{"path":"/","type":"directory"'
}

test_find() {
    is "$(p find / '*.txt' "$SAMPLE" | wc -l)" 7
    is "$(p find dir/c/ '[ad]*' "$SAMPLE")" $'/dir/c/a.txt\n/dir/c/d'
    is "$(p find /dir dir "$SAMPLE")" ''
    refuses 1 'not a directory' find /bar.txt x "$SAMPLE"
}

test_df() {
    small_image
    # The CR, an imap and six inodes; one block each for /, /dir, /intact and /inner, and three for /big.
    local used=$((8 * 1024 + 7 * 4096)) wasted=$((7 * 4096 - 27 - 20 - 6 - 5 - 10000))
    is "$(p df --json t.img)" "{\"format\":\"lfs\",\"files\":3,\"directories\":2,\"used\":$used,\"free\":$(((1 << 30) - used)),\"wasted\":$wasted,\"dead\":0}"
    has "$(p df t.img)" '36864      36 KiB'
}

test_map_covers_the_log() {
    local seed line end
    for seed in 0 1 2 3; do
        small_image $seed
        end=0
        p map --json t.img >out
        while read -r line; do
            [[ $line =~ ^\{\"offset\":$end,\"length\":([0-9]+) ]] || fail "a gap before $line"
            end=$((end + BASH_REMATCH[1]))
        done <out
        is $end "$(peek t.img 0)"
        has "$(<out)" "{\"offset\":$(where inode /big),\"length\":1024,\"kind\":\"inode\",\"live\":true,\"path\":\"/big\"}"
    done
    has "$(<out)" '"kind":"dead","live":false}'
}

test_map_on_a_screen() {
    small_image
    has "$(p map t.img)" '0  CDDDDIDDDDII####I############I####IM'
    has "$(on_terminal map t.img)" $'\e[1;31mC'
    lacks "$(NO_COLOR=1 on_terminal map t.img)" $'\e'
    poke t.img 0 $((1 << 30))
    resize 1G t.img
    p map t.img >out
    holds "$(wc -l <out) <= 24 && $(wc -L <out) <= 80"
    refuses 2 'not both' map --svg --json t.img
}

test_hostile_names_stay_text() {
    printf '%s\n' 'f /a\x0a"<&\x5c\x1b\xc2\x9b\xc3\xa9' 'f /b\xff\xed\xa0\x80' | mkimage t.img
    p ls --json t.img >out
    has "$(<out)" '"path":"/a\u000a\"<&\\\u001b\u009b'$'\xc3\xa9''","type"'
    has "$(<out)" '"path":"/b\ufffd\ufffd\ufffd\ufffd","path_hex":"2f62ffeda080"'
    has "$(p map --svg t.img)" ' of /a\x0a&quot;&lt;&amp;\\\x1b\xc2\x9b'$'\xc3\xa9'
    has "$(p map t.img)" 'inode of /b\xff\xed\xa0\x80'
    is "$(on_terminal find / 'b*' t.img)" '/b\xff\xed\xa0\x80'
    is "$(p find / 'b*' t.img)" $'/b\xff\xed\xa0\x80'
    lacks "$(on_terminal stat $'/a\n"<&\\\e\xc2\x9b\xc3\xa9' t.img)" $'\e'
}

test_out_of_memory() {
    small_image 2
    for words in check df 'map --json' 'stat /dir/inner' 'find / i*'; do
        read -ra words <<<"$words"
        fail_each_allocation "${words[@]}" t.img
    done
}
