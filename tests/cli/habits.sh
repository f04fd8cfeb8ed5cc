# shellcheck shell=bash
# What people type from habit, or from a specification.

test_the_nearest_is_suggested() {
    local pair
    for pair in chekc:check CHECK:check sl:ls mkdri:mkdir extr:extract ds3lss:ds3ls --verison:--version; do
        refuses 2 "there is no command '${pair%:*}'" "${pair%:*}" t.img
        is "$(cut -d ';' -f 2 err)" " did you mean '${pair#*:}'?"
    done
    for pair in --repiar:--repair -json:--json --dry:--dry-run --fromat=fat:--format; do
        refuses 2 "did you mean '${pair#*:}'?" check "${pair%:*}" t.img
    done
    refuses 2 "see 'parse_lfs --help'." frobnicate t.img
    refuses 2 "no option '-x'; see 'parse_lfs rm --help'." rm -x /f t.img
    refuses 2 "no option '-rx'; see" rm -rx /f t.img
    refuses 2 "no command '$(repeat 99 x)'" "$(repeat 99 x)"
    echo lsit | refuses 1 "did you mean 'list'?" shell
}

test_the_flags_of_ls() {
    for flags in -l -R -a -laR; do is "$(p ls $flags "$SAMPLE")" "$(p ls "$SAMPLE")"; done
}
