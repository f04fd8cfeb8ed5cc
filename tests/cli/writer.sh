# shellcheck shell=bash
# The writer that stays open: shared syncs, undoing, locks and memory.
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

# Few names and little room make a third of the lines fail, many of them half-way.
random_line() {
    local names=(a b c a/d a/e b/f a/d/g) sizes=(0 1 4096 9000 60000)
    local path=/${names[RANDOM % 7]} other=/${names[RANDOM % 7]} size=${sizes[RANDOM % 5]}
    local lines=("import host$size $path" "import host$size $path" "mkdir -p $path" "mkdir -p /n$RANDOM/..$path/x" "touch $path"
        "overwrite $path $size $((RANDOM % 9000)) y" "rm -r $path" "mv $path $other" "import tree $path" "display $path 9 0")
    echo "${lines[RANDOM % 10]}"
}

test_a_script_does_what_its_lines_do_alone() { # slow
    export SOURCE_DATE_EPOCH=1000000000
    local line room
    host_tree
    RANDOM=7
    : >host0
    for size in 1 4096 9000 60000; do head -c $size /dev/urandom >host$size; done
    for format in lfs ufs fat drive xv6; do
        for _ in $(seq $((20 + $(rounds 130)))); do random_line; done >script
        room=()
        [[ $format == lfs || $format == drive ]] || room=(--blocks 30)
        [[ $format != xv6 ]] || room=(--blocks 160)
        p mkfs --force --format $format "${room[@]}" alone
        p mkfs --force --format $format "${room[@]}" t.img
        while read -r line; do p shell alone <<<"$line" || :; done <script >wanted 2>errors
        exits 1 p shell t.img <script
        same out wanted
        is "$(cut -d : -f 3- err)" "$(cut -d : -f 3- errors)"
        is "$("$TOOLS/decode" $format t.img)" "$("$TOOLS/decode" $format alone)"
        [[ $format == drive ]] || same t.img alone
    done
}

test_a_script_shares_its_syncs() {
    seq -f 'touch /%g' 120 >script
    for format in lfs ufs fat; do
        p mkfs --force --format $format t.img
        [[ $format != ufs ]] || p mkfs --force --format ufs --inodes 128 t.img
        PROBE_KILL_AT=60 "$TOOLS/probe" shell t.img <script
        has "$(p check t.img)" '120 files'
    done
    p mkfs --force --format lfs t.img
    is "$(p shell t.img <script)" ''
    is "$(p log t.img | wc -l)" 121
}

# count PATTERN FILE: of the lines that match.
count() {
    local line found=0
    # shellcheck disable=SC2053
    while read -r line; do [[ $line != $1 ]] || found=$((found + 1)); done <"$2"
    echo $found
}

test_the_volume_stays_open_until_another_writes() {
    for format in lfs ufs fat drive xv6; do
        rm -f opened
        p mkfs --force --format $format t.img
        PROBE_NO_EXPIRY=1 PROBE_OPENS=opened PARSE_LFS=$TOOLS/probe serve t.img
        is "$(status PUT /a x)" 200
        [[ $(facts n opened) != 0 ]] || skip 'needs fine times, as coarse ones are never trusted'
        : >opened
        is "$(status DELETE /nope) $(status PUT /b x) $(status DELETE /a) $(count t.img opened)" '404 200 200 0'
        p touch /other t.img
        is "$(status PUT /c x) $(status PUT /d x)" '200 200'
        holds "$(count t.img opened) > 0"
        is "$(ask GET /)" $'200 b\nc\nd\nother'
        stop TERM
    done
}

test_damage_between_edits_is_noticed() {
    p mkfs --format ufs t.img
    serve t.img
    for _ in 1 2 3 4 5; do
        is "$(status PUT /a x)" 200
        printf '\0' | overwrite t.img 8192
        is "$(status PUT /b x)" 500
        p check --repair t.img >out
    done
    stop TERM
}

# eventually COMMAND...: for at most 20 s.
eventually() {
    for _ in {1..2000}; do if "$@" >/dev/null 2>&1; then return; else sleep 0.01; fi; done
    fail "never: $*"
}

test_a_shell_that_waits_has_saved_and_holds_no_lock() {
    mkfifo to silent
    for format in lfs ufs fat; do
        for rest in '' 'touch /half a li' $'import silent /piped\n'; do
            p mkfs --force --format $format t.img
            "$PARSE_LFS" shell t.img <to &
            exec 7>to
            printf 'touch /a\ntouch /b\n%s' "$rest" >&7
            eventually p cat /b t.img
            p touch /c t.img
            kill -KILL $!
            { wait $! || :; } 2>/dev/null
            exec 7>&-
            has "$(p check t.img)" '3 files'
        done
    done
}

test_a_long_script_lets_others_in() { # slow
    needs_plain_build
    p mkfs --format fat t.img
    p touch /f t.img
    {
        echo 'touch /began'
        seq -f 'overwrite /f 9000000 0 x # %g' 100000
    } >script
    "$PARSE_LFS" shell t.img <script 2>err &
    # shellcheck disable=SC2064
    trap "kill $! 2>/dev/null || :" EXIT
    eventually p cat /began t.img
    p touch /other t.img
    kill -TERM $!
    { wait $! || :; } 2>/dev/null
    has "$(p check t.img)" '3 files'
}

test_a_full_disk_costs_only_the_line_that_does_not_fit() {
    echo small >small
    head -c 100000 /dev/urandom >large
    head -c 100000 /dev/urandom >other
    for format in lfs ufs; do
        p mkfs --force --format $format t.img
        p put other /large t.img
        printf 'import %s\n' 'small /a' 'large /large' 'small /b' >script
        (ulimit -f $(($(size_of t.img) / 1024 + 60)) && exits 1 p shell t.img <script)
        has "$(<err)" 'line 2: cannot write t.img: File too large'
        is "$(p cat /a t.img) $(p cat /b t.img)" 'small small'
        p cat /large t.img | same - other
    done
}

test_a_script_that_fills_the_log() {
    p mkfs t.img
    poke t.img 0 $(((1 << 30) - 40000))
    echo data >host
    seq -f 'import host /%g' 9 | exits 0 p shell t.img
    has "$(<err)" 'was cleaned'
    has "$(p check t.img)" '9 files'
}

# The refused line comes after a whole window of the log was written, and while edits are unsaved.
test_a_large_line_is_undone_alone() {
    export SOURCE_DATE_EPOCH=1000000000
    p mkfs t.img
    p touch /f t.img
    cp t.img alone
    local deep
    deep=$(printf '/d%.0s' {1..1500})
    printf '%s\n' 'mkdir /a' "mkdir -p $deep/x,y" 'mkdir /b' >script
    exits 1 p shell t.img <script
    p mkdir /a alone
    p mkdir /b alone
    same t.img alone
    echo "mkdir -p $deep/x,y" | declines 1 comma shell t.img
}

test_out_of_memory_loses_no_other_line() { # slow
    export SOURCE_DATE_EPOCH=1000000000
    printf '%s\n' 'touch /a' 'touch /b' 'touch /c' >script
    for format in lfs ufs fat; do
        room=()
        [[ $format == lfs ]] || room=(--blocks 9)
        p mkfs --force --format $format "${room[@]}" fresh.img
        for ((nth = 1; nth < 50; nth += ${SLOWDOWN:-1})); do
            cp fresh.img t.img
            PROBE_FAIL_ALLOCATION=$nth "$TOOLS/probe" shell t.img <script 2>err || :
            [[ $(<err) != 'parse_lfs error: out of memory.' ]] || continue
            is $(($("$TOOLS/decode" $format t.img | wc -l) + $(count '*error: line*' err))) 3
        done
    done
}

test_memory_is_bounded() { # slow
    needs_plain_build
    head -c 100000 /dev/urandom >one
    head -c 100000 /dev/urandom >two
    for format in lfs ufs fat; do
        room=()
        [[ $format != ufs ]] || room=(--inodes 1024 --blocks 25600)
        p mkfs --force --format $format "${room[@]}" t.img
        for source in one two two; do
            for d in {1..8}; do
                echo "mkdir -p /$d"
                seq -f "import $source /$d/%g" 120
            done
        done >script
        PROBE_RESIDENT=resident "$TOOLS/probe" shell t.img <script
        holds "$(<resident) < 64 * 1024"
        for d in {1..8}; do seq -f "cat /$d/%g" 120; done | PROBE_RESIDENT=resident "$TOOLS/probe" shell t.img | wc -c >total
        holds "$(<resident) < 64 * 1024 && $(<total) == 96000000"
        p cat /8/120 t.img | same - two
        p check t.img >out
    done
}

test_a_line_does_not_fail_for_one_that_is_taken_back() {
    head -c 1000000 /dev/urandom >large
    echo small >small
    p mkfs t.img
    printf 'cp %s /a\n' large small >script
    (ulimit -f 500 && exits 1 p shell t.img <script)
    is "$(count '*error*' err) $(p cat /a t.img)" '1 small'
    printf 'import %s\n' 'large /'{1..5} 'small /6' >script
    (ulimit -f 1500 && exits 1 p shell t.img <script)
    is "$(p find / '*' t.img | tr -d '\n')" /1/6/a
}

# With 5 large files first, the log has been written to when the copy comes.
test_an_image_that_is_copied_over_a_script() {
    host_tree
    : >trigger
    head -c 1000000 /dev/urandom >large
    for each in 'lfs 0' 'lfs 5' 'ufs 0' 'fat 0'; do
        p mkfs --force --format "${each% *}" --from tree other.img
        for copy in 'cp other.img t.img' 'dd if=other.img of=t.img conv=notrunc,sparse status=none' 'cp other.img x && mv x t.img'; do
            p mkfs --force --format "${each% *}" t.img
            {
                echo 'touch /early'
                seq -f 'import large /%g' "${each#* }"
                echo 'import trigger /late'
            } >script
            PROBE_ON_OPEN=$copy exits 0 "$TOOLS/probe" shell t.img <script
            has "$(p check t.img)" "$((5 + ${each#* })) files, 3 directories"
            p cat /numbers t.img | same - tree/numbers
        done
    done
}

test_an_edit_that_changes_nothing_keeps_the_time() {
    p mkfs --format ufs t.img
    p mkdir /d t.img
    stamp 1000000000 t.img
    p ds3mkdir t.img 0 d
    p check --repair t.img >out
    is "$(facts t t.img)" 1000000000
}

# Where edits are dense, their memory is exchanged for a huge page, here with old bytes around them.
test_dense_edits_are_kept_and_undone() {
    export SOURCE_DATE_EPOCH=1000000000
    head -c 7000000 /dev/urandom >old
    head -c 900000 /dev/urandom >new
    p mkfs --format fat --blocks 2600 t.img
    p put old /old t.img
    cp t.img alone
    {
        seq -f 'overwrite /old 200000 %.0f x' 0 900000 6000000
        seq -f 'import new /%g' 5
        echo 'touch /last'
    } >script
    while read -r line; do p shell alone <<<"$line" || :; done <script 2>errors
    exits 1 p shell t.img <script
    is "$(wc -l <err)" "$(wc -l <errors)"
    same t.img alone
    for offset in $(seq -f %.0f 0 900000 6000000); do repeat 200000 x | overwrite old "$offset"; done
    p cat /old t.img | same - old
    p cat /3 t.img | same - new
}

# The CR's sync fails, and so does writing the old one back. Run twice, these lines lose the file.
test_a_save_in_doubt_is_not_run_again() {
    p mkfs t.img
    echo one | p put - /a t.img
    printf '%s\n' 'mv /a /b' 'touch /a' >script
    PROBE_FAIL_CALL=4 PROBE_FAIL_MORE=1 PROBE_ERRNO=5 exits 1 "$TOOLS/probe" shell t.img <script
    has "$(<err)" 'line 2: the edits from line 1 on may be lost: cannot write t.img'
    is "$(wc -l <err)" 1
    [[ $(p shell t.img <<<list) =~ ^(a\ 4|a\ 0.b\ 4)$ ]]
    p check t.img >out
}
