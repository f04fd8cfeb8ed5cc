# shellcheck shell=bash
# Salvage and repair of random damage.

recovers() {
    local counts
    counts=$("$TOOLS/recovers" "$1" 1 $((20 + $(rounds "$2"))))
    holds "${counts% *} > 0 && ${counts#* } > 0"
}

test_lfs() { recovers lfs 130; } # slow
test_ufs() { recovers ufs 80; } # slow
test_fat() { recovers fat 80; } # slow
test_drive() { recovers drive 30; } # slow
test_xv6() { recovers xv6 60; } # slow
