#!/usr/bin/env bash
# usage: coverage.sh BUILD SOURCE... Prints the lines that never ran, then the share that did.
set -euo pipefail
total=0 missed=0
for source in "${@:2}"; do
    while IFS=: read -r count number text; do
        count=${count// /}
        [[ $text != Source:* ]] || file=${text#Source:}
        [[ $count != - && $file == "$source" ]] || continue
        total=$((total + 1))
        [[ $count == '#####' ]] || continue
        missed=$((missed + 1))
        echo "$source:${number// /}:$text"
    done < <(gcov --stdout --object-directory "$1/$(dirname "$source")" "$source")
done
echo "$((total - missed)) of $total lines ran"
