#!/usr/bin/env bash
# usage: run.sh SECONDS [TARGET...]
# Fuzzes each target. What it learns, and any input that breaks one, stays in $FOUND/TARGET*.
set -euo pipefail
: "${FUZZER:?run this through make fuzz}" "${FOUND:?}"
here=$(cd "$(dirname "$0")" && pwd)
seconds=$1
shift
(($#)) || set -- lfs ufs fat drive xv6 records journal http shell
work=$(mktemp -d -p /dev/shm 2>/dev/null || mktemp -d) # syncs cost nothing in memory
trap 'rm -rf "$work"' EXIT
cd "$work"
export ASAN_OPTIONS=malloc_context_size=2:quarantine_size_mb=8
"$here/seeds.sh" "$work/seeds"

fuzz() {
    local most=40000
    [[ $1 != http && $1 != shell ]] || most=1000
    mkdir -p "$FOUND/$1" "$1"
    cp "$here/inputs/$1"-* "seeds/$1" 2>/dev/null || :
    if FUZZ_TARGET=$1 FUZZ_WORK=$work/$1 "$FUZZER" -max_total_time="$seconds" -timeout=20 -max_len="$most" -close_fd_mask=3 \
        -entropic=0 -len_control=0 -artifact_prefix="$FOUND/$1-" "$FOUND/$1" "$work/seeds/$1" 2>"$FOUND/$1.log"; then
        echo "$1: $(tail -n 1 "$FOUND/$1.log")"
    else
        echo "$1 FAILED: see $FOUND/$1.log. $(cat "$1/broken" 2>/dev/null)" | tee -a failures
    fi
}

running=0
for target; do
    if ((running++ >= $(nproc))); then wait -n; fi
    fuzz "$target" &
done
wait
[[ ! -e failures ]]
