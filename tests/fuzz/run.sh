#!/usr/bin/env bash
# usage: run.sh SECONDS [TARGET...]
# Fuzzes each target. What it learns, and any input that breaks one, stays in $FOUND/TARGET*.
set -euo pipefail
: "${FUZZER:?run this through make fuzz}" "${FOUND:?}"
here=$(cd "$(dirname "$0")" && pwd)
seconds=$1
shift
(($#)) || set -- lfs ufs fat drive records journal http shell
work=$(mktemp -d -p /dev/shm 2>/dev/null || mktemp -d) # syncs cost nothing in memory
trap 'rm -rf "$work"' EXIT
cd "$work"
"$here/seeds.sh" "$work/seeds"

fuzz() {
    mkdir -p "$FOUND/$1" "$1"
    cp "$here/inputs/$1"-* "seeds/$1" 2>/dev/null || :
    if FUZZ_TARGET=$1 FUZZ_WORK=$work/$1 "$FUZZER" -max_total_time="$seconds" -timeout=20 -max_len=40000 -close_fd_mask=3 \
        -use_value_profile=1 -artifact_prefix="$FOUND/$1-" "$FOUND/$1" "$work/seeds/$1" 2>"$FOUND/$1.log"; then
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
