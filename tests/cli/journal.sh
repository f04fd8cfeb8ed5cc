# shellcheck shell=bash
# What a crash leaves beside a ufs or fat image.

# crashed: a put is killed with some of its pages written. fresh.img is the image before it.
crashed() {
    rm -f t.img*
    p mkfs --format ufs t.img && echo old | p put - /f t.img && cp t.img fresh.img && seq 5000 >new
    { PROBE_KILL_AT=8 "$TOOLS/probe" put new /f t.img || :; } 2>/dev/null
    [[ -f t.img.parse_lfs-journal && $(head -c 147456 t.img | digest) != "$(digest fresh.img)" ]]
}

test_a_reader_undoes_it_in_memory() {
    crashed
    cp t.img crashed.img && ln -s t.img link && chmod a-w t.img* .
    is "$(p cat /f t.img) $(p cat /f link) $(p cat /f - <t.img)" 'old old old'
    has "$(p check t.img)" clean
    same t.img crashed.img
    chmod u+w t.img* .
    p rm /f t.img
    [[ ! -e t.img.parse_lfs-journal ]]
    is "$(size_of t.img)" 147456
}

test_is_not_applied_to_a_replaced_image() {
    p mkfs --format ufs other.img && seq 4000 | p put - /f other.img && p mkdir /d other.img
    for copy in 'cp other.img t.img' 'dd if=other.img of=t.img conv=notrunc status=none' 'cp other.img x && mv x t.img'; do
        crashed
        eval "$copy"
        is "$(p cat /f t.img | wc -l)" 4000
        p touch /g t.img
        has "$(p check t.img)" '2 files, 1 directory'
        [[ ! -e t.img.parse_lfs-journal ]]
    done
    crashed && p mkfs --force t.img
    [[ ! -e t.img.parse_lfs-journal ]]
}

test_a_damaged_journal_is_named() {
    crashed
    poke t.img.parse_lfs-journal 200 12345
    declines 3 'its journal' ls t.img
    declines 3 'its journal' touch /g t.img
}

test_a_full_disk_changes_nothing() {
    p mkfs --format ufs t.img
    (ulimit -f 144 && declines 1 'File too large' mkdir /d t.img)
    is "$(ls)" $'err\nout\nt.img'
}

# This takes the ten seconds.
test_a_lock_is_not_waited_for_forever() {
    [[ -z ${SLOWDOWN:-} ]] || exit 77
    p mkfs --format ufs t.img
    exits 1 "$TOOLS/hold_lock" t.img "$PARSE_LFS" touch /f t.img
    has "$(<err)" 'locked by another process; gave up after 10 s'
}
