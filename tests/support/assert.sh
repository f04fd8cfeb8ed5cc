# shellcheck shell=bash
# What every test in cli/ can use. Any command that fails ends the test.
set -Eeuo pipefail
shopt -s extglob
# macOS has bash 3.2, which takes an empty array for unset.
shopt -s inherit_errexit 2>/dev/null || set +u
export TEST_PROCESS=$$
# The marker catches a failure inside "$(...)", whose status is lost.
marker=$PWD.tripped
trap 'echo "failed at ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2; : >"$marker"' ERR
export SAMPLE=$TESTS/../sample_files/a.img
umask 022

p() { "$PARSE_LFS" "$@"; }
mkimage() { "$TOOLS/mkimage" "$@"; }
on_terminal() { "$TOOLS/on_terminal" "$PARSE_LFS" "$@"; }

fail() {
    echo "$*" >&2
    : >"$marker"
    for ((frame = 0; frame < ${#FUNCNAME[@]} - 1; frame++)); do caller $frame >&2; done
    exit 1
}

skip() {
    echo "$1"
    exit 77
}
needs() { command -v "$1" >/dev/null || skip "needs $1"; }
needs_plain_build() { [[ -z ${SLOWDOWN:-} ]] || skip 'runs in the plain build alone'; }
needs_full_device() { [[ -w /dev/full ]] || skip 'needs /dev/full'; }
needs_any_names() {
    { : >$'\377' && : >q && [[ ! -e Q ]]; } 2>/dev/null || skip 'needs a host that takes names of any bytes, and tells their case apart'
    rm $'\377' q
}

# rounds N: fewer where each run is slow, as under the sanitizers.
rounds() { echo $((($1 + ${SLOWDOWN:-1} - 1) / ${SLOWDOWN:-1})); }

is() { [[ $1 == "$2" ]] || fail "expected '$2', got '$1'"; }
has() { [[ $1 == *"$2"* ]] || fail "expected '$2' in '$1'"; }
lacks() { [[ $1 != *"$2"* ]] || fail "did not expect '$2' in '$1'"; }
holds() { (($1)) || fail "expected $1"; }
digest() { if [[ ${1:--} == - ]]; then cksum; else cksum <"$1"; fi; }
same() { [[ $(digest "$1") == "$(digest "$2")" ]] || fail "$1 and $2 differ"; }
repeat() { (($1 == 0)) || head -c "$1" /dev/zero | tr '\0' "$2"; }
# first OPTION...: as head, but it reads on to the end, so that the writer never dies of SIGPIPE.
first() {
    head "$@"
    cat >/dev/null
}
# BSD's pads its numbers.
wc() { echo $(($(command wc "$@"))); }

# See tools/files.c.
resize() { "$TOOLS/files" resize "$@"; }
stamp() { "$TOOLS/files" stamp "$@"; }
facts() { "$TOOLS/files" facts "$@"; }
size_of() { facts s "$1"; }

# exits STATUS COMMAND...: leaves the output in the files out and err.
exits() {
    local status=0
    "${@:2}" >out 2>err || status=$?
    [[ $status == "$1" ]] || fail "expected exit $1, got $status from ${*:2}: $(head -c 2000 err)"
}

# refuses STATUS MESSAGE ARGUMENT...
refuses() {
    exits "$1" p "${@:3}"
    has "$(<err)" "$2"
    is "$(head -c 17 err)" 'parse_lfs error: '
}

# overwrite FILE OFFSET: with stdin.
overwrite() { "$TOOLS/files" overwrite $(($2)) "$1"; }

# le32 NUMBER
le32() { printf %b "$(printf '\\x%02x' $(($1 & 255)) $(($1 >> 8 & 255)) $(($1 >> 16 & 255)) $(($1 >> 24 & 255)))"; }

# poke FILE OFFSET NUMBER, peek FILE OFFSET: 32 bits, little-endian.
poke() { le32 "$3" | overwrite "$1" "$2"; }
peek() { echo $(($(od -An -tu4 -j $(($2)) -N 4 "$1"))); }

# where inumber|inode|mapping|block PATH: what the builder noted for t.img.
where() {
    local inumber inode mapping block path
    # shellcheck disable=SC2034
    while read -r inumber inode mapping block path; do
        if [[ $path == "$2" ]]; then
            echo "${!1}"
            return
        fi
    done <t.img.where
    fail "no $2 in t.img.where"
}

# small_image [SEED]: builds t.img.
small_image() {
    mkimage t.img "$@" <<'END'
f /intact 644 1000000000 6 hello\x0a
f /big 600 1000000001 10000
d /dir 750 1000000002
f /dir/inner 755 1000000003 5 inner
d /dir/empty 700 1000000004
END
}

# small_ufs: t.img, with /f as inode 1, at 12416. The root's inode is at 12288, and its entries at 16384.
small_ufs() {
    p mkfs --force --format ufs t.img
    echo data | p put - /f t.img
}

# older_xv6: t.img, an empty riscv image with a log of 30 blocks, as older kernels have.
older_xv6() {
    local field
    p mkfs --force --format xv6 t.img
    dd if=t.img bs=1024 skip=33 count=16 2>/dev/null | overwrite t.img 32768
    for field in 1954 200 30 2 32 45; do le32 "$field"; done | overwrite t.img 1032
    poke t.img 32844 46
    poke t.img 46084 32767
}

# small_xv6: t.img, an older_xv6 image. Inode N is at 32768 + 64 N, and the bitmap at 46080.
#   inode 1  /        block 46, at 47104     inode 3  /d       block 48, at 49152
#   inode 2  /f       block 47               inode 4  /d/long  blocks 49 to 69; 61, at 62464, is indirect
small_xv6() {
    seq 10000 13333 >long
    older_xv6
    echo hello | p put - /f t.img
    p mkdir /d t.img
    p put long /d/long t.img
}

# poke16 FILE OFFSET NUMBER
poke16() { poke "$1" "$2" $(($(peek "$1" "$2") & ~65535 | $3 & 65535)); }

# in_the_log IMAGE ARGUMENT...: an edit of a small riscv image, as its kernel leaves it after committing.
in_the_log() {
    local block count=0
    cp "$1" edited
    p "${@:2}" edited
    "$TOOLS/files" changed "$1" edited >homes
    while read -r block; do
        count=$((count + 1))
        poke "$1" "2048 + 4 * count" "$block"
        dd if=edited bs=1024 skip="$block" count=1 2>/dev/null | overwrite "$1" "2048 + 1024 * count"
    done <homes
    poke "$1" 2048 $count
}

# rows NUMBER...: those lines of the file out.
rows() {
    local all=('') line n
    while IFS= read -r line || [[ $line ]]; do all+=("$line"); done <out
    for n; do echo "${all[n]}"; done
}

# wipe FILE OFFSET LENGTH
wipe() { head -c "$3" /dev/zero | overwrite "$1" "$2"; }

# peak_heap ARGUMENT...: prints the most bytes that were held at once. None may be left at exit.
peak_heap() {
    local peak left
    PROBE_MEMORY=memory "$TOOLS/probe" "$@" >/dev/null
    read -r _ peak left <memory
    is "$left" 0
    echo "$peak"
}

# fail_each_allocation ARGUMENT...: runs $AFTER_FAILURE, if it is set, after each. A failure
# exits one of $COULD_NOT, or 1, and the whole run $FINALLY, or 0. $PROBE runs in place of probe.
fail_each_allocation() {
    local nth=0 made left status
    while :; do
        nth=$((nth + 1)) status=0
        PROBE_FAIL_ALLOCATION=$nth PROBE_MEMORY=memory "${PROBE:-$TOOLS/probe}" "$@" >out 2>err <"${INPUT:-/dev/null}" || status=$?
        read -r made _ left <memory
        is "$left" 0
        ((made >= nth)) || break
        has " ${COULD_NOT:-1} " " $status "
        has "$(<err)" 'out of memory'
        eval "${AFTER_FAILURE:-}"
    done
    is "$status" "${FINALLY:-0}"
    holds "$nth > 1"
}

# fingerprint PATH: of an image's bytes, be it a file or a directory of them.
fingerprint() { if [[ -d $1 ]]; then cat "$1"/* | cksum; else cksum <"$1"; fi; }

# declines STATUS MESSAGE ARGUMENT... IMAGE: as refuses, and the image keeps its bytes.
declines() {
    local before
    before=$(fingerprint "${!#}")
    refuses "$@"
    is "$(fingerprint "${!#}")" "$before"
}

# host_tree: makes ./tree, with odd modes and times. Its names suit every format.
host_tree() {
    mkdir -p tree/sub/deep tree/void
    seq 3000 >tree/numbers
    echo hello >tree/sub/hello
    : >tree/sub/deep/empty
    chmod 751 tree/numbers
    chmod 700 tree/void
    stamp 1000000000 tree/numbers tree/sub/hello tree/sub/deep/empty tree/void tree/sub/deep tree/sub tree
}

# number KEY JSON
number() {
    [[ $2 =~ \"$1\":([0-9]+) ]] || fail "expected a number for '$1' in '$2'"
    echo "${BASH_REMATCH[1]}"
}
