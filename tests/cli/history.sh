# shellcheck shell=bash
# A log's past: its space, and the history of one path.

test_df_and_map_show_the_log_as_it_was() {
    local n picture edits=('touch /intact' 'rm /big' 'mkdir /new' 'restore 2')
    small_image 2
    for n in 1 2 3 4; do
        {
            p df t.img
            p map --json t.img
            p map --svg t.img
        } >"then$n"
        # shellcheck disable=SC2086
        p ${edits[n - 1]} t.img
    done
    for n in 1 2 3 4; do
        {
            p df --at $n t.img
            p map --at $n --json t.img
            picture=$(p map --at $n --svg t.img)
            echo "${picture/, at checkpoint $n</<}"
        } | same - "then$n"
    done
    is "$(p df --at 5 t.img)" "$(p df t.img)"
}

# events ARGUMENT...: "2 added, 4 removed, ".
events() { p log "$@" t.img | while read -r number _ _ _ change _; do printf '%s %s, ' "$number" "$change"; done; }

eventful() {
    small_image 2
    echo one | p put - /dir/f t.img
    p touch /big t.img
    echo two | p put - /dir/f t.img
    p mv /dir/f /g t.img
    p rm -r /dir t.img
    p restore 4 t.img
}

test_log_of_a_path() {
    eventful
    is "$(events /dir/f)" '2 added, 4 changed, 5 removed, 7 added, '
    is "$(events /g)" '5 added, 7 removed, '
    is "$(events /intact)" '1 added, '
    is "$(events /big)" '1 added, 3 changed, '
    is "$(events /dir)" '1 added, 2 changed, 4 changed, 5 changed, 6 removed, 7 added, '
    is "$(events --at 4 /dir/f)" '2 added, 4 changed, '
    has "$(p log --json /g t.img)" '"summary":"mv /dir/f /g","change":"added"}'
    is "$(printf '%s\n' 'log /g' 'cat /dir/f' | p shell t.img | tail -n 1)" two
    refuses 1 'no checkpoint has' log /never t.img
    wipe t.img 0 1024
    is "$(events /g)" '5 added, 7 removed, '
    small_ufs
    refuses 1 'keeps no history' log /f t.img
}

# Each edit is one that the inodes which moved could misjudge. The times are all the same.
test_log_of_a_path_follows_moves_and_links() {
    export SOURCE_DATE_EPOCH=86400
    echo one >one
    echo two >two
    p mkfs t.img
    printf '%s\n' 'mkdir -p /in /out/sub' 'import one /out/sub/f' 'mv /out/sub /in' 'import two /in/sub/f' \
        'import two /in/sub/f' 'ln /in/sub/f /g' 'import one /g' 'mv /in/sub /out' 'import two /g' \
        'import one /in/a' 'import one /b' 'mv /b /in/a' 'import two /b' 'mv /b /in/a' | p shell t.img
    is "$(events /in)" '2 added, 4 changed, 5 changed, 8 changed, 9 changed, 11 changed, 15 changed, '
    is "$(events /out/../in/sub/f)" '4 added, 5 changed, 8 changed, 9 removed, '
}

test_log_of_a_path_with_a_damaged_checkpoint() {
    small_image
    p touch /dir/inner t.img
    p rm /dir/inner t.img
    poke t.img "$(where inode /dir/inner) + 4" 9999
    refuses 3 'cannot be read at 1 checkpoint' log /dir/inner t.img
    has "$(<out)" removed
}

# says_cut STATUS ARGUMENT...: the command says once that t.img is cut short.
says_cut() {
    local text
    exits "$1" p "${@:2}" t.img
    text=$(<err)
    has "$text" 'the image is cut short'
    lacks "${text#*cut short}" 'cut short'
}

test_a_cut_log_says_so() {
    local cut
    eventful
    echo three | p put - /dir/f t.img
    cp t.img whole.img
    for cut in 1 2048 4000 9000 30000 $(($(size_of whole.img) - 1500)); do
        cp whole.img t.img
        resize -$cut t.img
        says_cut 3 log
        has "$(<err)" 'later checkpoints are missing'
        says_cut 3 log --json
        says_cut 3 log /intact
        says_cut 3 log /never
        says_cut 3 ls --at 9
    done
    cp whole.img t.img
    resize -4000 t.img
    says_cut 0 ls --at 2
    says_cut 0 log --at 2
    says_cut 0 check --at 2
    says_cut 1 diff --since 1 --at 2
    says_cut 3 diff --since 1
    says_cut 1 diff --layout --since 1
    says_cut 3 map --svg
    says_cut 0 restore 2
    cp whole.img t.img
    resize -1 t.img
    says_cut 0 map
    says_cut 0 restore 2 /dir/f
}

test_the_course_images_are_not_cut() {
    local command
    holds "$(size_of "$SAMPLE") < $(peek "$SAMPLE" 0)"
    for command in log 'log /' 'ls --at 1' 'diff --since 1' map 'map --html'; do
        # shellcheck disable=SC2086
        exits 0 p $command "$SAMPLE"
        is "$(<err)" ''
    done
}

test_a_wiped_end_of_the_log_is_named() {
    eventful
    p touch /last t.img
    wipe t.img "$(size_of t.img) - 4000" 4000
    refuses 3 'later checkpoints may be missing' log t.img
    wipe t.img 0 1024
    refuses 3 'later checkpoints may be missing' log t.img
}

test_each_lost_record_is_counted() {
    local line
    eventful
    while read -r line; do if [[ $line == *'"record"'* ]]; then number offset "$line"; fi; done < <(p map --json t.img) >out
    wipe t.img "$(rows 3)" 8
    wipe t.img "$(rows 4)" 8
    refuses 3 '2 checkpoint records are damaged' log t.img
    is "$(cut -c 1 out | tr -d '\n')" 12567
    exits 0 p map --svg t.img
    has "$(<err)" '2 checkpoint records are damaged'
}

test_restore_a_file() {
    eventful
    p restore 2 /dir/f t.img
    is "$(p cat /dir/f t.img) $(p log t.img | tail -n 1 | cut -c 1-3,29-)" 'one 8  restore 2 /dir/f'
    exits 1 p diff --since 7 t.img
    is "$(<out)" 'changed  /dir/f: contents from byte 0'
    p rm -r /dir t.img
    p restore 1 /dir/inner t.img
    exits 1 p diff --since 9 t.img
    is "$(<out)" $'added    /dir\nadded    /dir/inner'
    is "$(p ls /dir/inner t.img)" "$(p ls --at 1 /dir/inner t.img)"
    has "$(p stat --json /dir t.img)" "\"mode\":$((040750)),"
    declines 1 'checkpoint 1 has no /g' restore 1 /g t.img
    declines 1 'no checkpoint 99' restore 99 /g t.img
    "$TOOLS/decode" lfs t.img >out
    small_ufs
    declines 1 'keeps no history' restore 1 /f t.img
}

# The old inumbers have new owners by then.
test_restore_a_subtree() {
    small_image
    p rm -r /dir t.img
    p mkdir -p /dir/inner/deep t.img
    p touch /dir/extra t.img
    echo kept | p put - /other t.img
    p restore 1 /dir t.img
    is "$(p ls /dir t.img) $(p cat /other t.img)" "$(p ls --at 1 /dir t.img) kept"
    exits 1 p diff --since 1 t.img
    is "$(<out)" 'added    /other'
    p rm -r /dir t.img
    p touch /dir t.img
    declines 1 'a file is now in the way' restore 1 /dir/inner t.img
    p restore 1 /dir t.img
    p check t.img >out
    p restore 1 /dir/.. t.img
    p diff --times --since 1 t.img
}

test_restore_leaves_a_second_name_alone() {
    printf '%s\n' 'f /a 644 1 3 old' 'l /b /a' | mkimage t.img
    printf new | p put - /a t.img
    p restore 1 /a t.img
    is "$(p cat /a t.img) $(p cat /b t.img)" 'old new'
    p check t.img >out
}

# The first entry's gap is filled from the end: by one entry as long, and then by a run of longer ones.
test_a_removal_appends_few_blocks_of_a_large_directory() {
    local size
    p mkfs t.img
    # shellcheck disable=SC2046
    p touch $(seq -f /%040g 1000) t.img
    size=$(size_of t.img)
    p rm "/$(printf %040d 1)" t.img
    holds "$(size_of t.img) - $size < 16000"
    # shellcheck disable=SC2046
    p touch $(seq -f /%043g 100) t.img
    size=$(size_of t.img)
    p rm "/$(printf %040d 2)" t.img
    holds "$(size_of t.img) - $size < 20000"
    is "$("$TOOLS/decode" lfs t.img | wc -l) $(p log / t.img | wc -l)" '1098 5'
}

# The new /d gets the old one's inumber, and has "q," just where the old one had the entry of q.
test_a_new_directory_does_not_inherit_an_index() {
    p mkfs t.img
    printf '%s\n' 'mkdir /d' "touch $(echo /d/{p..z})" 'rm -r /d' 'mkdir /d' 'touch /d/123456q /d/q' >script
    p shell t.img <script
    is "$(p find /d '*q' t.img)" $'/d/123456q\n/d/q'
}

test_out_of_memory() { # slow
    eventful
    fail_each_allocation log /dir t.img
    cp t.img before.img
    AFTER_FAILURE='same t.img before.img' fail_each_allocation restore 1 /dir t.img
    p touch /{1..12} t.img
    p ln /1 /link t.img
    cp t.img before.img
    AFTER_FAILURE='same t.img before.img' fail_each_allocation rm /{1..12} t.img
    fail_each_allocation log / t.img
}
