# shellcheck shell=bash
# The shell.

# says LINE...: runs them on t.img. They are all written before the shell starts, as it may leave at
# an `exit`, and a command that was still writing to it would die of SIGPIPE.
says() { p shell t.img <<<"$(printf '%s\n' "$@")"; }

test_the_drive_commands_on_every_format() {
    printf 'hello, world' >host
    for format in lfs ufs fat drive xv6; do
        p mkfs --force --format $format t.img
        is "$(says 'import host b' 'import host a' 'import host B' 'remove b' 'overwrite a 3 11 !' 'overwrite B 1 14 x' list)" $'B 15\na 14'
        is "$(says 'display a 5 7' 'cat a' 'display a 9 99' exit 'cat a')" 'worl!hello, worl!!!'
        p cat /B t.img | same - <(printf 'hello, world\0\0x')
        is "$(says 'mv a c' sync 'find / c' check)" $'/c\n'"t.img: clean $format image, 2 files, 0 directories"
    done
}

test_the_fat_commands() {
    export SOURCE_DATE_EPOCH=60
    echo hello >host
    printf '%s\n' 'mount t.img' 'mkdir /d' 'mkdir /d/e' 'cp host /d/z' 'touch /d/e/z' 'touch /d.' unmount sai | exits 0 p shell
    is "$(<err)" 'parse_lfs: t.img did not exist, so it is now an empty fat image.'
    is "$(says 'ls /d')" $'d       4096 1970-01-01 00:01:00 UTC e\n-          6 1970-01-01 00:01:00 UTC z'
    is "$(says 'ls d/z' 'find /d z' list)" $'-          6 1970-01-01 00:01:00 UTC z\n/d/z\n/d/e/z\nd. 0\nd/e/z 0\nd/z 6'
    has "$(SOURCE_DATE_EPOCH=99 says 'touch /d/z' 'stat /d/z')" 'modified 60, accessed 99'
    exits 1 says 'rmdir /d.' 'rm /d' 'rm /d.' 'rmdir /d' df
    has "$(<err)" 'line 1: /d.: it is not a directory'
    has "$(<out)" 'directories           0'
    has "$(says help)" 'overwrite NAME HOWMANY START C'
}

test_mounting() {
    p mkfs t.img
    p touch /f t.img
    echo text >plain
    exits 1 says 'mount plain' list unmount list 'mount no/such' 'mount -' 'mount t.img' log
    is "$(head -n 1 out) $(wc -l <out)" 'f 0 3'
    has "$(<err)" 'line 1: plain: the checkpoint region'
    has "$(<err)" '; t.img is still mounted.'
    has "$(<err)" 'line 4: no image is mounted'
    has "$(<err)" 'line 5: cannot create no/such'
    refuses 1 'cannot open nope' shell nope
    refuses 2 'needs an image file' shell -
    refuses 2 'not a pipe' shell <(cat t.img)
}

test_a_failed_line_changes_nothing() {
    mkdir tree
    seq 100 >tree/a
    head -c 131072 /dev/zero >tree/z
    p mkfs --format drive t.img
    exits 1 says "$(seq -f 'import tree/z %g' 224)" 'touch a' 'overwrite a 2 0 x' 'import tree/z 225' 'import tree /' 'import tree/z new' 'cat a' 'touch b'
    is "$(<out) $(cut -d : -f 2 err | tr -d '\n')" 'xx  line 228 line 229'
    is "$(p find / '[a-z]*' t.img | tr '\n' ' ')$(p cat /a t.img)" '/a /b xx'
    p check t.img >out
}

# rejects MESSAGE LINE
rejects() {
    printf '\n%s\ncat f\n' "$2" | declines 1 "$1" shell t.img
    has "$(<err)" 'error: line 2: '
    is "$(<out)" fine
}

test_bad_lines() {
    p mkfs --format fat --blocks 9 t.img
    printf fine | p put - /f t.img
    rejects "no command 'frob'" frob
    rejects 'too few arguments; usage: display NAME HOWMANY START' 'display f 1'
    rejects 'too many arguments; usage: list.' 'list a b c d e f'
    rejects "HOWMANY must be a whole number, 0 or more, not '-1'" 'display f -1 0'
    rejects "START must be a whole number, 0 or more, not 'x'" 'overwrite f 1 x y'
    rejects 'HOWMANY is 99999999999999999999, but can be at most' 'overwrite f 99999999999999999999 0 y'
    rejects 'it needs 4000000000 bytes, but the whole image holds 32768' 'overwrite f 4000000000 0 y'
    rejects 'C must be one byte' 'overwrite f 1 0 yz'
    rejects 'no such file' 'overwrite g 1 0 y'
    rejects 'Failed to find file' 'cat g'
    rejects 'is not closed' 'cat "f'
    rejects 'holds the script' 'import - g'
    rejects 'holds the script' 'import /dev/stdin g'
    rejects 'f: it exists already' 'cp t.img f'
    rejects '--length needs a value' 'cat f --length'
    rejects 'longer than 16384 bytes' "touch $(repeat 100000 x)"
    is "$(wc -l <err)" 1
    printf 'touch a\0b\n' | declines 1 'line 1: the line holds a NUL' shell t.img
}

test_scripts_as_people_save_them() {
    p mkfs t.img
    printf '\xef\xbb\xbf# it'\''s a comment\r\n\r\n  TOUCH\t"a b"  # why\r\nTouch it'\''s\rtouch -x\r\n\xef\xbb\xbftouch #1\noverwrite "a b" 2 0 #\noverwrite '\''a b'\'' 1 2 " "\ncat --offset 1 "a b"\r\nlist\r\noops' | exits 1 p shell t.img
    is "$(<out)" $'# #1 0\n-x 0\na b 3\nit\'s 0'
    has "$(<err)" "line 11: there is no command 'oops'"
    printf 'touch caf\xe9\ntouch \xff\n' | exits 0 p shell t.img
    is "$(<err)" 'parse_lfs: line 1 is not UTF-8; its bytes are used as they are.'
    for script in '\xff\xfel\0s\0' '\xfe\xff\0l\0s' 'l\0s\0\n\0' '\n\0l\0s\0'; do
        printf %b "$script" >script
        declines 1 UTF-16 shell t.img <script
        is "$(wc -l <err)" 1
    done
}

test_the_prompt() {
    p mkfs t.img
    printf open | p put - /f t.img
    is "$(printf 'cat f\nlist\nexit\n' | on_terminal shell t.img)" $'parse_lfs> open\nparse_lfs> f 4\nparse_lfs> '
    printf 'list\n\4' | on_terminal shell t.img >screen
    is "$(cat screen - <<<.)" $'parse_lfs> f 4\nparse_lfs> \n.'
}

# start_shell, then `tell LINE` waits until the line is done.
start_shell() {
    rm -f to from
    mkfifo to from
    "$PARSE_LFS" shell t.img <to >from &
    shell=$!
    exec 7>to 8<from
}
tell() {
    printf '%s\nls /ready\n' "$1" >&7
    read -r _ <&8
}
on_disk() { "$TOOLS/decode" drive t.img | wc -l; }

test_a_drive_gathers_changes() {
    p mkfs --format drive t.img
    p touch /ready t.img
    head -c 131072 /dev/zero >large
    start_shell
    tell "$(seq -f 'import large %g' 7)"
    is "$(on_disk)" 1
    tell 'import large 8'
    is "$(on_disk)" 9
    p touch /other t.img
    tell 'touch a'
    is "$(on_disk)" 10
    tell sync
    is "$(on_disk)" 11
    tell 'touch b'
    tell $'unmount\nmount t.img'
    is "$(on_disk)" 12
    tell 'touch c'
    exec 7>&-
    wait "$shell"
    is "$(on_disk)" 13
    for signal in INT TERM HUP; do
        local status=0
        start_shell
        tell "touch $signal"
        kill -$signal "$shell"
        wait "$shell" 2>/dev/null || status=$?
        is "$(kill -l $status) $(p find / $signal t.img)" "$signal /$signal"
    done
}

test_other_formats_commit_each_line() {
    p mkfs t.img
    p touch /ready t.img
    start_shell
    tell 'touch a'
    tell 'mkdir b'
    is "$(p log t.img | wc -l)" 4
    exec 7>&-
    wait "$shell"
}

test_a_failed_save_is_tried_again() {
    p mkfs --format drive t.img
    p touch /a t.img
    printf 'touch b\nsync\n' | PROBE_FAIL_CALL=2 PROBE_ERRNO=28 exits 1 "$TOOLS/probe" shell t.img
    has "$(<err)" 'line 2: cannot write t.img/SEGMENT1: No space left'
    is "$(says list)" $'a 0\nb 0'
    echo 'touch c' | PROBE_FAIL_CALL=2 PROBE_ERRNO=5 exits 1 "$TOOLS/probe" shell t.img
    has "$(<err)" 'error: the last edits are not saved'
}

test_a_reader_that_leaves_costs_nothing() {
    p mkfs --format drive t.img
    seq 20000 | p put - /f t.img
    { says 'touch a' 'cat f' 'cat f' 'touch b' || :; } | head -c 1 >out
    is "$(says list | wc -l)" 3
}

test_out_of_memory() {
    p mkfs --format drive t.img
    p touch /f t.img
    printf '%s\n' 'overwrite f 3 0 x' list 'ls' 'cat "it"s"' >script
    p touch '/it"s' t.img
    INPUT=script fail_each_allocation shell t.img
    has "$(<out)" 'f 3'
}

test_a_signal_ends_a_wait_for_a_pipe() {
    p mkfs --format drive t.img
    p touch /ready t.img
    seq 20000 >large
    mkfifo silent
    for line in $'cat large\ncat large' 'import silent s'; do
        start_shell
        tell 'import large large'
        echo "$line" >&7
        sleep 0.1
        kill -TERM "$shell"
        if wait "$shell"; then fail 'it ended well'; fi
        p cat /large t.img | same - large
        p rm /large t.img
    done 2>/dev/null
}

test_a_drive_that_was_replaced_is_left_alone() {
    p mkfs --format drive fresh
    p touch /fresh fresh
    for copy in 'cp fresh/* t.img' 'rm -r t.img && cp -r fresh t.img'; do
        p mkfs --force --format drive t.img
        p touch /ready t.img
        start_shell 2>err
        tell 'touch unsaved'
        eval "$copy"
        echo sync >&7
        exec 7>&-
        if wait "$shell"; then fail 'it ended well'; fi
        has "$(<err)" 'another program replaced t.img'
        has "$(<err)" 'may be lost'
        is "$(fingerprint t.img)" "$(fingerprint fresh)"
    done
}

test_find_takes_a_name_or_a_glob() {
    p mkfs t.img
    is "$(says 'touch a[1]' 'touch a1' 'cat a1' 'touch b' 'find / a[1]' 'find / b*')" $'/a1\n/a[1]\n/b'
}

test_the_current_directory() {
    p mkfs t.img
    echo hello >host
    is "$(says 'mkdir -p a/b c' pwd 'cd a//b/../b/' pwd 'cp host .' 'touch x ../y /z' 'ln x w' 'mv w /c' 'display host 2 1' 'cd ..' pwd 'find . ?' cd pwd quit pwd)" \
        $'/\n/a/b\nel/a\n/a/y\n/a/b\n/a/b/x\n/'
    is "$(says list | tr '\n' ,)" 'a/b/host 6,a/b/x 0,a/y 0,c/w 0,z 0,'
    is "$(says 'cd a' 'ls -la') $(says 'cd a' 'ls -R')" "$(says 'ls /a') $(p ls /a t.img)"
    exits 1 says 'cd a/b' 'cd host' 'cd nope' pwd 'rm -rf /a/b' 'touch q' 'cd ..' pwd 'mount t.img' pwd
    is "$(<out) $(cut -d : -f 2,3 err | tr -d '\n')" $'/a/b\n/a\n/  line 2: /a/b/host line 3: /a/b/nope line 6: /a/b/q'
}

test_several_paths_and_mistyped_options() {
    p mkfs t.img
    printf fine | p put - /f t.img
    is "$(says 'touch a b "-f" #c' 'rm a b' 'rm -f #c' 'touch -x' 'cat f f' list)" $'finefine-x 0\nf 4'
    rejects "mkdir has no option '--parents'; quote a name" 'mkdir --parents a/b'
    rejects "did you mean '--repair'?" 'check --repiar'
    rejects 'no such file' 'rm f nope'
}

# The shell reads the start of the line, which is too long only with its byte order mark.
test_a_long_line_with_a_byte_order_mark_is_not_cut() {
    p mkfs t.img
    p touch /keep t.img
    {
        printf '\xef\xbb\xbfrm%s/keep' "$(repeat 16377 ' ')"
        sleep 0.1
        echo .tmp
    } | refuses 1 'line 1: the line is longer' shell t.img
    is "$(p find / keep t.img)" /keep
}

test_a_comment_that_names_a_file_gets_a_warning() {
    for format in lfs ufs fat xv6; do
        p mkfs --force --format $format t.img
        printf '%s\n' 'mkdir d' 'touch "#5" "#6" "#top" "d/#7" d/a' 'rm #5 #6 both' 'cd d' 'touch b #top' \
            'touch c # #7' '#7' 'rm a #7' 'cd /' 'mv #top #new #top' 'pwd #top' >script
        exits 0 p shell t.img <script
        is "$(p find / '*' t.img | tr '\n' ' ')" '/#6 /#new /d /d/#7 /d/b /d/c '
        is "$(cut -d ' ' -f 2-5 err | tr '\n' ,)" 'warning: line 3: #6,warning: line 8: #7,warning: line 10: #top,'
        has "$(<err)" 'put it in quotes: "#6"'
        is "$(<out)" /
    done
    p mkfs --format drive d
    printf '%s\n' 'touch "#5" "#6"' 'remove #5 #6' list | exits 0 p shell d
    is "$(<out)" '#6 0'
    has "$(<err)" 'line 2: #6 starts a comment'
}
