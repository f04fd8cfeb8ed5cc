# shellcheck shell=bash
# The shape of the source: its layers, and which file leans on which.

# includes: prints "FILE HEADER" for each include of one of our headers.
includes() {
    local file line
    (cd "$TESTS/../solution/toolkit" && for file in */*.[ch] */*/*.[ch]; do
        while read -r line; do
            if [[ $line =~ ^#include\ \"(.*)\" && ${BASH_REMATCH[1]} != parse_lfs.h ]]; then echo "$file ${BASH_REMATCH[1]}"; fi
        done <"$file"
    done)
}

# calls: prints "FILE OTHER" for each function or table of OTHER that FILE uses.
calls() {
    local sources object symbol type
    cd "$TESTS/../solution/toolkit" && sources=(*/*.c */*/*.c) && cd "$OLDPWD" || return
    (cd "$TOOLS/../solution/toolkit" && nm -P -A -g "${sources[@]/%.c/.o}") >symbols
    while read -r object symbol type _; do [[ $type == U ]] || printf -v "home_${symbol//[^A-Za-z0-9]/_}" %s "$object"; done <symbols
    while read -r object symbol type _; do
        symbol=home_${symbol//[^A-Za-z0-9]/_}
        if [[ $type == U && ${!symbol:-} ]]; then echo "$object ${!symbol}"; fi
    done <symbols
}

# has_no_circle: fails if the pairs on stdin, "FROM TO", lead in a circle.
has_no_circle() {
    cat >pairs
    holds "$(wc -l <pairs) > 100"
    tsort pairs >order 2>circles || :
    is "$(<circles)" ''
}

test_includes_point_down() {
    # shellcheck disable=SC2034
    local util=1 host=2 volume=3 inspect=4 edit=5 recover=6 formats=7 cli=8 shell=9 http=9 ds3=9 grade=9 map=9
    local file header from to
    includes >included
    while read -r file header; do
        [[ $header == [a-z]*/* && $header != *..* ]] || fail "$file does not name $header from solution/"
        from=${file%%/*} to=${header%%/*}
        [[ $to == "$from" ]] || ((${!to} < ${!from})) || fail "$file includes $header"
        [[ $header != formats/*/* || $from == formats || $from == ds3 || $from == grade ]] || fail "$file knows a format"
    done <included
    has_no_circle <included
}

# NAME/NAME.h is for a folder's users, and internal.h for the folder and those below it.
test_a_folder_has_two_headers_at_most() {
    local file folder header
    cd "$TESTS/../solution/toolkit" || return
    for file in */*.h */*/*.h; do
        folder=${file%/*}
        [[ $file == "$folder/${folder##*/}.h" || $file == "$folder/internal.h" ]] || fail "$file is a third header"
    done
    while read -r file header; do
        [[ $header != */internal.h || $file == "${header%/*}"/* ]] || fail "$file includes $header"
    done < <(includes)
}

test_each_file_opens_with_a_comment() {
    local file line
    cd "$TESTS/../solution/toolkit" || return
    for file in *.c */*.[ch] */*/*.[ch] map/web/*.js; do
        read -r line <"$file"
        [[ $line == '/*'* || $line == '//'* ]] || fail "$file does not say what it is for"
    done
}

test_hosts_differ_in_one_place() {
    local file line
    for file in "$TESTS"/../solution/toolkit/*/*.[ch] "$TESTS"/../solution/toolkit/*/*/*.[ch]; do
        while read -r line; do
            [[ $line != '#if'* || $line == '#ifndef '*_H ]] || echo "${file##*/}"
        done <"$file"
    done | uniq >found
    is "$(<found)" $'host.h\nplatform.c\nmemory.c'
}

test_files_form_no_circle() {
    needs nm
    calls | has_no_circle
}

# No Mac runs these tests here, so this keeps out what bash 3.2 and BSD's tools are known to lack.
test_the_tests_suit_a_mac() {
    local file line number
    local gnu='(^|[^-a-z_/."])(mapfile|readarray|coproc|globstar|lastpipe|timeout [0-9]|truncate |sha256sum|shuf |tac |stat -c|touch -d|wait -n)'
    local newer='(local|declare) -[An]|exec [{]|\[-1\]|[{][0-9]+\.\.[0-9]+\.\.|[a-z](,,|\^\^|@Q)[}]|head -[cn] (-|[0-9]+[KMG])|--endian|oflag='
    for file in "$TESTS"/{cli,support}/*.sh "$TESTS"/{run-all,run-tests,fuzz/seeds}.sh "$TESTS/../docs/completion.bash"; do
        number=0
        while IFS= read -r line; do
            number=$((number + 1))
            [[ $line == *'local '@(gnu|newer)=* || ! ($line =~ $gnu || $line =~ $newer) ]] || fail "${file##*/}:$number: ${BASH_REMATCH[0]}"
        done <"$file"
    done
}

# A pipe into head fails by chance, if the writer has more to write. Where that is meant, the writer
# is `yes`, or the line ignores the status.
test_no_test_races_with_head() {
    local file line number into_head=' [|] head '
    for file in "$TESTS"/{cli,support}/*.sh; do
        number=0
        while IFS= read -r line; do
            number=$((number + 1))
            [[ ! $line =~ $into_head || $line == *@('yes |'|'|| :')* ]] || fail "${file##*/}:$number: use first in place of head"
        done <"$file"
    done
}
