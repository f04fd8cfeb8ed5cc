# shellcheck shell=bash
# What a crash leaves in a ufs, fat or xv6 image.

# crashed FORMAT [CALL]: a put is killed with some of its pages written. fresh.img is from before.
crashed() {
    rm -f t.img
    seq 5000 >new
    if [[ $1 == xv6 ]]; then p mkfs --format xv6 t.img; else p mkfs --format "$1" --blocks 32 t.img; fi
    echo old | p put - /f t.img
    p touch /g t.img
    eval "${prepare:-}"
    cp t.img fresh.img
    { PROBE_KILL_AT=${2:-5} "$TOOLS/probe" put new /f t.img || :; } 2>/dev/null
    holds "$(size_of t.img) > $(size_of fresh.img)"
    [[ ${2:-} || $(head -c "$(size_of fresh.img)" t.img | digest) != "$(digest fresh.img)" ]]
}

# quietly ARGUMENT...: without the warning of a journal.
quietly() { p "$@" 2>warnings; }

test_the_image_alone_is_whole() {
    export SOURCE_DATE_EPOCH=1000000000
    for format in ufs fat; do
        for prepare in : 'seq 2000 >>t.img'; do
            crashed $format
            is "$(echo t.img*)" t.img
            cp t.img copy.img
            ln -f t.img link.img
            mv t.img moved.img
            is "$(quietly cat /f copy.img) $(quietly cat /f - <link.img) $(quietly cat /f - < <(cat moved.img))" 'old old old'
            has "$(p check copy.img)" clean
            same copy.img moved.img
            quietly mkdir /d link.img
            p mkdir /d fresh.img
            same moved.img fresh.img
        done
    done
}

test_needs_no_second_name() {
    local long
    long=$(repeat 255 n)
    for format in lfs ufs fat; do
        mkdir $format
        p mkfs --format $format t.img
        mv t.img "$format/$long"
        chmod a-w $format
        stamp 1000000000 $format
        echo data | p put - /f "$format/$long"
        is "$(p cat /f "$format/$long") $(facts t $format)" 'data 1000000000'
    done
}

test_is_not_applied_to_a_replaced_image() {
    for blocks in 32 20; do
        p mkfs --force --format ufs --blocks $blocks other.img
        seq 4000 | p put - /f other.img
        p mkdir /d other.img
        for copy in 'cp other.img t.img' 'cat other.img 1<>t.img'; do
            crashed ufs
            eval "$copy"
            is "$(quietly cat /f t.img | wc -l)" 4000
            quietly touch /h t.img
            has "$(p check t.img)" '2 files, 1 directory'
            holds "$(size_of t.img) <= 147456"
        done
    done
}

test_a_torn_journal_is_cut_off() {
    export SOURCE_DATE_EPOCH=1000000000
    for format in ufs fat; do
        crashed $format 2
        resize -5000 t.img
        is "$(quietly cat /f t.img)" old
        has "$(p check t.img)" 'warning: pending-journal'
        exits 0 p mkdir /d t.img
        has "$(<err)" 'before it changed anything; that journal was discarded'
        p mkdir /d fresh.img
        same t.img fresh.img
    done
}

test_a_damaged_journal_is_named() {
    for damage in 'poke t.img 147456+200 12345' 'poke t.img 147456+36 0' 'resize -5000 t.img'; do
        crashed ufs
        $damage
        declines 3 'its journal at offset 147456 is damaged' ls t.img
        declines 3 "'head -c 147456 IMAGE >COPY'" touch /g t.img
    done
    crashed ufs
    poke t.img 147456+8 3
    declines 3 'has version 3' touch /g t.img
}

# The file is 4 GiB less three pages, so its journal passes that.
test_a_journal_past_4_gib() {
    p mkfs --format ufs t.img
    seq 5000 | p put - /f t.img
    seq 2 5001 >new
    resize $((2 ** 32 - 4 * 4096)) t.img
    { PROBE_KILL_AT=7 "$TOOLS/probe" put new /f t.img || :; } 2>/dev/null
    holds "$(size_of t.img) > 2 ** 32"
    quietly cat /f t.img | same - <(seq 5000)
    quietly put new /f t.img
    is "$(size_of t.img)" $((2 ** 32 - 4 * 4096))
    resize 4G t.img
    refuses 3 'no image reaches 4 GiB' ls t.img
}

old_crash() {
    cp "$TESTS/fixtures/journal-v1.img" t.img
    cp "$TESTS/fixtures/journal-v1.img.parse_lfs-journal" t.img.parse_lfs-journal
}

test_an_old_journal_that_is_lost() {
    for loss in 'rm t.img.parse_lfs-journal' 'poke t.img.parse_lfs-journal 200 12345' 'poke t.img 36864-512+32 9'; do
        old_crash
        $loss
        declines 3 't.img.parse_lfs-journal ' ls t.img
        declines 3 "'head -c 32768 IMAGE >COPY'" touch /g t.img
    done
    old_crash
    ln -s t.img link
    is "$(quietly cat /f link) $(quietly cat /f - <t.img)" 'old old'
    cp t.img "$(repeat 255 n)"
    refuses 3 'is missing' ls "$(repeat 255 n)"
}

test_an_old_journal_of_a_replaced_image() {
    p mkfs --format ufs --blocks 4 other.img
    p mkdir /d other.img
    for copy in 'cp other.img t.img' 'cat other.img 1<>t.img'; do
        old_crash
        eval "$copy"
        has "$(p check t.img 2>err || :)" 'stale-journal'
        exits 0 p touch /g t.img
        has "$(<err)" 'journal was discarded'
        is "$(p check t.img) $(size_of t.img) $(echo t.img*)" 't.img: clean ufs image, 1 file, 1 directory 32768 t.img'
    done
    old_crash
    p mkfs --force --format lfs t.img
    is "$(echo t.img*)" t.img
}

test_a_full_disk_changes_nothing() {
    p mkfs --format ufs t.img
    (ulimit -f 144 && declines 1 'File too large' mkdir /d t.img)
    is "$(ls)" $'err\nout\nt.img'
}

# This takes the ten seconds.
test_a_lock_is_not_waited_for_forever() { # slow
    needs_plain_build
    p mkfs --format ufs t.img
    exits 1 "$TOOLS/hold_lock" t.img "$PARSE_LFS" touch /f t.img
    has "$(<err)" 'locked by another process; gave up after 10 s'
}

test_stored_bytes_are_not_an_old_mark() {
    for format in ufs fat; do
        p mkfs --force --format $format --blocks 4 t.img
        local size data
        size=$(size_of t.img)
        data=$(number blocks "$(p stat --json / t.img | tr -d '[')")
        repeat $((size - data - 4096)) x >bait
        {
            printf PLFSJRNL
            le32 1
            repeat 28 '\0'
            le32 $((size - 4096))
        } | overwrite bait $(($(size_of bait) - 512))
        resize -400 bait
        p put bait /f t.img
        [[ $format == ufs ]] || resize "$size" t.img
        is "$(tail -c 512 t.img | first -c 8)" PLFSJRNL
        p cat /f t.img | same - bait
    done
}

test_an_old_mark_on_fat_lies_before_the_last_block() {
    p mkfs --format fat --blocks 2000 t.img
    resize +4096 t.img
    {
        printf PLFSJRNL
        le32 1
        repeat 28 '\0'
        le32 8192000
    } | overwrite t.img $((8192000 + 3584))
    declines 3 'is missing' ls t.img
}

test_salvage_and_a_dry_run_after_a_crash() {
    for format in ufs fat; do
        crashed $format
        cp t.img crashed.img
        rm -rf x y
        quietly diff fresh.img t.img
        quietly extract --salvage x t.img
        is "$(<x/f)" old
        has "$(quietly check --repair --dry-run t.img)" 'rolled back the edit'
        same t.img crashed.img
        resize -1024 t.img
        declines 3 'would have to guess' check --repair t.img
        refuses 3 journal extract --salvage y t.img
        has "$(<out)" 'guessed: the image as it is, which may have part of an edit'
        [[ -f y/g ]]
    done
}

test_a_pending_journal_is_told_of() {
    for format in ufs fat xv6 version1; do
        if [[ $format == version1 ]]; then old_crash; else crashed $format; fi
        exits 0 p check t.img
        has "$(<out)" 'warning: pending-journal at '
        is "$(<err)" ''
        has "$(p check --json t.img)" '"severity":"warning","code":"pending-journal"'
        exits 0 p cat /f t.img
        has "$(<err)" 'the image is read as it was before'
        printf 'cat /f\nsync\ncat /f\n' >script
        p shell t.img <script >out 2>err || :
        is "$(count_lines 'is pending' err)" 1
        echo data | exits 0 p put - /h t.img
        is "$(<err)" 'parse_lfs: warning: t.img: an edit was cut short, and has now been rolled back from its journal.'
        lacks "$(p check t.img)" warning
        is "$(echo t.img*)" t.img
    done
}

# count_lines TEXT FILE: of the lines that hold it.
count_lines() {
    local line found=0
    while read -r line; do [[ $line != *"$1"* ]] || found=$((found + 1)); done <"$2"
    echo $found
}

test_every_writer_tells_of_a_rollback() {
    crashed ufs
    cp t.img crashed.img
    exits 0 p ds3ls t.img /
    is "$(<err)" ''
    for writer in 'ds3mkdir t.img 0 d' 'check --repair t.img' 'shell t.img'; do
        cp crashed.img t.img
        # shellcheck disable=SC2086
        exits 0 p $writer <<<'mkdir /d'
        has "$(<err)" 'has now been rolled back'
        is "$(size_of t.img) $(p cat /f t.img)" "$(size_of fresh.img) old"
    done
    cp crashed.img t.img
    has "$(quietly check --repair --json t.img)" '"severity":"repair","code":"rolled-back"'
}

# foreign_edit ARGUMENT...: that edit of t.img, as by a program that knows no journal. It fails if
# the pages that are written so far make no sound image.
foreign_edit() {
    head -c "$(size_of fresh.img)" t.img >copy.img
    p "$@" copy.img 2>/dev/null || return
    overwrite t.img 0 <copy.img
}

# crash_then_foreign_edit CALL PATH: kills a put of /ours at that call, and has another program put
# PATH. Fails if either cannot be done. Their file is as long as ours, so that it takes the same blocks.
crash_then_foreign_edit() {
    cp fresh.img t.img
    { PROBE_KILL_AT=$1 "$TOOLS/probe" put ours /ours t.img || :; } 2>/dev/null
    (($(size_of t.img) > $(size_of fresh.img))) || return
    foreign_edit put theirs "$2"
}

# their_file_survives FORMAT PATH CALL...
their_file_survives() {
    local call first count=0
    seq 1000 2999 >ours
    seq 3000 4999 >theirs
    p mkfs --force --format "$1" --blocks 120 fresh.img
    [[ $2 != /d/* ]] || p mkdir /d fresh.img
    for call in "${@:3}"; do
        for first in 'touch /next' 'check --repair'; do
            crash_then_foreign_edit "$call" "$2" || continue
            count=$((count + 1))
            has "$(p check t.img 2>err || :)" -journal
            quietly cat "$2" t.img | same - theirs
            has "$(<warnings)" 'cut short'
            # shellcheck disable=SC2086
            exits 0 p $first t.img
            has "$(<err)" 'cut short'
            p cat "$2" t.img | same - theirs
            lacks "$(p check t.img)" journal
        done
    done
    holds "$count > 0"
}

test_the_file_of_another_program_survives() {
    their_file_survives fat /theirs 2
    their_file_survives ufs /d/theirs 2
}

test_the_file_of_another_program_survives_at_any_write() { # slow
    export SOURCE_DATE_EPOCH=1000000000
    for format in ufs fat xv6; do
        their_file_survives $format /d/theirs {2..9}
    done
    their_file_survives fat /theirs {2..7}
}

# Each sector that the journal saved is as our edit would have left it, so only a check can tell.
test_a_rollback_that_would_do_damage_is_not_done() {
    seq 1000 2999 >ours
    seq 1000 2999 >theirs
    p mkfs --format fat --blocks 120 fresh.img
    p mkdir /d fresh.img
    crash_then_foreign_edit 2 /d/theirs
    has "$(p check t.img)" 'warning: stale-journal'
    exits 0 p touch /next t.img
    has "$(<err)" 'the image was kept as it is'
    p cat /d/theirs t.img | same - theirs
}

test_half_an_edit_is_not_called_clean() {
    crashed ufs 7
    foreign_edit mkdir /theirs
    refuses 3 'found 1 error' check t.img
    has "$(<out)" 'error: stale-journal at 147456'
    has "$(<out)" 'part of that edit may remain (look at /f'
    lacks "$(<out)" clean
    exits 0 p check --repair t.img
    has "$(<out)" 'discarded the journal'
    has "$(<err)" 'with the old contents of'
    has "$(p ls t.img)" theirs
}

test_a_refused_edit_leaves_the_journal() {
    crashed ufs 7
    foreign_edit mkdir /theirs
    poke t.img 8192 0
    cp t.img before.img
    exits 3 p touch /h t.img
    has "$(<err)" 'no longer fits'
    same t.img before.img
}

# The image had its errors before, so they are no sign that another program has been at work.
# The repair had written its bitmap. Only the journal's flag allows a rollback that undoes that.
test_the_frozen_journal_of_a_repair() {
    cp "$TESTS/fixtures/journal-v2-repair.img" t.img
    refuses 3 'found 2 errors' check t.img
    has "$(<out)" 'warning: pending-journal'
    exits 0 p check --repair t.img
    is "$(p cat /f t.img)" data
}

test_a_repair_that_is_cut_short_is_rolled_back() {
    small_ufs
    poke t.img 8192 0
    { PROBE_KILL_AT=5 "$TOOLS/probe" check --repair t.img || :; } >out 2>err
    refuses 3 'found' check t.img
    has "$(<out)" 'warning: pending-journal'
    has "$(<out)" 'error: marked-free'
    exits 0 p check --repair t.img
    is "$(p cat /f t.img)" data
}

test_an_old_journal_is_not_rolled_back_over_the_edit_of_another() {
    old_crash
    p mkfs --format ufs --blocks 4 fresh.img
    foreign_edit touch /theirs
    refuses 3 'found 1 error' check t.img
    has "$(<out)" 'error: stale-journal'
    exits 0 p touch /g t.img
    has "$(<err)" 'the journal was discarded'
    is "$(p find / theirs t.img) $(echo t.img*)" '/theirs t.img'
}
