# shellcheck shell=bash
# On a tmpfs that is full, touching a hole of a mapped file raises SIGBUS. The probe imitates that.

on_full_tmpfs() { PROBE_FULL_TMPFS=1 "$TOOLS/probe" "$@"; }

# can_only_be_read FORMAT: in its image, /zeros is a hole unless the format is a log.
can_only_be_read() {
    repeat 100000 '\0' >zeros
    p mkfs --format "$1" "$1"
    p put zeros /zeros "$1"
    echo hello | p put - /f "$1"
    is "$(on_full_tmpfs check "$1")" "$(p check "$1")"
    on_full_tmpfs cat /zeros "$1" >out
    same out zeros
    on_full_tmpfs extract "from_$1" "$1"
    same "from_$1/zeros" zeros
    is "$(<"from_$1/f")" hello
    exits 1 on_full_tmpfs mv /f /g "$1"
    has "$(<err)" 'No space left on device'
}

test_ufs() { can_only_be_read ufs; }

test_other_formats() { # slow
    for format in fat xv6 drive; do can_only_be_read $format; done
}
