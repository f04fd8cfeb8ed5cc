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
time_limit=300
scratch=$(mktemp -d)
# Workers ignore Ctrl-C, as background jobs do.
finish() {
    local worker
    for worker in $(jobs -pr); do kill "$worker"; done
    chmod -R u+rwx "$scratch" && rm -rf "$scratch"
}
trap finish EXIT
chmod 755 "$scratch"
(($#)) || set -- '*'

# run_one FILE.NAME: leaves the verdict in a file.
run_one() {
    local label=$1 verdict=passed start=$SECONDS
    local -x SKIPPED=$scratch/$label.why
    mkdir "$scratch/$label"
    # shellcheck disable=SC2016
    (cd "$scratch/$label" && "$TOOLS/within" $time_limit bash -c 'source "$TESTS/support/assert.sh" && source "$0"; "test_$1"' "$TESTS/cli/${label%.*}.sh" "${label#*.}") \
        >"$scratch/$label.log" 2>&1 </dev/null
    case $? in 0) ;; 77) verdict=skipped ;; *) verdict=failed ;; esac
    ((SECONDS - start < time_limit)) || echo "stopped at the limit of $time_limit s" >>"$scratch/$label.log"
    [[ ! -e $scratch/$label.tripped ]] || verdict=failed
    [[ ! -e $SKIPPED ]] || { verdict=skipped && cp "$SKIPPED" "$scratch/$label.log"; }
    [[ $verdict == passed && ! -s $scratch/$label.log ]] || printf '%s %s\n%s\n' "$label" $verdict "$(tail -n 30 "$scratch/$label.log")"
    [[ -z ${TIMES:-} ]] || echo "$((SECONDS - start)) s $label"
    chmod -R u+rwx "$scratch/$label"
    rm -rf "${scratch:?}/$label"
    : >"$scratch/$label.$verdict"
}

# work PATTERN...: runs each test that no other worker has taken.
work() {
    local file line label pattern
    for file in "$TESTS"/cli/*.sh; do
        while read -r line; do
            [[ $line =~ ^test_([a-z0-9_]+)\(\) ]] || continue
            label=${file##*/} && label=${label%sh}${BASH_REMATCH[1]}
            for pattern; do
                # shellcheck disable=SC2053
                if [[ $label == $pattern ]] && mkdir "$scratch/$label.taken" 2>/dev/null; then run_one "$label"; fi
            done
        done <"$file"
    done
}

for _ in $(seq "$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)"); do work "$@" & done
wait

shopt -s nullglob
passed=("$scratch"/*.passed) failed=("$scratch"/*.failed) skipped=("$scratch"/*.skipped)
echo "${#passed[@]} passed, ${#failed[@]} failed${skipped[0]:+, ${#skipped[@]} skipped}"
((${#failed[@]} == 0 && ${#passed[@]} > 0))
