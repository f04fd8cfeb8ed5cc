# shellcheck shell=bash
# map --svg and --html, as far as no browser is needed. tests/page/ has the rest.

# labels, tips: the text and the tooltips of the picture in out, a line each.
labels() { between '<text ' '</text>'; }
tips() { between '<title' '</title>'; }
between() {
    local line
    while IFS= read -r line; do
        if [[ $line == *"$1"*"$2"* ]]; then
            line=${line%"$2"*}
            echo "${line##*>}"
        fi
    done <out
}

arrows() { tips | while read -r line; do if [[ $line == *@(' points to '|' names ')* ]]; then echo "${line// at +([0-9])/}"; fi; done; }

# key NAME: the line of the page in out that has that part of its data.
key() { while IFS= read -r line; do if [[ $line == \"$1\":* ]]; then echo "$line"; fi; done <out; }

few_edits() {
    p mkfs t.img
    echo first | p put - /notes t.img
    p mkdir /docs t.img
    repeat 5000 x | p put - /docs/long t.img
    echo second | p put - /notes t.img
}

test_a_small_log_is_the_textbooks_figure() {
    few_edits
    p map --svg t.img >out
    is "$(arrows | sort)" "checkpoint region points to imap 0
$(printf 'imap 0 points to inode %s\n' 0 1 2 3)
inode 0 points to directory
inode 1 points to data
inode 2 points to directory
inode 3 points to data[0]
inode 3 points to data[1]"
    has "$(tips)" "checkpoint 5 ends at $(size_of t.img): put /notes"
    has "$(labels)" $'checkpoint 3 ends\nmkdir /docs'
    has "$(labels)" $'old data\n/notes'
    has "$(tips)" "inode 3 of /docs/long: 1024 bytes at $(number inode_offset "$(p stat --json /docs/long t.img)")"
    lacks "$(<out)" '<g opacity'
}

test_a_write_in_the_middle_kills_just_that_block() {
    p mkfs t.img
    repeat 61440 x | p put - /f t.img
    echo y | p put --offset 30000 - /f t.img
    p map --svg t.img >out
    is "$(tips | while read -r line; do if [[ $line == *data*' of /f:'* ]]; then echo "${line%% of*}"; fi; done | tr '\n' ';')" \
        'data[0-6];old data[7];data[8-14];data[7];'
    p restore 2 t.img
    has "$(p map --svg t.img)" '>data[7]<'
}

test_a_path_dims_the_rest() {
    few_edits
    p map --svg docs/../notes t.img >out
    is "$(arrows | sort)" 'checkpoint region points to imap 0
directory names inode 1
imap 0 points to inode 0
imap 0 points to inode 1
inode 0 points to directory
inode 1 points to data'
    has "$(<out)" '<g opacity="0.28"><title>inode 3 of /docs/long'
    has "$(<out)" '<g><title>inode 1 of /notes'
    has "$(labels)" "'notes' is inumber 1"
    refuses 1 'no such file' map --svg /gone t.img
    is "$(<out)" ''
    refuses 1 'no such file' map --html --at 1 /notes t.img
    refuses 2 'goes with --svg or --html' map /notes t.img
    refuses 2 '--svg or --html, not both' map --html --svg t.img
    refuses 2 '--json or --html, not both' map --html --json t.img
    printf '%s\n' 'cd docs' 'map --svg long' 'cat ../notes' | p shell t.img >out
    has "$(labels)" 'The way to /docs/long'
    is "$(tail -n 1 out)" second
}

test_each_format_has_its_arrows() {
    for format in ufs fat drive; do
        p mkfs --format $format $format
        repeat 4097 x | p put - /f $format
    done
    p map --svg /f ufs >out
    is "$(arrows | sort | tr '\n' ';')" 'directory names inode 1;inode 0 points to directory;inode 1 points to data[0];inode 1 points to data[1];superblock points to inode 0;'
    p map --svg fat >out
    is "$(arrows | sort | tr '\n' ';')" 'FAT points to data[1];directory points to data[0];'
    has "$(p map --svg /f fat)" 'block 1: 2 (next), block 2: 2 (the end)'
    p ln /f /g ufs
    has "$(p map --svg /g ufs)" 'inode 1 of /g'
    p map --svg drive >out
    is "$(arrows | sort | tr '\n' ';')" 'checkpoint region points to imap 0;imap 0 points to inode 0;inode 0 points to data[0-4];'
    has "$(tips)" $'segment 1: 7168 bytes are live\nsegment 2: 0 bytes'
    has "$(tips)" 'segment 32: 0 bytes'
    p map --html drive >out
    has "$(key segments)" '[1,0,0,'
    has "$(key spaces)" '[[0,8192,'
}

test_a_large_image_has_its_regions_named() {
    for d in a b c; do
        echo "d /$d"
        seq -f "f /$d/%g 644 1 5000" 100
    done | mkimage t.img
    repeat 900000 x | p put - /big t.img
    p map --svg t.img >out
    for label in '/a/*' '/b/*' '/c/*' /big 'put /big'; do has "$(labels)" "$label"$'\n'; done
    is "$(arrows)" ''
    p map --svg /b/7 t.img >out
    has "$(arrows)" "inode $(where inumber /b/7) points to data[1]"
    has "$(labels)" 'To scale'
    for n in {1..30}; do echo "touch /t$n"; done | p shell t.img
    has "$(p map --svg t.img)" 'The last 24 of 32'
}

test_too_many_arrows_are_left_out() {
    mkdir tree
    for n in {1..40}; do echo "$n" >"tree/$n"; done
    p mkfs --format ufs --inodes 64 --blocks 64 --from tree t.img
    p map --svg t.img >out
    has "$(labels)" 'too many to follow'
    is "$(arrows | wc -l)" 4
}

test_a_long_free_tail_is_left_out() {
    mkdir tree
    (cd tree && touch {1..125})
    p mkfs --format fat --from tree t.img
    has "$(p map --svg t.img)" 'with the free space at its end left out'
}

test_svg_stays_small() {
    local name
    name=$(repeat 400 '&')
    for d in {1..10}; do
        echo "d /$d"
        seq -f "f /$d/$name%g" "$((d == 1 ? 1000 : 250))"
    done >tree
    {
        cat tree
        seq -f 'f /%g.' 7000
    } | mkimage t.img 1
    p map --svg t.img >out
    holds "$(size_of out) < 2000000"
    is "$(tail -n 1 out)" '</svg>'
}

test_damage_is_drawn() {
    small_image
    poke t.img "$(where inode /intact) + 24" $((1 << 30))
    refuses 3 'offset 1073741824' map --svg t.img
    has "$(tips)" "past-image-end at $(($(where inode /intact) + 24))"
    poke t.img "$(where mapping /dir/inner)" 99
    refuses 3 'no imap maps it' map --svg /dir/inner t.img
    has "$(labels)" "'inner' is inumber $(where inumber /dir/inner)"
    has "$(labels)" 'The way ends here: /dir/inner: '
    lacks "$(labels)" 'the start of'
    wipe t.img 0 1024
    for view in svg html; do
        refuses 3 'counts 0 entries' map --$view t.img
        has "$(<out)" 'by a guess at the checkpoint region'
        has "$(<out)" intact
    done
}

test_the_page_stands_alone() {
    printf '%s\n' 'd /<' 'f /</script> 644 1 9 </script>' 'f /<!-- 644 1 4 <!--' | mkimage t.img
    p map --html t.img >out
    local page
    page=$(<out)
    is "$(head -n 1 out) $(tail -n 1 out)" '<!DOCTYPE html> </html>'
    has "$page" '["\u003c!--",'
    has "$page" '"\u003c/script>"'
    lacks "$page" '<!--'
    lacks "$page" ' src='
    [[ $page != *'</script'*'</script'*'</script'* ]] || fail 'a name ends the script'
    has "$page" 'function start()'
    is "$(key limits)" '"limits":[],'
    p map --html t.img | same - out
}

# The blocks are shuffled and the names long, so that neither packs well.
test_the_page_keeps_its_limit() { # slow
    needs_plain_build
    for d in {1..10}; do
        echo "d /$d"
        seq -f "f /$d/$d.%g$(repeat 150 '<') 644 1 5000" 1060
    done | mkimage t.img 1
    p map --html t.img >out
    holds "$(size_of out) > 9000000 && $(size_of out) <= 10485760"
    [[ $(<out) == *'it leaves out the previews'*'Long names are cut'* ]] || fail 'it does not say what it leaves out'
}

test_the_page_names_the_checkpoints_that_it_lacks() {
    p mkfs t.img
    for _ in {1..520}; do echo 'touch /f'; done | p shell t.img
    p map --html t.img >out
    has "$(key limits)" 'The checkpoints before number 22 are left out'
    p map --html --at 21 t.img >out
    is "$(key limits)" '"limits":[],'
    has "$(key title)" ', at checkpoint 21"'
}

test_a_short_file_and_a_wrong_one() {
    head -c 100000 "$SAMPLE" >t.img
    refuses 3 truncated map --svg t.img
    has "$(tips)" "past the file's end: 20832 bytes at 100000"
    has "$(tips)" 'past-image-end at 16'
    has "$(labels)" $'lost inode\n#at-5120'
    has "$(labels)" 'The root cannot be read'
    seq 1000 >t.img
    refuses 3 'no image' map --html t.img
    is "$(<out)" ''
}

test_out_of_memory() { # slow
    p mkfs t.img
    p touch /f t.img
    fail_each_allocation map t.img
    fail_each_allocation map --svg /f t.img
    fail_each_allocation map --html t.img
    seq -f 'f /%g' 130 | mkimage t.img
    poke t.img "$(where mapping /1) + 4" 1
    FINALLY=3 fail_each_allocation map --svg /2 t.img
}
