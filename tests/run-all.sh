#!/usr/bin/env bash
# usage: run-all.sh [PATTERN...]
# Runs each test_ function of cli/*.sh in a fresh directory. A pattern, such as 'damage.*' or
# '*.pipe*', selects by FILE.NAME. `make test` builds what it needs and sets the environment.
# TIMES=1 prints each test's seconds.
set -u
: "${PARSE_LFS:?run this through make test}" "${TOOLS:?}"
TESTS=$(cd "$(dirname "$0")" && pwd)
export TESTS LC_ALL=C
unset SOURCE_DATE_EPOCH NO_COLOR COLUMNS
scratch=$(mktemp -d)
trap 'chmod -R u+rwx "$scratch"; rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
(($#)) || set -- '*'

# run_one FILE NAME: leaves the verdict in a file.
run_one() {
    local label verdict=passed start=$SECONDS
    label=$(basename "$1" .sh).$2
    mkdir "$scratch/$label"
    # shellcheck disable=SC2016
    (cd "$scratch/$label" && timeout 300 bash -c 'source "$TESTS/support/assert.sh" && source "$0"; "test_$1"' "$1" "$2") \
        >"$scratch/$label.log" 2>&1 </dev/null
    case $? in 0) ;; 77) verdict=skipped ;; *) verdict=failed ;; esac
    [[ ! -e $scratch/$label.tripped ]] || verdict=failed
    [[ $verdict == passed && ! -s $scratch/$label.log ]] || printf '%s %s\n%s\n' "$label" $verdict "$(tail -n 30 "$scratch/$label.log")"
    [[ -z ${TIMES:-} ]] || echo "$((SECONDS - start)) s $label"
    chmod -R u+rwx "$scratch/$label"
    rm -rf "${scratch:?}/$label"
    : >"$scratch/$label.$verdict"
}

running=0
for file in "$TESTS"/cli/*.sh; do
    mapfile -t lines <"$file"
    for line in "${lines[@]}"; do
        [[ $line =~ ^test_([a-z0-9_]+)\(\) ]] || continue
        name=${BASH_REMATCH[1]}
        for pattern; do
            # shellcheck disable=SC2053
            [[ $(basename "$file" .sh).$name == $pattern ]] || continue
            if ((running++ >= $(nproc))); then wait -n; fi
            run_one "$file" "$name" &
            break
        done
    done
done
wait

shopt -s nullglob
passed=("$scratch"/*.passed) failed=("$scratch"/*.failed) skipped=("$scratch"/*.skipped)
echo "${#passed[@]} passed, ${#failed[@]} failed${skipped[0]:+, ${#skipped[@]} skipped}"
((${#failed[@]} == 0 && ${#passed[@]} > 0))
