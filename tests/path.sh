#!/usr/bin/env bash
# usage: path.sh BUILD IMAGE...
# Counts what `ls` of each image runs, in a build with --coverage: whole functions, from their first
# line to their last. Fails if that is too much, or if the guide in parse_lfs.h names other files.
set -euo pipefail
export LC_ALL=C
(($# > 1)) || { echo 'usage: path.sh BUILD IMAGE...' >&2 && exit 2; }
build=$1 most_lines=850 most_files=18

# functions_run: prints "FILE LINES" for each. One in a header counts once.
functions_run() {
    local line file name='' first=0
    while IFS= read -r line; do
        if [[ $line =~ ^\ *-:\ *0:Source:(solution/)?(.*) ]]; then
            file=${BASH_REMATCH[2]/#lib\//../lib/}
        elif [[ $line =~ ^function\ (.*)\ called\ [1-9] ]]; then
            name=${BASH_REMATCH[1]} first=0
        elif [[ $name && $line =~ ^[^:]*:\ *([0-9]+):(.*) ]]; then
            ((first)) || first=${BASH_REMATCH[1]}
            if [[ ${BASH_REMATCH[2]} == '}' ]]; then echo "$file $((BASH_REMATCH[1] - first + 1)) $name" && name=''; fi
        fi
    done < <(find "$build" -name '*.gcda' -exec gcov --stdout --branch-probabilities {} \;) | sort -u
}

guide=$(grep -oE '^ \*   [^ ]+\.[ch] ' solution/parse_lfs.h | tr -d ' *' | sort)
for image in "${@:2}"; do
    find "$build" -name '*.gcda' -delete
    "$build/bin/parse_lfs" ls "$image" >/dev/null
    table=$(functions_run) lines=0
    while read -r _ length _; do lines=$((lines + length)); done <<<"$table"
    files=$(cut -d ' ' -f 1 <<<"$table" | uniq)
    echo "ls $image runs $(wc -l <<<"$table") functions, $lines lines, in $(wc -l <<<"$files") files"
    if ((lines > most_lines || $(wc -l <<<"$files") > most_files)); then
        printf '%s\n' "$table" "That is over the limit of $most_lines lines in $most_files files." >&2 && exit 1
    fi
    diff <(echo "$guide") <(echo "$files") >&2 || { echo 'The guide in parse_lfs.h (<) names other files.' >&2 && exit 1; }
done
