# shellcheck shell=bash
# The shape of the source: its layers, and which file leans on which.

# includes: prints "FILE HEADER" for each include of one of our headers.
includes() {
    local file line
    (cd "$TESTS/../solution" && for file in */*.[ch] */*/*.[ch]; do
        while read -r line; do
            if [[ $line =~ ^#include\ \"(.*)\" && $line != */lib/lib.h\" ]]; then echo "$file ${BASH_REMATCH[1]}"; fi
        done <"$file"
    done)
}

# calls: prints "FILE OTHER" for each function or table of OTHER that FILE uses.
calls() {
    local -A home
    local sources object symbol type
    cd "$TESTS/../solution" && sources=(*/*.c */*/*.c) && cd "$OLDPWD" || return
    (cd "$TOOLS/../solution" && nm -P -A -g "${sources[@]/%.c/.o}") >symbols
    while read -r object symbol type _; do [[ $type == U ]] || home[$symbol]=$object; done <symbols
    while read -r object symbol type _; do
        if [[ $type == U && ${home[$symbol]:-} ]]; then echo "$object ${home[$symbol]}"; fi
    done <symbols
}

# has_no_circle: of the pairs on stdin. A file and its header count as one.
has_no_circle() {
    local from to
    while read -r from to; do echo "${from%.*} ${to%.*}"; done >pairs
    holds "$(wc -l <pairs) > 300"
    tsort pairs >order 2>circles || :
    is "$(<circles)" ''
}

test_includes_point_down() {
    local -A level=([base]=1 [storage]=2 [fs]=3 [formats]=4 [commands]=5 [shell]=6 [http]=6 [ds3]=6 [grade]=6)
    local file header from to
    includes >included
    while read -r file header; do
        [[ $header == [a-z]*/* && $header != *..* ]] || fail "$file does not name $header from solution/"
        from=${file%%/*} to=${header%%/*}
        [[ $to == "$from" ]] || ((level[$to] < level[$from])) || fail "$file includes $header"
        [[ $header != formats/*/* || $from == formats || $from == ds3 || $from == grade ]] || fail "$file knows a format"
    done <included
    has_no_circle <included
}

test_hosts_differ_in_one_place() {
    local file line count=0
    for file in "$TESTS"/../solution/*/*.[ch] "$TESTS"/../solution/*/*/*.[ch]; do
        while read -r line; do
            [[ $line == '#if'* && $line != '#ifndef '*_H && $file != */base/memory.c ]] || continue
            has "$file" storage/platform.
            count=$((count + 1))
        done <"$file"
    done
    holds "$count > 0"
}

test_files_form_no_circle() {
    needs nm
    { includes && calls; } | has_no_circle
}
