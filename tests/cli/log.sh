# shellcheck shell=bash
# What is special to editing an lfs image: the log, clean and the history.

# grows_by BYTES ARGUMENT...: an edit of t.img that leaves the log before it alone.
grows_by() {
    local size before
    size=$(peek t.img 0) before=$(tail -c +1025 t.img | digest)
    p "${@:2}" t.img
    is "$(head -c "$size" t.img | tail -c +1025 | digest)" "$before"
    is $(($(peek t.img 0) - size)) "$1"
}

test_appends_only_what_changed() {
    {
        echo 'f /large 644 0 1024000'
        seq -f 'f /%g' 400
    } | mkimage t.img
    p touch /1 t.img
    printf x >byte
    grows_by $((4096 + 1024 + 1024 + 2048)) put --offset 500000 byte /large
    grows_by $((1024 + 1024 + 2048)) touch /large
    p cat /large t.img >copy
    grows_by $((1024 + 1024 + 2048)) put copy /large
}

test_every_cr_entry_taken() {
    seq -f 'f /%g' 167 | mkimage t.img 2
    is "$(peek t.img 4)" 84
    mkdir tree
    (cd tree && touch {1..300})
    p put tree /tree t.img
    is "$("$TOOLS/decode" lfs t.img | wc -l)" 468
    p check t.img >out
}

test_freed_inumbers_are_reused() {
    small_image
    p rm /big t.img
    p touch /new t.img
    is "$(number inode "$(p stat --json /new t.img)")" "$(where inumber /big)"
}

test_second_name_survives() {
    printf '%s\n' 'f /a 644 0 4 data' 'd /d' 'l /d/b /a' 'l /d/c /a' 'l /e /a' | mkimage t.img 1
    p rm /a t.img
    p rm -r /d t.img
    p clean t.img >out
    is "$(p cat /e t.img)" data
    p rm /e t.img
    is "$(p check t.img)" 't.img: clean lfs image, 0 files, 0 directories'
}

test_refuses_damage() {
    small_image
    poke t.img "$(where mapping /big)" 99
    declines 3 'could make its damage worse' touch /new t.img
    declines 3 'could make its damage worse' clean t.img
    small_image
    p touch /new t.img
    poke t.img "$(where inode /big) + 24" 900000
    declines 3 'at offset 900000' put "$SAMPLE" /new t.img
    # A large image that we wrote last is spared the full check, but not by rm.
    {
        echo 'f /big 644 0 9'
        seq -f 'f /%g' 600
    } | mkimage t.img
    p touch /1 t.img
    poke t.img "$(where inode /big) + 4" 99999
    declines 3 99999 rm /2 t.img
    declines 3 99999 touch /big t.img
}

test_clean() {
    p mkfs t.img
    chmod 604 t.img
    ln -s t.img link
    echo 'top secret' | p put - /secret t.img
    echo 'keep this, but not this secret' | p put - /kept t.img
    printf 'keep this' | p put - /kept t.img
    p rm /secret t.img
    local dead
    dead=$(number dead "$(p df --json t.img)")
    has "$(p clean link)" "reclaimed $dead bytes"
    lacks "$(tr -d '\0' <t.img)" secret
    is "$(p cat /kept link)$(facts m t.img)$(readlink link)" 'keep this604t.img'
    is "$(p log t.img | wc -l)" 1
}

make_history() {
    small_image
    export SOURCE_DATE_EPOCH=86400
    echo second | p put - /intact t.img
    p rm -r /dir t.img
}

test_log_and_at() {
    make_history
    is "$(p log t.img)" '1  1970-01-01 00:00:00 UTC  initial state
2  1970-01-02 00:00:00 UTC  put /intact
3  1970-01-02 00:00:00 UTC  rm /dir'
    is "$(p log --json --at 2 t.img | tail -n 1)" '{"checkpoint":2,"time":86400,"summary":"put /intact"}'
    p ls --at 1 t.img | same - t.img.ls
    is "$(p cat --at 2 /dir/inner - <t.img)" inner
    has "$(p check --at 1 t.img)" '3 files'
    is "$(number files "$(p df --json --at 2 t.img)")" 3
    p extract --at 1 old t.img
    is "$(<old/intact)" hello
    has "$(p map --json t.img | tail -n 1)" '"length":2048,"kind":"record"'
    refuses 1 'no checkpoint 4: the newest is 3' ls --at 4 t.img
    refuses 1 'numbered from 1' ls --at 0 t.img
    refuses 2 'whole number' restore last t.img
    declines 1 'no checkpoint 9' restore 9 t.img
}

test_restore() {
    make_history
    p restore 1 t.img
    p ls t.img | same - t.img.ls
    has "$(p log t.img | tail -n 1)" '4  1970-01-02 00:00:00 UTC  restore 1'
    is "$(p cat --at 3 /intact t.img)" second
}

test_recovers_a_wiped_cr() {
    for filler in '\0' '\377' x; do
        make_history
        repeat 1024 "$filler" | overwrite t.img 0
        refuses 3 "'parse_lfs log' and 'parse_lfs restore'" ls t.img
        is "$(p log t.img | wc -l)" 3
        p restore 3 t.img
        is "$(p cat /intact t.img)" second
        p check t.img >out
    done
    small_image
    repeat 1024 '\0' | overwrite t.img 0
    refuses 3 'no checkpoint record' log t.img
}

# The stored file is the tail of a longer history, and lands at the very offsets that its records state.
test_stored_records_are_not_history() {
    small_image
    p touch /a t.img
    cp t.img twin.img
    for n in {1..9}; do p touch "/twin$n" twin.img; done
    tail -c +$(($(size_of t.img) + 1)) twin.img >bait
    p put bait /a t.img
    cp t.img before-wipe.img
    is "$(number blocks "$(p stat --json /a t.img | tr -d '[')")" $(($(size_of twin.img) - $(size_of bait)))
    repeat 1024 '\0' | overwrite t.img 0
    is "$(p log t.img)" "$(p log before-wipe.img)"
    is "$(p log t.img | wc -l)" 3
    mkdir tree
    cp twin.img tree
    p mkfs --from tree packed.img
    is "$(p log packed.img | wc -l)" 1
}

test_history_survives_other_writers_and_lost_records() {
    make_history
    resize +3M t.img
    poke t.img 0 "$(size_of t.img)"
    has "$(p log t.img | tail -n 1)" '4  1970-01-02 00:00:00 UTC  changed by another program'
    p touch /new t.img
    is "$(p log t.img | wc -l)" 5
    local line
    while read -r line; do if [[ $line == *record* ]]; then number offset "$line"; fi; done < <(p map --json t.img) >records
    poke t.img "$(head -n 2 records | tail -n 1) + 60" 1
    refuses 3 '1 checkpoint record is damaged' log t.img
    is "$(cut -c 1 out | tr -d '\n')" 1345
    has "$(p check t.img)" 'warning: bad-record'
    refuses 3 'checkpoint 2 is damaged' ls --at 2 t.img
}

# The hole before the log's end is dead space.
test_cleans_when_the_log_is_full() {
    small_image
    poke t.img 0 $(((1 << 30) - 8192))
    resize $(((1 << 30) - 8192)) t.img
    exits 0 p put "$SAMPLE" /sample t.img
    has "$(<err)" 'was cleaned'
    holds "$(size_of t.img) < 200000"
    p cat /sample t.img | same - "$SAMPLE"
}

# 83 imaps of 64 inodes and one more: a put that no neighbour can take needs an 85th CR entry.
test_imaps_are_dealt_anew() {
    seq -f 'f /%g' 5375 | mkimage t.img 2
    is "$(peek t.img 4)" 84
    mkdir tree
    (cd tree && touch {1..300})
    p put tree /new t.img
    is "$(peek t.img 4) $("$TOOLS/decode" lfs t.img | wc -l)" '45 5676'
    p check t.img >out
}

test_a_damaged_newest_record_is_named() {
    p mkfs whole.img
    echo one | p put - /f whole.img
    echo two | p put - /f whole.img
    local record=$(($(size_of whole.img) - 2048))
    for damage in "poke t.img $record 0" "poke t.img $record+60 1" "poke t.img $record+2000 1" 'resize -1 t.img'; do
        cp whole.img t.img
        $damage
        has "$(p check t.img)" "warning: bad-record at $record"
        refuses 3 'not whole' log t.img
        has "$(tail -n 1 out)" '(its record is damaged)'
        p touch /g t.img
        is "$(p cat --at 3 /f t.img)" two
    done
}

# large_and_ours: an image of many inodes, which we wrote last.
large_and_ours() {
    {
        echo 'f /a 644 0 5 first'
        echo 'f /b 644 0 5 other'
        seq -f 'f /%g' 600
    } | mkimage t.img
    p touch /1 t.img
}

test_an_edit_checks_what_another_program_changed() {
    large_and_ours
    poke t.img "$(where inode /a) + 24" "$(size_of t.img)"
    declines 3 'could make its damage worse' put "$SAMPLE" /new t.img
    large_and_ours
    poke t.img "$(where inode /a) + 24" "$(where block /b)"
    declines 3 cross-linked touch /new t.img
    declines 3 cross-linked clean t.img
    large_and_ours
    touch -r t.img stamp
    sleep 0.02
    poke t.img "$(where inode /a) + 24" "$(size_of t.img)"
    touch -r stamp t.img
    declines 3 'could make its damage worse' touch /new t.img
}

# The damage keeps the fraction of the image's time, and that time is later than the change.
test_an_edit_checks_whatever_the_time_says() {
    large_and_ours
    touch -r t.img clock
    stamp +99999999 clock
    poke t.img "$(where inode /a) + 24" "$(where block /b)"
    touch -r clock t.img
    declines 3 cross-linked touch /new t.img
    declines 3 cross-linked put "$SAMPLE" /new t.img
    declines 3 cross-linked clean t.img
    declines 3 cross-linked rm /b t.img
    declines 3 cross-linked mv /1 /b t.img
}

test_restore_never_discards() {
    for damage in : 'poke t.img 4 0' 'poke t.img 0 2048'; do
        make_history
        cp t.img before.img
        resize 1G t.img
        $damage
        exits 0 p restore 1 t.img
        is "$(<err)$(p log t.img | wc -l) $(p cat --at 3 /intact t.img)" '4 second'
        is "$(head -c "$(size_of before.img)" t.img | tail -c +1025 | digest)" "$(tail -c +1025 before.img | digest)"
        holds "$(size_of t.img) < 100000"
    done
    make_history
    head -c 1024 t.img >older
    echo 'only copy' | p put - /new t.img
    overwrite t.img 0 <older
    p restore 1 t.img
    has "$(tr -d '\0' <t.img)" 'only copy'
    make_history
    poke t.img 0 $((1 << 30))
    resize 1G t.img
    refuses 1 'restore never drops history' restore 1 t.img
    is "$(p cat --at 2 /intact t.img) $(size_of t.img)" "second $((1 << 30))"
}

test_what_a_killed_edit_left_is_used_again() { # slow
    export SOURCE_DATE_EPOCH=1000000000
    p mkfs t.img
    for _ in fresh edited; do
        cp t.img twin.img
        { PROBE_KILL_AT=2 "$TOOLS/probe" put "$SAMPLE" /lost t.img || :; } 2>/dev/null
        holds "$(size_of t.img) > $(size_of twin.img) + 100000"
        p touch /f t.img 2>err
        p touch /f twin.img
        same t.img twin.img
    done
    resize 1G t.img
    declines 1 'not a directory' mkdir -p /new/../f/x t.img
    exits 0 p touch /g t.img
    is "$(<err)$(p log t.img | wc -l)" 4
}

test_a_later_state_is_never_called_the_first() {
    p mkfs whole.img
    echo one | p put - /f whole.img
    for cut in 2000 2048 3000 4096 4500; do
        cp whole.img t.img
        resize -$cut t.img
        refuses 3 'not whole' log t.img
        is "$(tail -n 1 out | cut -c 1-3,29-)" '2  (its record is damaged)'
        ((cut > 2048)) || is "$(p ls --at 1 t.img 2>err)" /
        ((cut <= 2048)) || refuses 3 'checkpoint 1 is damaged' ls --at 1 t.img
        p touch /g t.img
        is "$(p log --at 2 t.img | tail -n 1 | cut -c 29-) $(p cat --at 2 /f t.img)" '(its record is damaged) one'
    done
    echo two | p put - /f whole.img
    resize -2048 whole.img
    refuses 3 'not whole' log whole.img
    is "$(tail -n 1 out | cut -c 1-3,29-)" '3  (its record is damaged)'
}
