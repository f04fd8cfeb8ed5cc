# shellcheck shell=bash
# grade: running programs that misbehave.

# script NAME LINE...: a program that does that, and then gives the right answer.
script() {
    printf '%s\n' '#!/usr/bin/env bash' "${@:2}" "exec '$PARSE_LFS' \"\$@\"" >"$1"
    chmod +x "$1"
    mkdir -p scratch
    export TMPDIR=$PWD/scratch HERE=$PWD
}

# verdicts ARGUMENT...: prints them, and leaves the JSON in the file out.
verdicts() {
    p grade --json "$@" >out || is $? 1
    cut -d '"' -f 18 out | tr '\n' ' '
}

left_nothing() { is "$(ls -A scratch)" ''; }

# soon COMMAND...: waits for it to succeed.
soon() {
    for _ in {1..2000}; do if "$@"; then return; else sleep 0.01; fi; done
    fail "never: $*"
}

# An orphan stays a zombie where nothing reaps it.
is_gone() { ! kill -0 "$1" 2>/dev/null || [[ $(cat "/proc/$1/stat" 2>&1) == *') Z '* ]]; }

# shellcheck disable=SC2016
test_hangs_crashes_and_floods_are_verdicts() { # slow
    script hangs '[[ $1 == cat ]] || { sleep 300 & echo $! >>"$HERE/sleepers"; wait; }'
    is "$(verdicts --timeout "$((${SLOWDOWN:-1})).5" --only '*-one-file,*-several-files' hangs)" 'timeout pass not-run pass '
    has "$(rows 3)" 'It was not run, as ls-one-file hangs.'
    soon is_gone "$(<sleepers)"
    script always 'exec sleep 300'
    is "$(verdicts --timeout 0.1 --only '*-several-files,ls-nested,cat-two-imaps' always)" 'timeout timeout not-run not-run '
    has "$(rows 4)" '"after":"ls-several-files"'
    script crashes 'seq 9 >&2; echo about to >&2' 'kill -SEGV $$'
    script floods 'exec yes'
    script shouts 'exec yes >&2'
    script closes 'exec >&- 2>&-' 'sleep 0.1' 'exit 3'
    script mutters 'echo debug >&2'
    script fails "'$PARSE_LFS' \"\$@\"" 'exit 7'
    script kills 'kill -KILL 0'
    is "$(verdicts --only ls-one-file crashes floods shouts closes mutters fails kills)" 'crash output output output output status crash '
    has "$(rows 1)" 'signal 11'
    has "$(rows 1)" 'about to'
    has "$(rows 3)" 'over 1 MiB'
    has "$(rows 5)" 'stderr must stay empty'
    holds "$(wc -c <out) < 8000"
    left_nothing
}

# shellcheck disable=SC2016
test_each_run_starts_afresh() {
    script messy '[[ $(echo *) == "${!#}" && -z $(cat) && -z $(trap -p) ]] || exit 9' \
        "'$PARSE_LFS' \"\$@\"" 'status=$?' ': >"${!#}"' 'mkdir -p a/b/c && ln -s "$HERE" a/link && chmod 0 a/b a' \
        'sleep 300 & echo $! >>"$HERE/sleepers"' 'exit $status'
    is "$(verdicts --only '*-one-file' messy messy <<<typed)" 'pass pass pass pass '
    while read -r id; do soon is_gone "$id"; done <sleepers
    left_nothing
    [[ -x messy ]]
    (trap '' CHLD && p grade --only ls-one-file messy <&- 2>&-) >out
}

test_a_program_that_cannot_start() {
    script right
    cp right plain
    chmod -x plain
    cp right main.c
    chmod -x main.c
    printf '#!/bin/sh\r\ntrue\r\n' >windows
    printf '\177ELF?' >foreign
    chmod +x windows foreign
    exits 1 p grade --only '*-one-file' nope plain main.c scratch windows foreign right
    for cause in './nope: there is no such file' 'chmod +x' 'source code' 'add --format ufs' CRLF 'another kind of machine'; do
        has "$(<out)" "$cause"
    done
    is "$(tail -n 3 out | tr -s ' ')" $'windows 0/2 0/0 ls-one-file (not-run)\nforeign 0/2 0/0 ls-one-file (not-run)\nright 2/2 0/0'
    exits 1 p grade nope
    is "$(wc -l <out)" 5
    exits 1 p grade --format ufs right
    has "$(<out)" 'right is no directory'
    is "$(wc -l <out)" 5
    mkdir half
    ln -s "$PARSE_LFS" half/ds3ls
    is "$(verdicts --format ufs --only ls-root,cat-file half)" 'pass not-run '
    has "$(<out)" 'Cannot run half/ds3cat: there is no such file'
    exits 1 p grade --format ufs half
    for verb in cat bits mkdir touch cp rm; do has "$(<out)" "Cannot run half/ds3$verb:"; done
    mv right half/elsewhere
    PATH=half:$PATH p grade --only ls-one-file elsewhere >out
}

# shellcheck disable=SC2016
test_a_utility_that_wrecks_its_image() {
    local wreck
    for wreck in 'rm "$1"' 'rm -r "$PWD"' 'rm "$1"; mkfifo "$1"' 'echo >>"$1"' 'yes | head -c 147456 >"$1"' \
        'yes | head -c 128 | "$TOOLS/files" overwrite 12288 "$1"' \
        'echo version https://git-lfs | dd of="$1" conv=notrunc status=none'; do
        script ds3touch "$wreck" 'exit 0'
        is "$(verdicts --format ufs --only touch-file .)" 'image '
        cat out >>all
    done
    for cause in 'is gone' 'had 147456 bytes, and now has 147457' 'field: superblock' 'check: inode 0'; do has "$(<all)" "$cause"; done
    left_nothing
}

# shellcheck disable=SC2016
test_an_interrupt_leaves_nothing() { # slow
    local signal status grader
    script hangs 'sleep 300 &' 'echo $! >>"$HERE/sleepers"' 'wait'
    for signal in INT:130 TERM:143 HUP:129 KILL:137; do
        : >sleepers
        status=0
        "$PARSE_LFS" grade --timeout "$([[ $signal == KILL* ]] && echo 1 || echo 200)" hangs hangs hangs >out 2>err &
        grader=$!
        soon test -s sleepers
        kill "-${signal%:*}" $grader
        wait $grader 2>/dev/null || status=$?
        is $status "${signal#*:}"
        if [[ $signal == KILL* ]]; then soon rmdir scratch 2>/dev/null; else
            is "$(<err)" 'parse_lfs error: interrupted.'
            left_nothing
        fi
        while read -r id; do soon is_gone "$id"; done <sleepers
    done
}

# shellcheck disable=SC2016
test_a_lost_reader_or_worker_leaves_nothing() {
    script kills 'kill -KILL $PPID' 'exit'
    script right
    is "$(verdicts --only '*-one-file' kills right)" 'not-run not-run pass pass '
    has "$(rows 1)" 'was killed'
    [[ ! -w /dev/full ]] || exits 2 eval 'p grade --json --only ls-one-file right right right right >/dev/full'
    left_nothing
}

# Each waits for the other to have started.
# shellcheck disable=SC2016
test_programs_run_side_by_side_with_progress() {
    (($(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN) > 1)) || skip 'needs two cores'
    script one ': >"$HERE/one.started"' 'until [[ -e $HERE/two.started ]]; do sleep 0.01; done; sleep 0.1'
    script two ': >"$HERE/two.started"' 'until [[ -e $HERE/one.started ]]; do sleep 0.01; done'
    on_terminal grade --timeout 60 --only 'ls-s*' one two >out </dev/null
    has "$(<out)" 'grading: '
    has "$(<out)" ' of 4 runs'
    exits 0 p grade --only 'ls-s*' one two
    is "$(<err)" ''
}

test_leaks() { # slow
    ln -s "$TOOLS/student_parser" leaks-on-error
    PATH=$PWD exits 2 "$PARSE_LFS" grade --leaks leaks-on-error
    has "$(<err)" 'valgrind, which is missing'
    script valgrind 'echo broken >&2' 'exit 1'
    is "$(PATH=$PWD:$PATH verdicts --leaks --only cat-one-file leaks-on-error)" 'not-run '
    script valgrind 'exit 97'
    ln -s "$TOOLS/student_parser" no-sort
    is "$(PATH=$PWD:$PATH verdicts --leaks --only 'ls-one-file,ls-nested,sort-files,sort-below' no-sort)" 'leak leak output output '
    has "$(rows 2)" '"after":"ls-one-file"'
    lacks "$(rows 3)" '"after"'
    has "$(rows 4)" '"after":"sort-files"'
    rm valgrind
    needs valgrind
    needs_plain_build
    is "$(verdicts --only missing-file leaks-on-error)" 'pass '
    is "$(verdicts --leaks --only cat-one-file,missing-file leaks-on-error)" 'pass leak '
    has "$(rows 2)" '100 bytes in 1 blocks are definitely lost'
}

# A worker counts on from its parent, so the failures go on past the parent's last allocation.
test_out_of_memory() { # slow
    local options nth status calm
    script ds3touch 'exit 0'
    for options in '--only old-versions --keep kept ./ds3touch' '--format ufs --json --only touch-file .'; do
        read -ra options <<<"$options"
        exits 1 p grade "${options[@]}"
        mv out whole
        for ((nth = 1, calm = 0; calm < 5; nth += ${SLOWDOWN:-1})); do
            status=0
            PROBE_FAIL_ALLOCATION=$nth PROBE_MEMORY=memory "$TOOLS/probe" grade "${options[@]}" >out 2>err || status=$?
            is "$(cut -d ' ' -f 3 memory)" 0
            if ((status == 1)); then
                same out whole
                calm=$((calm + 1))
            else
                is $status 2
                has "$(<err)" 'out of memory'
                calm=0
            fi
        done
        holds "$(cut -d ' ' -f 1 memory) < $nth"
    done
    left_nothing
}
