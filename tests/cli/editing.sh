# shellcheck shell=bash
# The editing commands, which must behave alike on every format.

TREE_FORMATS=(lfs ufs fat xv6)

test_put() {
    for format in "${TREE_FORMATS[@]}"; do
        p mkfs --force --format "$format" t.img
        host_tree
        p put tree/numbers / t.img
        p cat /numbers t.img | p put - /copy t.img
        p cat /copy t.img | same - tree/numbers
        printf ab | p put --offset 5000 - /gap t.img
        printf c | p put --offset 1 - /gap t.img
        printf '\0c%sab' "$(repeat 4998 z)" | tr z '\0' >wanted
        p cat /gap t.img | same - wanted
        declines 1 'it is a directory' put tree/numbers /. t.img
        declines 1 'no such file' put tree/numbers /nope/f t.img
        declines 1 'cannot open nope' put nope /f t.img
        declines 1 "cannot end in '/'" put - /f/ t.img
        declines 1 'allows a file at most' put --offset 18446744073709551615 tree/numbers /gap t.img
        declines 2 'is a directory' put --offset 1 tree /f t.img
    done
    p mkfs --force --format lfs t.img
    declines 1 'allows a file at most 1024000' put /dev/zero /f t.img
    refuses 2 swapped put tree/numbers t.img /f
    refuses 2 'cannot be edited' touch /f - <t.img
    refuses 1 'not a regular file' touch /f /dev/null
}

test_put_of_a_directory_is_one_transaction() {
    for format in "${TREE_FORMATS[@]}"; do
        rm -rf tree
        host_tree
        p mkfs --force --format "$format" t.img
        p put tree /top t.img
        echo changed >tree/sub/hello
        echo new >tree/sub/new
        p put tree /top t.img
        p cat /top/sub/hello t.img | same - tree/sub/hello
        p cat /top/sub/new t.img | same - tree/sub/new
        echo again >tree/numbers
        rm tree/sub/new
        mkdir tree/sub/new
        declines 1 'tree/sub/new: the image has a file' put tree /top t.img
        has "$(p check t.img)" '4 files, 4 directories'
    done
}

test_put_keeps_modes_and_times() {
    host_tree
    p mkfs --from tree packed.img
    p mkfs t.img
    p put tree /top t.img
    is "$(p ls /top t.img | tail -n +2)" "$(p ls packed.img | tail -n +2)"
    SOURCE_DATE_EPOCH=2000000000 p touch /top/numbers t.img
    has "$(p ls /top/numbers t.img)" '13893 2033-05-18 03:33:20 UTC -rwxr-x--x'
}

test_mkdir_rm_and_mv() {
    for format in "${TREE_FORMATS[@]}"; do
        p mkfs --force --format "$format" t.img
        p mkdir -p /a/b/../c//d/ t.img
        p mkdir -p /a t.img
        p touch /f t.img
        is "$(p find / '*' t.img | tr '\n' ' ')" '/f /a /a/b /a/c /a/c/d '
        declines 1 'exists already' mkdir /a t.img
        declines 1 'no such file' mkdir /x/y t.img
        declines 1 'not a directory' mkdir -p /f t.img
        declines 1 'not a directory' mkdir -p /new/../f/x t.img
        declines 1 "'rm -r'" rm /a/b t.img
        for path in / /a/. /a/b/..; do declines 1 'cannot be removed' rm -r $path t.img; done
        declines 1 'into itself' mv /a /a/c/d t.img
        declines 1 'into itself' mv /a /a t.img
        declines 1 'same file' mv /f /./f t.img
        declines 1 'cannot replace' mv /a /f t.img
        declines 1 'no such directory' mv /f /g/ t.img
        p mv /a/c / t.img
        p mv /f /c/d/g t.img
        p rm -r /a t.img
        is "$(p find / '*' t.img | tr '\n' ' ')" '/c /c/d /c/d/g '
        p check t.img >out
    done
}

# With stdout and stderr closed, the image must not become either.
test_closed_descriptors() {
    p mkfs t.img
    cp t.img before.img
    exits 1 bash -c "\"\$PARSE_LFS\" rm /nope t.img >&- 2>&-"
    same t.img before.img
}

# In 32 bits, this length wraps around to 2 MiB.
test_a_source_of_over_4_gib() {
    resize $((2 ** 32 + 2 * 2 ** 20)) huge
    mkdir tree
    ln huge tree/huge
    for format in "${TREE_FORMATS[@]}"; do
        p mkfs --force --format "$format" t.img
        p touch /f t.img
        declines 1 '4297064448 bytes' put huge /f t.img
        declines 1 '4297064448 bytes' put - /f t.img <huge
        declines 1 '4297064448 bytes' put tree / t.img
    done
    exits 3 p ls huge
}
