# shellcheck shell=bash
# The names that parse_lfs uses beside an image, when a user or a crash has left something there.

NAMES=(t.img.parse_lfs-draft t.img.parse_lfs-draft-2 t.img.parse_lfs-draft-old t.img.parse_lfs-journal)

# replace_and_edit: runs each kind of command that makes a temporary file, or removes a journal.
replace_and_edit() {
    for format in drive ufs lfs; do
        exits 0 p mkfs --force --format $format t.img
        exits 0 p touch /f t.img
        is "$(<err)" ''
    done
    exits 0 p clean t.img
    has "$(<err)" 't.img.parse_lfs-draft is left as it is'
    is "$(echo t.img*)" "t.img ${NAMES[*]}"
}

test_a_users_files_of_those_names_stay() {
    for name in "${NAMES[@]}"; do echo "$name" >"$name"; done
    replace_and_edit
    is "$(cat "${NAMES[@]}" | tr '\n' ' ')" "${NAMES[*]} "
    exits 0 p mkfs --force --format ufs t.img
    p put "${NAMES[@]}" / t.img
    is "$(p cat /t.img.parse_lfs-journal t.img) $(echo t.img.*)" "t.img.parse_lfs-journal ${NAMES[*]}"
}

test_a_users_directories_of_those_names_stay() { # slow
    mkdir "${NAMES[@]}"
    replace_and_edit
    for name in "${NAMES[@]}"; do echo mine >"$name/unfinished-1"; done
    replace_and_edit
    for name in "${NAMES[@]}"; do
        exits 0 p mkfs --force --from "$name" t.img
        is "$(p cat /unfinished-1 t.img) $(<"$name/unfinished-1")" 'mine mine'
    done
}

test_a_users_files_of_those_names_are_copied() {
    mkdir -p tree/a.parse_lfs-draft
    echo mine >tree/a.parse_lfs-draft/f
    (cd tree && touch "${NAMES[@]}")
    exits 0 p mkfs --from tree t.img
    is "$(<err)$(p find / '*draft*' t.img | wc -l)" 4
    p put tree /again t.img
    is "$(p cat /again/a.parse_lfs-draft/f t.img)" mine
    rm tree/t.img.parse_lfs-draft
    p rm -r /again t.img
    exits 1 p diff tree t.img
    has "$(<out)" t.img.parse_lfs-draft
}

test_what_a_crash_left_is_removed() {
    for format in lfs drive; do
        p mkfs --force --format $format t.img
        for call in 1 2 3 4; do
            PROBE_KILL_AT=$call exits 137 "$TOOLS/probe" mkfs --force --format $format t.img 2>/dev/null
            is "$(echo t.img*)" 't.img t.img.parse_lfs-draft'
        done
        chmod 700 t.img.parse_lfs-draft # as on a host whose mkdir drops the sticky bit
        exits 0 p mkfs --force --format $format t.img
        is "$(<err)$(echo t.img*)" t.img
    done
}

test_a_file_that_was_put_in_a_leftover_stays() {
    PROBE_KILL_AT=2 exits 137 "$TOOLS/probe" mkfs t.img 2>/dev/null
    echo mine >t.img.parse_lfs-draft/notes
    exits 0 p mkfs t.img
    is "$(echo t.img*/*)" t.img.parse_lfs-draft/notes
}

test_all_that_is_left_out_is_named() {
    mkdir tree
    p mkfs tree/t.img
    PROBE_KILL_AT=2 exits 137 "$TOOLS/probe" mkfs --force tree/t.img 2>/dev/null
    for command in 'put tree /d' 'mkfs --force --from tree'; do
        # shellcheck disable=SC2086
        exits 0 p $command tree/t.img
        has "$(<err)" 'tree/t.img is left out, as it is the image itself'
        has "$(<err)" 'tree/t.img.parse_lfs-draft is left out, as it is a temporary directory'
    done
    exits 0 p put tree/t.img "$SAMPLE" / tree/t.img
    has "$(<err)" 'tree/t.img is left out'
    is "$(p find / '*img*' tree/t.img) $(echo tree/*)" '/a.img tree/t.img'
}

test_a_umask_that_bars_directories() {
    (umask 177 && p mkfs t.img)
    is "$(facts m t.img) $(echo t.img*)" '600 t.img'
}
