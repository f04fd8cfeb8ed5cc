# shellcheck shell=bash
# What a crash leaves in a ufs or fat image.

# crashed FORMAT [CALL]: a put is killed with some of its pages written. fresh.img is from before.
crashed() {
    rm -f t.img
    seq 5000 >new
    p mkfs --format "$1" --blocks 32 t.img
    echo old | p put - /f t.img
    p touch /g t.img
    eval "${prepare:-}"
    cp t.img fresh.img
    { PROBE_KILL_AT=${2:-5} "$TOOLS/probe" put new /f t.img || :; } 2>/dev/null
    holds "$(size_of t.img) > $(size_of fresh.img)"
    [[ ${2:-} || $(head -c "$(size_of fresh.img)" t.img | digest) != "$(digest fresh.img)" ]]
}

test_the_image_alone_is_whole() {
    export SOURCE_DATE_EPOCH=1000000000
    for format in ufs fat; do
        for prepare in : 'seq 2000 >>t.img'; do
            crashed $format
            is "$(echo t.img*)" t.img
            cp t.img copy.img
            ln -f t.img link.img
            mv t.img moved.img
            is "$(p cat /f copy.img) $(p cat /f - <link.img) $(p cat /f - < <(cat moved.img))" 'old old old'
            has "$(p check copy.img)" clean
            same copy.img moved.img
            p mkdir /d link.img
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
            is "$(p cat /f t.img | wc -l)" 4000
            p touch /h t.img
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
        is "$(p cat /f t.img)" old
        p mkdir /d t.img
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
    p cat /f t.img | same - <(seq 5000)
    p put new /f t.img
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
    is "$(p cat /f link) $(p cat /f - <t.img)" 'old old'
    cp t.img "$(repeat 255 n)"
    refuses 3 'is missing' ls "$(repeat 255 n)"
}

test_an_old_journal_of_a_replaced_image() {
    p mkfs --format ufs --blocks 4 other.img
    p mkdir /d other.img
    for copy in 'cp other.img t.img' 'cat other.img 1<>t.img'; do
        old_crash
        eval "$copy"
        p touch /g t.img
        is "$(p check t.img) $(size_of t.img) $(echo t.img*)" 't.img: clean ufs image, 1 file, 1 directory 32768 t.img'
    done
    old_crash
    p mkfs --force t.img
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
        p diff fresh.img t.img
        p extract --salvage x t.img
        is "$(<x/f)" old
        has "$(p check --repair --dry-run t.img)" clean
        same t.img crashed.img
        resize -1024 t.img
        declines 3 'would have to guess' check --repair t.img
        refuses 3 journal extract --salvage y t.img
        has "$(<out)" 'guessed: the image as it is, which may have part of an edit'
        [[ -f y/g ]]
    done
}
