# shellcheck shell=bash
# On a tmpfs that is full, touching a hole of a mapped file raises SIGBUS. The probe imitates that.

on_full_tmpfs() { PROBE_FULL_TMPFS=1 "$TOOLS/probe" "$@"; }

# sparse_image FORMAT: t.img, in which /zeros is a hole unless the format is a log.
sparse_image() {
    repeat 100000 '\0' >zeros
    p mkfs --force --format "$1" t.img
    p put zeros /zeros t.img
    echo hello | p put - /f t.img
}

test_an_image_can_be_read() {
    for format in ufs fat xv6 drive; do
        sparse_image $format
        is "$(on_full_tmpfs check t.img)" "$(p check t.img)"
        is "$(on_full_tmpfs cat /f t.img)" hello
        on_full_tmpfs cat /zeros t.img >out
        same out zeros
        on_full_tmpfs extract $format t.img
        same $format/zeros zeros
    done
}

test_an_edit_has_no_space() {
    for format in ufs fat xv6 drive; do
        sparse_image $format
        exits 1 on_full_tmpfs mv /f /g t.img
        has "$(<err)" 'No space left on device'
        [[ $format != drive ]] || continue
        exits 1 on_full_tmpfs mkdir /d t.img
        has "$(<err)" 'No space left on device'
    done
}
