# shellcheck shell=bash
# Unkind hosts: failed, short and interrupted system calls, files that change, cold caches.

without_journal_notes() {
    local line
    while IFS= read -r line; do [[ $line == *'cut short'* ]] || echo "${line%, 1 warning}"; done
}

# What a user can see of the image t.img, and of what extract wrote. A rollback changes none of it.
state() { { p check t.img && p ls t.img && p cat /numbers t.img && ([[ ! -d x ]] || cat x/numbers); } 2>&1 | without_journal_notes | cksum || :; }
reset() {
    rm -rf t.img* x
    cp -r saved/* .
}

# endures ARGUMENT...: whichever system call fails, the command is done, or says why and is not.
endures() {
    local old new nth status step=${STEP:-1}
    reset
    old=$(state)
    p "$@" t.img <script >wanted 2>err
    new=$(state)
    reset
    PROBE_RUDE=1 "$TOOLS/probe" "$@" t.img <script >out 2>err
    is "$(state) $(cksum <out)" "$new $(cksum <wanted)"
    for ((nth = 1; ; nth += step * ${SLOWDOWN:-1})); do
        status=0
        reset
        rm -f injected
        PROBE_FAIL_SYSTEM=$nth PROBE_MEMORY=memory "$TOOLS/probe" "$@" t.img <script >out 2>err || status=$?
        [[ -e injected ]] || break
        [[ $(<memory) == *' 0' ]] || fail "$1 leaks after call $nth, $(<injected)"
        if ((status == 0)); then
            [[ $(state) == "$new" && $(<out) == "$(<wanted)" ]] || fail "$1 hid the failure of call $nth, $(<injected)"
        else
            [[ $status == 1 && $(<err) == *'Input/output error'* || $(<err) == *'I/O error'* ]] || fail "$1, call $nth, $(<injected): $status $(<err)"
            [[ $1 == extract || $(<err) == *'is written, but'* || $(state) == "$old" ]] || fail "$1 failed at call $nth, but changed the image"
        fi
    done
    holds "$nth > 1"
}

# saved FORMAT [OPTION...]
saved() {
    export SOURCE_DATE_EPOCH=1000000000
    host_tree
    mkdir saved
    printf 'overwrite numbers 9 9 x\nexit\n' >script
    [[ $1 != drive ]] || rm -r tree/sub tree/void
    p mkfs --format "$@" --from tree saved/t.img
}

test_failed_calls_lfs() { # slow
    saved lfs
    endures cat /numbers
    endures extract x
    endures put tree /copy
    endures mkfs --force --from tree/sub
    endures clean
}

test_failed_calls_fat() { # slow
    saved fat --blocks 32
    endures put script /numbers
    endures shell
    { PROBE_KILL_AT=5 "$TOOLS/probe" put script /numbers saved/t.img || :; } 2>/dev/null
    holds "$(size_of saved/t.img) > 33 * 4096"
    endures ls
    endures rm /numbers
}

test_failed_calls_drive() { # slow
    saved drive
    STEP=4 endures put tree /
}

test_rude_sockets() {
    # shellcheck source=tests/support/server.sh
    source "$TESTS/support/server.sh"
    p mkfs t.img
    PROBE_RUDE=1 PARSE_LFS=$TOOLS/probe serve t.img
    is "$(status PUT /f "$(seq 9000)")" 200
    is "$(ask GET /f)" "200 $(seq 9000)"
    stop TERM
}

test_an_image_that_shrinks_under_a_write() {
    p mkfs --format fat t.img
    head -c $((3 << 20)) /dev/urandom | p put - /f t.img
    { p cat /f t.img 2>err || echo $? >status; } | {
        head -c 1 >out
        : >t.img
        cat >out
    }
    is "$(<status)" 1
    has "$(<err)" 'a file shrank'
}

# Long runs are mapped or lent, not copied, and written in pieces.
test_large_files() { # slow
    p mkfs --format fat t.img
    head -c 5000001 /dev/urandom >a
    head -c 3000000 /dev/urandom >b
    p put a /a t.img
    p put b /b t.img
    p put --offset 777 b /a t.img
    overwrite a 777 <b
    p cat /a t.img | same - a
    p cat /b t.img | same - b
    mkdir both
    cp a b both
    p put both /both t.img
    p rm /a t.img
    cat a b a >long
    p put long /long t.img
    p put --offset 3000009 a /b t.img
    p cat /both/a t.img | same - a
    p cat /long t.img | same - long
    repeat 9 '\0' | cat b - a >wanted
    p cat /b t.img | same - wanted
    mkdir one
    : >one/f
    refuses 1 'needs 2 blocks' mkfs --format fat --blocks 1 --from one u.img
    p mkfs --format fat --blocks 2 u.img
    resize $((2 ** 32 - 4096)) u.img
    refuses 1 'too close to 4 GiB' touch /f u.img
    [[ ${SLOWDOWN:-} ]] || refuses 3 'more than the 1 GiB limit' ls - </dev/zero
}

test_each_state_of_the_cache() {
    seq -f 'f /%g 644 0 70000' 400 | mkimage t.img
    dd if=t.img of=pieces.img bs=4k conv=fsync status=none
    for image in t.img pieces.img; do p ls $image | same - t.img.ls; done
    dd if=pieces.img iflag=nocache count=0 status=none 2>/dev/null || skip "needs GNU's dd to empty the cache"
    p ls pieces.img | same - t.img.ls
}

test_progress_and_interrupts() { # slow
    host_tree
    has "$(PROBE_SLOW=1 "$TOOLS/on_terminal" "$TOOLS/probe" mkfs --from tree t.img)" $'\rwriting: 0 of 0 MiB ('
    local before
    before=$(fingerprint t.img)
    # shellcheck disable=SC2016
    { PROBE_MEDDLE='kill -TERM $PPID' exits 143 "$TOOLS/probe" mkfs --force --from tree --shuffle 1 t.img; } 2>/dev/null
    has "$(<err)" 'parse_lfs error: interrupted.'
    is "$(fingerprint t.img) $(echo t.img*)" "$before t.img"
}

test_a_tree_that_changes_while_it_is_copied() {
    host_tree
    PROBE_MEDDLE='echo more >>tree/sub/hello' exits 1 "$TOOLS/probe" mkfs --from tree t.img
    has "$(<err)" 'tree/sub/hello changed while it was being read'
    PROBE_MEDDLE='mv tree/void elsewhere' exits 1 "$TOOLS/probe" mkfs --from tree t.img
    has "$(<err)" 'was moved while it was in use'
}

test_small_refusals() {
    echo 'f /old 644 -5' | mkimage t.img
    has "$(p ls --json t.img)" '"mtime":-5'
    refuses 2 'cannot change an earlier' check --repair --at 1 t.img
    refuses 2 '--blocks must be a whole number' mkfs --blocks many u.img
    refuses 1 'is too long' mkfs "$(repeat 5000 x)"
    refuses 2 'not a pipe' serve -p 0 <(cat t.img)
    p mkfs --format drive d
    p touch / d
    rm d/SEGMENT9
    ln -s SEGMENT9 d/SEGMENT9
    refuses 1 'cannot read d/SEGMENT9' ls d
}

# 142 is death by SIGALRM.
test_the_callers_alarm_fires() { # slow
    p mkfs t.img
    mkfifo silent
    local limited=("$TOOLS/with_alarm" 1 "$PARSE_LFS")
    exits 142 "$TOOLS/hold_lock" t.img "${limited[@]}" touch /f t.img
    exits 142 "${limited[@]}" shell t.img <>silent
    exits 142 "${limited[@]}" serve -p 0 t.img
    # It also outlives an interrupt.
    # shellcheck disable=SC2016
    PROBE_MEDDLE='kill -TERM $PPID; sleep 3' exits 142 "$TOOLS/with_alarm" 2 "$TOOLS/probe" touch /f t.img
} 2>/dev/null
