#!/usr/bin/env bash
# Runs the numbered cases, by the course's convention. Run it from tests/.
set -u

usage() {
    cat <<'END'
usage: ./run-tests.sh [-h] [-v] [-t N] [-c] [-s] [-d DIR]
  -h      show this text
  -v      show each case's description and command
  -t N    run only case N
  -c      go on after a failure
  -s      skip DIR/pre, which runs once before the cases
  -d DIR  take the cases from DIR (default: tests)
Case N runs DIR/N.run, between N.pre and N.post if they exist. Its output is kept in tests-out/
and must equal DIR/N.out, N.err and N.rc.
END
}

verbose='' only='' go_on='' skip_pre='' directory=tests
while getopts hvt:csd: flag; do
    case $flag in
    h)
        usage
        exit 0
        ;;
    v) verbose=1 ;;
    t) only=$OPTARG ;;
    c) go_on=1 ;;
    s) skip_pre=1 ;;
    d) directory=$OPTARG ;;
    *)
        usage >&2
        exit 2
        ;;
    esac
done
if ((OPTIND <= $#)); then
    usage >&2
    exit 2
fi

# run_if_there FILE
run_if_there() {
    [[ ! -f $1 ]] || bash "$1"
}

# run_case N
run_case() {
    local case=$directory/$1 kind wrong=()
    if [[ $verbose ]]; then
        [[ ! -f $case.desc ]] || echo "test $1: $(<"$case.desc")"
        echo "test $1: runs: $(<"$case.run")"
    fi
    run_if_there "$case.pre" || wrong+=("$case.pre failed")
    bash "$case.run" >"tests-out/$1.out" 2>"tests-out/$1.err" </dev/null
    echo $? >"tests-out/$1.rc"
    run_if_there "$case.post" || wrong+=("$case.post failed")
    for kind in out err; do
        [[ -f $case.$kind && $(cksum <"$case.$kind") == "$(cksum <"tests-out/$1.$kind")" ]] ||
            wrong+=("tests-out/$1.$kind differs from $case.$kind")
    done
    [[ -f $case.rc && $(<"$case.rc") == "$(<"tests-out/$1.rc")" ]] ||
        wrong+=("tests-out/$1.rc differs from $case.rc")
    if ((${#wrong[@]} == 0)); then
        echo "test $1: passed"
        return 0
    fi
    echo "test $1: failed"
    printf '  %s\n' "${wrong[@]}"
    return 1
}

cases=()
for file in "$directory"/*.run; do
    number=$(basename "$file" .run)
    if [[ $number =~ ^[0-9]+$ && $number == "${only:-$number}" ]]; then cases[10#$number]=$number; fi
done
if ((${#cases[@]} == 0)); then
    echo "run-tests.sh: there is no $directory/${only:-N}.run" >&2
    exit 2
fi

mkdir -p tests-out
[[ $skip_pre ]] || run_if_there "$directory/pre" || {
    echo "run-tests.sh: $directory/pre failed" >&2
    exit 1
}
status=0
for number in "${cases[@]}"; do
    run_case "$number" || status=1
    [[ $status == 0 || $go_on ]] || break
done
exit $status
