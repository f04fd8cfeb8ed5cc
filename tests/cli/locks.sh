# shellcheck shell=bash
# Who gets an image's lock, and when.
# shellcheck source=tests/support/server.sh
source "$TESTS/support/server.sh"

# overlapping_readers: starts three loops of cat, each of which holds the lock for a good 0.2 s.
overlapping_readers() {
    readers=()
    for _ in 1 2 3; do
        while [[ -e reading ]]; do p cat /large t.img | (sleep 0.2 && wc -c >>sizes); done &
        readers+=($!)
        sleep 0.07
    done
}

test_overlapping_readers_let_a_writer_in() { # slow
    repeat 120000 x >large
    for format in fat ufs xv6 drive; do
        p mkfs --force --format $format t.img
        p put large /large t.img
        : >reading
        overlapping_readers
        exits 0 p touch /new t.img
        if [[ $format == fat ]]; then
            serve t.img
            is "$(status PUT /put x)" 200
            stop TERM
        fi
        rm reading
        wait "${readers[@]}"
        is "$(sort -u sizes)" 120000
    done
}

# Earlier releases take flock's locks, and nothing else.
test_a_writer_that_waits_still_waits_for_flock() {
    p mkfs --format fat t.img
    # shellcheck disable=SC2016
    "$TOOLS/hold_lock" --as-reader t.img bash -c '
        cksum <t.img >before
        { "$0" touch /new t.img; : >finished; } &
        sleep 0.1
        cksum <t.img >after' "$PARSE_LFS"
    same before after
    until [[ -e finished ]]; do sleep 0.01; done
    p cat /new t.img
}

test_a_writer_that_is_stopped_keeps_no_reader_out() { # slow
    p mkfs --format fat t.img
    # shellcheck disable=SC2016
    exits 0 "$TOOLS/hold_lock" --as-reader t.img bash -c '
        "$0" touch /new t.img &
        sleep 0.2
        kill -STOP $!
        "$0" ls t.img
        status=$?
        kill -KILL $!
        exit $status' "$PARSE_LFS"
}

test_qemu_is_found_under_other_locks() {
    local ranges=('0 101' '50 100' '150 0' '0 0') range
    small_xv6
    for range in "${ranges[@]}"; do
        # Only the list in /proc shows a lock that another one covers completely.
        [[ $range != '0 0' || (-r /proc/locks && ${CPPFLAGS:-} != *PORTABLE*) ]] || continue
        # shellcheck disable=SC2086
        exits 1 "$TOOLS/hold_lock" --range $range t.img "$TOOLS/hold_lock" --as-qemu t.img "$PARSE_LFS" rm /f t.img
        has "$(<err)" 'QEMU is running t.img'
        # shellcheck disable=SC2086
        exits 0 "$TOOLS/hold_lock" --range $range t.img "$PARSE_LFS" touch /f t.img
    done
}
