# shellcheck shell=bash
# ls and cat on legal images.

test_numbered_cases() {
    ln -s "$TESTS/tests" tests
    ln -s "$TESTS/../sample_files" ../sample_files
    "$TESTS/run-tests.sh" -s -c >log || fail "$(<log)"
}

test_random_trees() { "$TOOLS/reads_back" 1 "$(rounds 200)"; } # slow

test_paths_resolve_as_in_posix() {
    small_image
    for path in /dir/inner dir/inner //dir///inner /../dir/./inner /dir/empty/../inner ../../dir/inner; do
        is "$(p cat $path t.img)" inner
    done
    for path in '' / /dir /dir/ /nope /nope/../intact /intact/../intact /intact/ /intact/. /Intact /intac /intactx; do
        exits 1 p cat "$path" t.img
        is "$(<err)" 'parse_lfs error: Failed to find file.'
        is "$(size_of out)" 0
    done
}

test_ls_of_a_path() {
    small_image
    is "$(p ls dir/empty/../ t.img)" '/dir
           5 2001-09-09 01:46:43 UTC -rwxr-xr-x    inner   
           0 2001-09-09 01:46:44 UTC drwx------    empty   '
    is "$(p ls /dir/inner t.img)" '           5 2001-09-09 01:46:43 UTC -rwxr-xr-x    inner   '
    refuses 1 '/nope: no such file' ls /nope t.img
    refuses 1 "'big' is not a directory" ls /big/ t.img
    refuses 1 'the path is empty' ls '' t.img
}

test_cat_ranges() {
    small_image 3
    is "$(p cat --offset 4088 --length=15 /big t.img)" $'0000511\n0000512'
    is "$(p cat /intact t.img --offset 3)" lo
    is "$(p cat --offset 4294967296 /intact t.img)" ''
    is "$(p cat --offset 1 --length 18446744073709551615 /intact t.img)" ello
    is "$(p cat --length 0 /intact t.img)" ''
    for number in -1 x 1k '' 18446744073709551616; do refuses 2 --offset cat --offset "$number" /big t.img; done
}

test_image_on_stdin() {
    small_image 5
    p ls - <t.img | same - t.img.ls
    p ls <(head -c $((1 << 30)) t.img) | same - t.img.ls
    is "$(head -c $((1 << 30)) t.img | p cat /dir/inner -)" inner
}

test_entry_split_at_every_byte() {
    for ((length = 4080; length <= 4097; length++)); do
        printf 'f /last 644 0 2 ok\nf /%s\n' "$(repeat $length n)" | mkimage t.img "$length"
        p ls t.img | same - t.img.ls
        is "$(p cat /last t.img)" ok
    done
}

test_longest_name_and_largest_file() {
    printf 'd /d\nf /d/%s 644 0 1024000\n' "$(repeat 1023995 n)" | mkimage t.img 1
    p ls t.img | same - t.img.ls
    for seed in 0 1; do
        echo 'f /f 644 0 1024000' | mkimage t.img $seed
        p cat /f t.img >got
        seq -f %07g 0 127999 | same - got
    done
}

test_two_thousand_levels() {
    local path=''
    for _ in {1..2000}; do
        path+=/d
        echo "d $path"
    done >tree
    echo "f $path/f 644 0 4 deep" >>tree
    mkimage t.img 1 <tree
    (ulimit -s 256 && p ls t.img) | same - t.img.ls
    is "$(p cat "$path/f" t.img)" deep
}

test_every_inode_in_use() {
    seq -f 'f /file%g' 10667 | mkimage t.img 7
    p ls t.img | same - t.img.ls
    holds "$(peak_heap ls t.img) < 8 << 20"
}

test_long_names_stay_out_of_the_heap() {
    local name
    name=$(repeat 5000 n)
    for d in {1..20}; do
        echo "d /$d"
        seq -f "f /$d/$name%g" 190
    done | mkimage t.img 1
    p ls t.img | same - t.img.ls
    holds "$(peak_heap ls t.img) < 8 << 20"
}

test_long_names_of_lost_inodes_stay_out_too() {
    local name mapping path
    name=$(repeat 1000000 n)
    for d in {1..12}; do
        echo "d /$d"
        echo "f /$d/$name"
        if ((d % 2)); then echo "f /$d/z"; fi
    done | mkimage t.img
    cut -c 1-80 t.img.where | while read -r _ _ mapping _ path; do
        if [[ $path == */nnn* ]]; then poke t.img "$mapping + 4" 0; fi
    done
    PROBE_MEMORY=memory exits 3 "$TOOLS/probe" ls t.img
    is "$(wc -l <out)" 19
    holds "$(cut -d ' ' -f 2 memory) < 4 << 20"
}

# The tree lets go of long names once it holds many, and reads them again.
test_long_and_short_names_mixed() {
    local name
    name=$(repeat 3000 n)
    for d in {1..4}; do
        echo "d /$name$d"
        seq -f "f /$name$d/%g" 40
        seq -f "f /$name$d/$name%g" 40
    done | mkimage t.img 1
    p ls t.img | same - t.img.ls
    is "$(p find / '*n40' t.img)" "$(seq -f "/$name%g/${name}40" 4)"
    p mkfs u.img
    : >empty
    {
        seq -f "import empty /$name%03g" 100
        echo "import empty /${name}xyz"
    } | p shell u.img
    exits 0 p stat "/${name}xyz" u.img
    [[ $(<out) =~ directory\ entry\ +at\ +([0-9]+) ]]
    printf 007 | overwrite u.img $((BASH_REMATCH[1] + 3000))
    exits 3 p check u.img
    is "$(cut -d ' ' -f 2,4 out)" "duplicate-name ${BASH_REMATCH[1]}:"
}

# The inodes take over 10 MiB, which a walk of the whole tree maps.
test_only_a_walk_loads_every_inode() {
    {
        printf 'd /few\nf /few/f 644 0 2 ok\nd /many\n'
        seq -f 'f /many/%g' 10600
    } | mkimage t.img
    PROBE_RESIDENT=walk "$TOOLS/probe" ls t.img >/dev/null
    for words in 'cat /few/f' 'ls /few'; do
        # shellcheck disable=SC2086
        PROBE_RESIDENT=resident "$TOOLS/probe" $words t.img >/dev/null
        holds "$(<resident) + (8 << 10) < $(<walk)"
    done
    is "$(p ls /many t.img | tail -n +2 | tr -s ' ' | cksum)" "$(tail -n +5 t.img.ls | tr -s ' ' | cksum)"
}

# From a large image, only the start of an inode is fetched at first.
test_a_late_block_of_a_large_image_is_checked() {
    local blocks
    {
        seq -f 'f /%g 644 0 1024000' 5
        echo 'f /a'
        echo 'f /b 644 0 241664'
    } | mkimage t.img
    p ls t.img | same - t.img.ls
    cp t.img good.img
    for blocks in 1:250 3:250 b:58 b:59; do
        cp good.img t.img
        poke t.img "$(where inode "/${blocks%:*}") + 20 + 4 * ${blocks#*:}" 7
        refuses 3 "block $((${blocks#*:} - 1)) of inode" ls t.img
    done
}

test_extreme_times() {
    small_image
    poke t.img "$(where inode /big) + 12" 0xffffffff
    poke t.img "$(where inode /big) + 16" 0x7fffffff
    has "$(p ls /big t.img)" ' 292277026596-12-04 15:30:07 UTC '
    poke t.img "$(where inode /big) + 12" 0
    poke t.img "$(where inode /big) + 16" 0x80000000
    has "$(p ls /big t.img)" ' -292277022657-01-27 08:29:52 UTC '
}

test_names_are_escaped_only_on_a_terminal() {
    printf '%s\n' 'f /a\x1b[2J\x5c\xc2\x9b\xff\xc3\xa9' | mkimage t.img
    has "$(p ls t.img)" $'a\e[2J\\\xc2\x9b\xff\xc3\xa9'
    has "$(on_terminal ls t.img)" 'a\x1b[2J\\\xc2\x9b\xff'$'\xc3\xa9'
    refuses 1 '/\x1b: no such' ls $'/\e' t.img
}

test_a_nul_in_a_name_is_reported_at_its_line() {
    small_image
    printf '\0' | overwrite t.img "$(where block /dir) + 1"
    exits 3 on_terminal ls t.img
    has "$(rows 6)" '/dir/e\x00pty: the name of inode'
    has "$(rows 7)" 'drwx------        e\x00pty'
}

test_failed_output() {
    needs_full_device
    seq -f 'f /file%g 644 0 1' 5000 | mkimage t.img
    for words in 'ls t.img' 'cat /file1 t.img' "cat /dir/c/d/sample.txt $SAMPLE" --help; do
        exits 1 bash -c "\"\$PARSE_LFS\" $words >/dev/full"
        has "$(<err)" 'standard output: No space left'
    done
    exits 1 bash -c "\"\$PARSE_LFS\" ls t.img >&-"
    is "$( (p ls t.img | head -n 1) 2>&1 || :)" /
    is "$( (trap '' PIPE && p ls t.img | head -n 1) 2>&1 || :)" /
}

test_usage() {
    has "$(p --help | first -n 2)" $'ls IMAGE\n       parse_lfs cat PATH'
    has "$(p cat --help)" '--offset N'
    has "$(p help ls)" 'ls [PATH] IMAGE'
    has "$(p --version)" 'parse_lfs 1.'
    refuses 2 'no command'
    refuses 2 "no command 'lst'" lst t.img
    refuses 2 'too few' cat t.img
    refuses 2 'too many' ls a b c d e f
    refuses 2 "no option '--length'" ls --length 1 t.img
    refuses 2 'needs a value' cat /f t.img --offset
    refuses 2 'takes no value' ls --help=1
    refuses 2 "no format 'zfs'" ls --format zfs t.img
    exits 2 on_terminal ls -
    cp "$SAMPLE" ./-dash
    is "$(p ls --format lfs -- -dash | wc -l)" 16
}

test_out_of_memory() {
    printf 'd /d\nf /d/%s\nf /f 644 0 9\n' "$(repeat 5000 n)" | mkimage t.img 2
    fail_each_allocation ls t.img
    fail_each_allocation cat /d/../f t.img
}

# No year is padded, or has a plus sign.
test_odd_years() {
    local pair time year
    for pair in -30641760000:999 -59042995200:99 -62135596800:1 -62167219200:0 -62198755200:-1 -93724128000:-1000 253402300800:10000; do
        time=${pair%:*} year=${pair#*:}
        echo "f /f 644 $time" | mkimage t.img
        is "$(p ls /f t.img)" "           0 $year-01-01 00:00:00 UTC -rw-r--r--    f       "
        has "$(p stat /f t.img)" " $year-01-01 00:00:00 UTC "
    done
}

test_lines_match_strftime() {
    "$TOOLS/listing_lines"
    is "$(wc -l <lines)" 65536
    same lines wanted
}

test_modes_match_ls() {
    for mode in 0000 0421 1776 1777 2707 2717 4677 4777 7000 7777; do
        : >"$mode"
        chmod "$mode" "$mode"
        echo "f /f 10$mode" | mkimage t.img
        has "$(p ls /f t.img)" " UTC $(head -c 10 <(ls -l "$mode")) "
    done
}
