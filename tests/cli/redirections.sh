# shellcheck shell=bash
# Commands whose stdout or stderr is a file that they read.

ALL_WAYS='1<> >> 2<> 2>>'

# spares STATUS FILE ARGUMENT...: with each redirection to FILE, the command fails and FILE stays.
spares() {
    local before status redirection
    before=$(digest "$2")
    for redirection in ${REDIRECTIONS:-$ALL_WAYS}; do
        status=0
        eval "p \"\${@:3}\" <\"\${INPUT:-/dev/null}\" >out 2>err $redirection\$2" || status=$?
        is "$redirection $status $(digest "$2")$(<out)" "$redirection $1 $before"
        [[ $redirection == 2* ]] || has "$(<err)" 'standard output is redirected to'
    done
}

test_no_command_prints_into_its_image() {
    small_ufs
    ln t.img link.img
    for command in ls 'cat /f' 'cat /missing' 'map --html' 'check --repair' 'touch /g' 'mkfs --force' 'ls --help' 'serve -p 0'; do
        # shellcheck disable=SC2086
        spares 1 link.img $command t.img
    done
    spares 1 t.img mkfs -f t.img
    spares 1 t.img ds3ls t.img /
    spares 1 t.img ds3cat t.img
    INPUT=t.img spares 1 t.img ls -
    spares 2 t.img diff t.img "$SAMPLE"
    spares 2 t.img diff "$SAMPLE" t.img
    REDIRECTIONS='2<> 2>>' spares 2 t.img ls --wrong t.img
    REDIRECTIONS='2<> 2>>' spares 2 t.img cat t.img /f
}

test_no_command_prints_into_a_drive() {
    p mkfs --format drive d
    p touch /f d
    spares 1 d/CHECKPOINT_REGION ls d
    INPUT=d REDIRECTIONS='1<>' spares 1 d/SEGMENT7 ls -
    p ls d >d/listing
    has "$(<d/listing)" ' f '
}

test_the_shell_prints_into_neither_image_nor_script() {
    p mkfs t.img
    printf '%s\n' 'mount t.img' help junk >script
    INPUT=script spares 1 t.img shell t.img
    INPUT=script spares 1 script shell t.img
    INPUT=script REDIRECTIONS='1<> >>' spares 1 t.img shell
    printf '%s\n' 'mount t.img' junk >script
    INPUT=script REDIRECTIONS='2<> 2>>' spares 1 t.img shell
    mv t.img DRIVE
    echo list >script
    INPUT=script spares 1 DRIVE shell
}

test_a_source_is_not_overwritten_but_can_be_a_log() {
    host_tree
    p mkfs t.img
    REDIRECTIONS='1<> 2<>' spares 1 tree/numbers put tree/numbers /f t.img
    REDIRECTIONS='1<> 2<>' spares 2 tree/numbers diff tree t.img
    # shellcheck disable=SC2094
    p put tree/numbers /numbers t.img >>tree/numbers 2>&1
    echo first >numbers
    # shellcheck disable=SC2094
    p cat numbers t.img >>numbers
    is "$(wc -l <numbers)" 3001
}

# shellcheck disable=SC2016
test_a_terminal_is_told_if_stderr_is_the_image() {
    p mkfs t.img
    for redirection in '2<>t.img' '>>t.img 2>&1'; do
        exits 1 "$TOOLS/on_terminal" bash -c '"$PARSE_LFS" ls t.img '"$redirection" </dev/null
        has "$(<out)" 'parse_lfs error: standard error is redirected to t.img'
    done
    p check t.img >out
}
