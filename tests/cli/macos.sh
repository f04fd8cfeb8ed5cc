# shellcheck shell=bash
# Where a Mac's system calls differ from those of Linux. The probe imitates them.

export PROBE_MACOS=1

# The pipe holds ls up while the image is cut.
test_an_image_that_shrinks_is_an_error_and_no_crash() {
    seq -f "f /$(repeat 500 n)%g" 1000 | mkimage t.img
    { "$TOOLS/probe" ls t.img 2>err || echo $? >status; } | {
        read -r _
        : >t.img
        cat >/dev/null
    }
    is "$(<status)" 1
    has "$(<err)" shrank
}

test_a_bus_error_in_another_mapping_still_kills() {
    ulimit -c 0
    unset PROBE_MACOS
    PROBE_STRAY_FAULT=1 exits $((128 + $(kill -l BUS))) "$TOOLS/probe" ls "$SAMPLE" 2>/dev/null
}

# shellcheck disable=SC2016
test_a_program_that_is_stopped_has_not_ended() {
    printf '%s\n' '#!/usr/bin/env bash' '{ while sleep 0.05; do kill -CONT $$; done; } &' 'kill -STOP $$' \
        "exec '$PARSE_LFS' \"\$@\"" >pauses
    chmod +x pauses
    exits 0 "$TOOLS/probe" grade --only ls-one-file pauses
}

# With stderr in a file there is no prompt, so only the wait for input tells the shell to save.
test_the_shell_saves_before_it_waits_for_a_terminal() {
    p mkfs --format ufs t.img
    "$TOOLS/probe" --version >out
    # shellcheck disable=SC2016
    {
        echo 'touch a'
        for _ in {1..500}; do
            p find / a t.img >found
            [[ ! -s found ]] || break
            sleep 0.01
        done
        echo exit
    } | "$TOOLS/on_terminal" bash -c 'exec "$TOOLS/probe" shell t.img 2>err'
    is "$(<found)" /a
}

test_cursor_keys_work() {
    p mkfs t.img
    "$TOOLS/probe" --version >out
    printf 'touch ac\033[Db\n\4' | TERM=xterm exits 0 "$TOOLS/typist" "$TOOLS/probe" shell t.img
    is "$(p find / '*' t.img)" /abc
}
