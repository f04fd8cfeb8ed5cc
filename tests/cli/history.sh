# shellcheck shell=bash
# A log's past: its space, and the history of one path.

test_df_and_map_show_the_log_as_it_was() {
    local n edits=('touch /intact' 'rm /big' 'mkdir /new' 'restore 2')
    small_image 2
    for n in 1 2 3 4; do
        { p df t.img && p map --json t.img && p map --svg t.img; } >"then$n"
        # shellcheck disable=SC2086
        p ${edits[n - 1]} t.img
    done
    for n in 1 2 3 4; do
        { p df --at $n t.img && p map --at $n --json t.img && p map --at $n --svg t.img; } | same - "then$n"
    done
    is "$(p df --at 5 t.img)" "$(p df t.img)"
}
