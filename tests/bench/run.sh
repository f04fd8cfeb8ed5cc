#!/usr/bin/env bash
# usage: run.sh [GROUP...]
# Prints a table of measurements and their targets. Each group is a file beside this one. It works
# in $TMPDIR, which should be on a real disk and have 8 GiB free. BEFORE=COMMIT adds that commit's
# time under each of ours.
set -euo pipefail
: "${PARSE_LFS:?run this through make bench}" "${TOOLS:?}"
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
servers=()
trap 'kill "${servers[@]}" 2>/dev/null || :; wait; rm -rf "$work"' EXIT
cd "$work"
export LC_ALL=C PATH=$PATH:/usr/sbin:/sbin

# decimal HUNDREDTHS
decimal() { printf '%d.%02d' $(($1 / 100)) $(($1 % 100)); }

line() { printf '| %s | %s | %s | %s | %s |\n' "$@"; }

# verdict VALUE '<= 1.25': VALUE is in hundredths.
verdict() {
    [[ $2 ]] || return 0
    local bound=${2#* } test
    test="$1 ${2% *} 10#${bound/./}"
    if ((test)); then echo "$2: met"; else echo "$2: MISSED"; fi
}

# row WORK PEER TARGET [RACE_OPTION...] OURS... :: THEIRS...
row() {
    local work=$1 peer=$2 target=$3 words=() earlier=() times word previous='' ours theirs before
    for word in "${@:4}"; do
        if [[ $previous == :: ]] && ! word=$(type -P "$word"); then
            line "$work" "" "$peer is not installed" "" skipped
            return
        fi
        words+=("$word") previous=$word
    done
    for word in "${@:4}"; do
        [[ $word != :: ]] || break
        if [[ ${BEFORE:-} && $word == "$PARSE_LFS" ]]; then
            earlier=(:: "$PWD/before/bin/parse_lfs")
        elif ((${#earlier[@]})); then
            earlier+=("$word")
        fi
    done
    times=$("$TOOLS/race" "${words[@]}" "${earlier[@]}" 2>errors) || {
        cat errors >&2
        exit 1
    }
    read -r ours theirs before <<<"$times"
    local ratio=$(((ours * 100 + theirs / 2) / theirs))
    line "$work" "$(decimal $((ours / 10))) ms" "$peer: $(decimal $((theirs / 10))) ms" "$(decimal $ratio)" "$(verdict $ratio "$target")"
    [[ -z $before ]] || line '... beside an earlier commit' '' "$BEFORE: $(decimal $((before / 10))) ms" "$(decimal $(((ours * 100 + before / 2) / before)))" ''
}

# build_commit COMMIT DIRECTORY: checks each step itself, as `set -e` is off when an `if` calls it.
build_commit() {
    mkdir "$2" || return
    git -C "$here/../.." archive "$1" | tar x -C "$2" || return
    env -u MAKEFLAGS -u BUILD -u BIN make -s -j"$(nproc)" -C "$2"
}

# heap_row WORK TARGET ARGUMENT...: the command may exit with $STATUS.
heap_row() {
    local peak
    PROBE_MEMORY=memory "$TOOLS/probe" "${@:3}" >/dev/null || (($? == ${STATUS:-0}))
    read -r _ peak _ <memory
    line "$1: peak heap" "$(decimal $((peak * 100 >> 20))) MiB" "" "" "$(verdict $((peak * 100 >> 20)) "$2")"
}

# io_of FIELD COMMAND...: a count from /proc/PID/io, which takes in the children that have ended.
io_of() {
    # shellcheck disable=SC2016
    [[ $(bash -c '"$@" >/dev/null && cat /proc/$$/io && :' - "${@:2}") =~ $1:\ ([0-9]+) ]] || return
    echo "${BASH_REMATCH[1]}"
}

# large.img: 10,600 files in 1 GiB, each inode beside its data, written in one call.
need_large_image() {
    [[ ! -f large.img ]] || return 0
    {
        echo 'f /largest 644 1700000000 1024000'
        for ((d = 0; d < 53; d++)); do
            echo "d /dir$d"
            seq -f "f /dir$d/file%g.dat 644 1700000000 98000" $((d == 0)) 199
        done
    } | "$TOOLS/mkimage" large.img
    sync large.img
}

# tree: the same files on the host.
need_large_tree() {
    need_large_image
    [[ -d tree ]] || {
        "$PARSE_LFS" extract tree large.img
        sync
    }
}

need_ext4_image() {
    need_large_tree
    if [[ ! -f ext4.img ]] && type -P mke2fs >/dev/null; then
        mke2fs -q -t ext4 -d tree ext4.img 1200M >/dev/null
        sync ext4.img
    fi
}

[[ -z ${BEFORE:-} ]] || build_commit "$BEFORE" before
line Work parse_lfs Peer Ratio Target
line --- --- --- --- ---
(($#)) || set -- reading caches inspecting pictures comparing writing editing formats xv6 scaling growth serving grading
for group; do
    # shellcheck source=/dev/null
    source "$here/$group.sh"
done
