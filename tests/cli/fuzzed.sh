# shellcheck shell=bash
# The fuzzers' seeds and kept inputs. An image that check passes must list, read, edit and pass again.

test_replay() {
    mkdir making
    (cd making && "$TESTS/fuzz/seeds.sh" ../seeds)
    shopt -s nullglob
    for target in lfs ufs fat drive xv6 records journal http shell; do
        mkdir $target
        (cd $target && "$TOOLS/replay" $target ../seeds/$target/* "$TESTS/fuzz/inputs/$target"-*) >out 2>err || fail "$(tail -n 20 err)"
    done
}
