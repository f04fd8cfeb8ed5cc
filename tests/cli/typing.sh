# shellcheck shell=bash
# The shell on a terminal.

UP=$'\033[A' DOWN=$'\033[B' RIGHT=$'\033[C' LEFT=$'\033OD' HOME_KEY=$'\033[H' END_KEY=$'\033[4~' DELETE=$'\033[3~' RUBOUT=$'\177'

# types LINE...: then Ctrl-D. The screen is left in err.
types() { {
    printf '%s\n' "$@"
    printf '\4'
} | TERM=xterm exits "${FINALLY:-0}" "$TOOLS/typist" "$PARSE_LFS" shell t.img; }
made() { p find / '*' t.img | tr '\n' ,; }

test_cursor_keys() {
    p mkfs t.img
    types "ouch ac${LEFT}b${HOME_KEY}t${END_KEY}d" "touch xé${LEFT}y${RIGHT}${RUBOUT}zq${LEFT}${DELETE}" \
        $'junk\025touch one two\027three four\002\002\002\002\013' "touch $(repeat 60 l)${HOME_KEY}${END_KEY}"$'\033[15~\033[1;5C!'
    is "$(made)" "/abcd,/$(repeat 60 l)!,/one,/three,/xyz,"
    lacks "$(<err)" "$(repeat 30 l)"
}

test_history() {
    p mkfs t.img
    types 'touch a' '' 'touch b' "$UP$UP$UP"2 "touch new$UP$UP$DOWN$DOWN$DOWN"er "$UP$UP$UP"3
    is "$(made)" '/a,/a2,/b,/b3,/newer,'
}

test_tab() {
    mkdir -p 'tree/my dir'
    echo one >'tree/my dir/a file'
    echo two >tree/note1
    echo three >tree/note2
    : >tree/$'z\033[2J'
    p mkfs --from tree t.img
    types $'ca\tn\t2' $'cat /m\t\t' $'cd m\t' $'pw\t' $'imp\ttr\tn\t1 new' $'cat -\025cat n\t../note1'
    is "$(<out)" $'three\none\n/my dir\ntwo\ntwo'
    FINALLY=1 types $'cat \t\025'$'frob \tx'
    has "$(<err)" 'my dir/  note1  note2'
    lacks "$(<err)" $'\033[2J'
}

test_ctrl_c_drops_the_line() {
    p mkfs t.img
    printf 'touch dropped\3touch kept\n\4' | TERM=xterm exits 0 "$TOOLS/typist" "$PARSE_LFS" shell t.img
    is "$(made)" /kept,
}

test_ctrl_c_stops_only_the_command() {
    p mkfs t.img
    mkfifo pipe
    { kill -INT "$(<pid)"; } >pipe &
    # shellcheck disable=SC2016
    printf 'import pipe /lost\ntouch kept\n\4' | TERM=xterm exits 1 "$TOOLS/typist" bash -c 'echo $$ >pid && exec "$PARSE_LFS" shell t.img'
    is "$(made)" /kept,
    has "$(<err)" nterrupted
}

test_the_terminal_is_put_back() {
    local signal
    p mkfs --format drive t.img
    ulimit -c 0
    for signal in HUP INT QUIT TERM ALRM USR1; do
        printf 'touch %s\n!%d\n' $signal "$(kill -l $signal)" | TERM=xterm exits $((128 + $(kill -l $signal))) "$TOOLS/typist" "$PARSE_LFS" shell t.img
    done
    is "$(made)" /HUP,/INT,/TERM,
}

test_a_dumb_terminal_gets_no_codes() {
    p mkfs t.img
    printf 'touch ab\177\n\4' | TERM=dumb exits 0 "$TOOLS/typist" "$PARSE_LFS" shell t.img
    is "$(made)" /a,
    lacks "$(<err)" $'\033'
}

# padded LENGTH: "rm /keep.tmp", with so many spaces that its first LENGTH bytes end in "/keep".
padded() { echo "rm$(repeat $(($1 - 7)) ' ')/keep.tmp"; }

# fails_unseen LINE...: as types, but without the echo, which is slow for a long line. Each LINE
# must end in an error, as nothing else puts the next prompt on a new row.
# shellcheck disable=SC2016
fails_unseen() { {
    printf '%s\n' "$@"
    printf '\4'
} | TERM=xterm exits 1 "$TOOLS/typist" bash -c 'trap "stty echo" EXIT; stty -echo; "$PARSE_LFS" shell t.img'; }

test_a_long_line_is_run_whole_or_not_at_all() {
    p mkfs t.img
    p touch /keep /keep.tmp /other t.img
    # It is refused when it is typed, recalled, and left for an older line and come back to.
    fails_unseen "$(padded 16384)" "$UP" "$UP"$'\t'"$UP$DOWN"
    is "$(made)" /keep,/keep.tmp,/other,
    for line in 1 2 3; do has "$(<err)" "line $line: the line is longer than 16384 bytes"; done
    fails_unseen "$(padded 16384)" "$UP$HOME_KEY$RIGHT$RIGHT$DELETE$DELETE$DELETE$DELETE"$'\rjunk'
    is "$(made)" /keep,/other,
    # Tab takes this one past the limit.
    fails_unseen "rm$(repeat 16378 ' ')/oth"$'\t'
    has "$(<err)" 'longer than 16384 bytes'
}

# The terminal gets the line before the shell starts, and so in canonical mode.
# shellcheck disable=SC2016
test_a_line_that_the_terminal_cut_is_not_run() { # slow
    [[ $OSTYPE == linux* ]] || skip "needs Linux's terminal driver"
    p mkfs t.img
    for setup in TERM=xterm TERM=dumb 'exec 2>err'; do
        p touch /keep /keep.tmp t.img
        rm -f typed
        mkfifo typed
        {
            padded 4095
            sleep 0.05
            echo >typed
            printf '%s\n' "$UP" "$(padded 4000)" exit
        } | { "$TOOLS/on_terminal" bash -c "read -r <typed; $setup"'; exec "$PARSE_LFS" shell t.img' >out || is $? 1; }
        is "$(made)" /keep,
        has "$(cat out err 2>&1 || :)" 'line 1: the line is not run, as the terminal may have cut it'
    done
}

test_put_stores_no_line_that_the_terminal_cut() {
    [[ $OSTYPE == linux* ]] || skip "needs Linux's terminal driver"
    p mkfs t.img
    printf '%s\n\4' "$(repeat 5000 x)" | exits 1 on_terminal put - /cut t.img
    has "$(<out)" 'the terminal may have cut a line'
    printf '%s\n\4' "$(seq 2000)" | on_terminal put - /whole t.img
    is "$(made) $(p cat /whole t.img | wc -l)" '/whole, 2000'
}
