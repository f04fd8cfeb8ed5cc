#!/usr/bin/env bash
# usage: run-all.sh [--quick | --slow] [PATTERN...]
# Runs each test_ function of cli/*.sh in a fresh directory. A pattern, such as 'damage.*' or
# '*.pipe*', selects by FILE.NAME. A test is slow if its first line ends in "# slow": --quick leaves
# those out, and --slow runs only those. TIMES=1 prints each test's times.
# `make test` builds what this needs and sets its environment.
set -u
: "${PARSE_LFS:?run this through make test}" "${TOOLS:?}"
TESTS=$(cd "$(dirname "$0")" && pwd)
export TESTS LC_ALL=C
unset SOURCE_DATE_EPOCH NO_COLOR COLUMNS
time_limit=300
scratch=$(mktemp -d)
# Background jobs ignore Ctrl-C, so the workers are stopped here.
finish() {
    local worker
    for worker in $(jobs -pr); do kill "$worker"; done
    chmod -R u+rwx "$scratch"
    rm -rf "$scratch"
}
trap finish EXIT
chmod 755 "$scratch"

wanted_speed=any
if [[ ${1:-} == --quick || ${1:-} == --slow ]]; then
    wanted_speed=${1#--}
    shift
fi
(($#)) || set -- '*'

# select_tests PATTERN...: puts each FILE.NAME to run in `selected`, and counts the slow tests left out.
select_tests() {
    local file line label speed pattern
    selected=() slow_left_out=0
    for file in "$TESTS"/cli/*.sh; do
        while read -r line; do
            [[ $line =~ ^test_([a-z0-9_]+)\(\) ]] || continue
            label=${file##*/}
            label=${label%.sh}.${BASH_REMATCH[1]}
            if [[ $line == *'# slow' ]]; then speed=slow; else speed=quick; fi
            for pattern; do
                # shellcheck disable=SC2053
                [[ $label == $pattern ]] || continue
                if [[ $wanted_speed == any || $wanted_speed == "$speed" ]]; then
                    selected+=("$label")
                elif [[ $speed == slow ]]; then
                    slow_left_out=$((slow_left_out + 1))
                fi
                break
            done
        done <"$file"
    done
}

# start_test FILE.NAME: calls the test's function in a new shell, in its directory, with its output in a log.
start_test() (
    cd "$scratch/$1" || exit
    # shellcheck disable=SC2016
    "$TOOLS/within" $time_limit bash -c 'source "$TESTS/support/assert.sh" || exit; source "$0"; "test_$1"' \
        "$TESTS/cli/${1%.*}.sh" "${1#*.}"
) >"$scratch/$1.log" 2>&1 </dev/null

# run_one FILE.NAME: leaves a file FILE.NAME.passed, .failed or .skipped.
run_one() {
    local label=$1 verdict=passed start=$SECONDS TIMEFORMAT='%2R s, %2U user, %2S system:'
    local -x SKIPPED=$scratch/$label.why
    { time start_test "$label"; } 2>"$scratch/$label.time"
    case $? in 0) ;; 77) verdict=skipped ;; *) verdict=failed ;; esac
    ((SECONDS - start < time_limit)) || echo "stopped at the limit of $time_limit s" >>"$scratch/$label.log"
    [[ ! -e $scratch/$label.tripped ]] || verdict=failed
    if [[ -e $SKIPPED ]]; then
        verdict=skipped
        cp "$SKIPPED" "$scratch/$label.log"
    fi
    if [[ $verdict != passed || -s $scratch/$label.log ]]; then
        printf '%s %s\n%s\n' "$label" $verdict "$(tail -n 30 "$scratch/$label.log")"
    fi
    [[ -z ${TIMES:-} ]] || echo "$(<"$scratch/$label.time") $label"
    chmod -R u+rwx "$scratch/$label"
    rm -rf "${scratch:?}/$label"
    : >"$scratch/$label.$verdict"
}

# work: runs each selected test that no other worker has claimed, by making FILE.NAME.taken first.
work() {
    local label
    for label in "${selected[@]}"; do
        mkdir "$scratch/$label.taken" 2>/dev/null || continue
        mkdir "$scratch/$label"
        run_one "$label"
    done
}

select_tests "$@"
if ((${#selected[@]})); then
    for _ in $(seq "$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)"); do work & done
    wait
fi

shopt -s nullglob
passed=("$scratch"/*.passed) failed=("$scratch"/*.failed) skipped=("$scratch"/*.skipped)
((slow_left_out == 0)) || echo "$slow_left_out slow tests were left out: 'make test-full' runs them too"
echo "${#passed[@]} passed, ${#failed[@]} failed${skipped[0]:+, ${#skipped[@]} skipped}"
unfinished=$((${#selected[@]} - ${#passed[@]} - ${#failed[@]} - ${#skipped[@]}))
((unfinished == 0)) || echo "$unfinished did not finish"
((${#failed[@]} == 0 && unfinished == 0 && ${#passed[@]} > 0))
