# shellcheck shell=bash
# The files directly in solution/: that they stand alone, and are what the full binary runs.

alone() { "$TOOLS/parser" "$@"; }

test_builds_without_the_toolkit_and_passes_grade() { # slow
    needs_plain_build
    needs cc
    mkdir solution
    cp "$TESTS"/../solution/*.[ch] solution
    cp -r "$TESTS"/../{lib,Makefile} .
    cc solution/*.c lib/lib.c -o parser
    exits 0 p grade ./parser
    exits 0 p grade --only largest-log ./parser
    env -u MAKEFLAGS -u BUILD -u BIN make -s CFLAGS=-O0
    is "$(bin/parse_lfs ls "$SAMPLE")" "$(p ls "$SAMPLE")"
    is "$(echo bin/*)" bin/parse_lfs
    exits 2 bin/parse_lfs check "$SAMPLE"
    has "$(<err)" 'usage: parse_lfs ls IMAGE'
}

test_frees_everything_in_every_case_of_grade() { # slow
    [[ $(uname) == Linux ]] || skip 'needs a linker that can wrap calls'
    cat >counted <<END
#!/usr/bin/env bash
PROBE_MEMORY='$PWD/memory' '$TOOLS/parser' "\$@"
status=\$?
read -r _ _ left <'$PWD/memory'
((left == 0)) || echo "\$left bytes are left" >&2
exit \$status
END
    chmod +x counted
    exits 0 p grade ./counted
}

test_out_of_memory() {
    [[ $(uname) == Linux ]] || skip 'needs a linker that can wrap calls'
    small_image
    PROBE=$TOOLS/parser fail_each_allocation ls t.img
    PROBE=$TOOLS/parser fail_each_allocation cat /dir/../dir/inner t.img
}

# stops OFFSET NUMBER MESSAGE: with that word changed, ls says so and prints nothing.
stops() {
    small_image
    poke t.img "$1" "$2"
    exits 3 alone ls t.img
    has "$(<err)" "$3"
    is "$(size_of out)" 0
}

test_stops_at_damage() {
    small_image
    local big directory
    big=$(where inode /big) directory=$(where inode /dir)
    stops 0 0 'at offset 0 ends the log at 0, but a log runs from 1024 to at most 1073741824'
    stops 0 0x40000001 'at offset 0 ends the log at 1073741825'
    stops 4 85 'at offset 0 counts 85 entries, but must have 1 to 84'
    stops "$(peek t.img 16)" 128 'counts 128 entries, but holds at most 127'
    stops "$big + 4" 12289 "at offset $big has size 12289, but its 3 blocks hold 12288 bytes."
    exits 3 alone cat /big t.img
    is "$(alone cat /intact t.img)" hello
    stops "$(where inode /) + 8" 0100644 'has mode 0100644 and is not a directory'
    stops "$directory + 4" 19 'inside the 4-byte inumber'
    stops "$(where block /dir) + 6" 0 "inode 0 at offset $(where inode /) is in a loop"
    stops "$(where block /dir) + 16" "$(where inumber /dir/empty)" 'or has a second name'
    stops "$directory + 24" "$(where block /)" "the block at offset $(where block /) of directory inode"
    small_image
    poke t.img "$(where block /dir) + 1" 0
    exits 3 alone ls t.img
    has "$(<err)" 'holds a NUL byte'
}

test_bad_files_and_failed_output() {
    exits 1 alone ls missing.img
    has "$(<err)" 'cannot open missing.img: No such file'
    : >empty.img
    exits 3 alone ls empty.img
    has "$(<err)" 'needs 1024 bytes, but the file has 0'
    exits 3 alone ls .
    has "$(<err)" 'not a regular file'
    needs_full_device
    for words in ls 'cat /dir/c/d/sample.txt'; do
        exits 1 bash -c "\"\$TOOLS/parser\" $words \"\$SAMPLE\" >/dev/full"
        has "$(<err)" 'standard output: No space left'
    done
}

# functions FILE...: prints "NAME ADDRESS" for each that they define. A Mac puts _ before a name.
functions() {
    local name type address
    nm -P "$@" | while read -r name type address _; do
        if [[ $type == [Tt] && ${name#_} =~ ^[a-z][a-z0-9_]*$ && $name != ltmp* ]]; then echo "${name#_} $address"; fi
    done
}

# ran ARGUMENT...: prints the parser's functions that the full binary calls for that command.
ran() {
    local name address main
    rm -f calls
    "$TOOLS/traced" "$@" >out 2>err || (($? == 3))
    functions "$TOOLS/traced" >symbols
    while read -r name address; do [[ $name != main ]] || main=$address; done <symbols
    calls=$'\n'$(sort -u calls)$'\n'
    while read -r name address; do
        [[ $calls != *$'\n'$((16#$address - 16#$main))$'\n'* ]] || echo "$name"
    done <symbols
}

# runs FUNCTIONS ARGUMENT...
runs() {
    local all name
    all=" $(ran "${@:2}" | tr '\n' ' ')"
    for name in $1; do has "$all" " $name "; done
}

# It opens the image in its own way, with locks and stdin.
test_the_full_binary_runs_every_other_function() {
    needs_plain_build
    needs nm
    small_image 3
    {
        ran ls t.img
        ran cat /dir/../big t.img
    } >called
    poke t.img "$(where inode /big) + 24" 7
    ran ls t.img >>called
    functions "$TOOLS"/../traced/*.o | cut -d ' ' -f 1 | sort -u >defined
    is "$(sort -u called | comm -13 - defined | tr '\n' ' ')" 'image_close image_open map_image '
}

test_other_commands_and_formats_run_it_too() { # slow
    needs_plain_build
    needs nm
    local table='lfs_read_checkpoint lfs_read_imap lfs_load_inode lfs_next_entry' format
    small_image
    runs "$table tree_build" check t.img
    runs "$table tree_build cat" extract copy t.img
    runs "$table path_follow" rm /big t.img
    runs "$table ls" ls --at 1 t.img
    for format in ufs fat drive xv6; do
        p mkfs --format $format $format
        echo data | p put - /f $format
        runs 'tree_build ls' ls $format
        runs 'path_follow cat' cat /f $format
    done
}

test_each_case_of_grade_is_named_in_a_comment() {
    local text line pattern='Cases:([^.]*)\.(.*)'
    text=$(cat "$TESTS"/../solution/*.[ch])
    while [[ $text =~ $pattern ]]; do
        text=${BASH_REMATCH[2]}
        echo "${BASH_REMATCH[1]}"
    done | tr -s ', *' '\n' | sort -u | tail -n +2 >named
    # The one case that runs only by name.
    {
        p grade --json "$TOOLS/parser"
        p grade --json --only largest-log "$TOOLS/parser"
    } | while read -r line; do
        if [[ $line =~ \"case\":\"([^\"]*) ]]; then echo "${BASH_REMATCH[1]}"; fi
    done | sort >cases
    holds "$(wc -l <cases) > 100"
    is "$(comm -3 named cases)" ''
}

# A comment here starts its line, or follows code.
test_stays_small() {
    local files=("$TESTS"/../solution/*.[ch]) line count=0
    holds "${#files[@]} <= 7"
    while read -r line; do
        [[ -z $line || $line == '/*'* || $line == '*' || $line == '* '* || $line == '*/' ]] || count=$((count + 1))
    done < <(cat "${files[@]}")
    holds "$count <= 650"
}
