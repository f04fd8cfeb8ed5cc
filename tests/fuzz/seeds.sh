#!/usr/bin/env bash
# usage: seeds.sh DIRECTORY
# Writes the first inputs of each fuzz target to DIRECTORY/TARGET. It works in the current directory.
set -euo pipefail
seeds=$1
mkdir -p "$seeds"/{lfs,ufs,fat,drive,xv6,records,journal,http,shell}
export SOURCE_DATE_EPOCH=1000000000
p() { "$PARSE_LFS" "$@"; }
filler() { head -c "$1" /dev/zero | tr '\0' a; }

printf '%s\n' 'f /one 644 1 5 hello' 'd /dir' 'f /dir/two 644 2 9000 a' 'l /link /one' 'd /dir/empty' | "$TOOLS/mkimage" image
"$TOOLS/sparse" image >"$seeds/lfs/tree"
p touch /new image
p rm /link image
p mv /dir/two / image
"$TOOLS/sparse" image >"$seeds/records/edited"
dd if=/dev/zero of=image bs=1k count=1 conv=notrunc status=none
"$TOOLS/sparse" image >"$seeds/records/wiped"
printf '%s\n' "f /$(filler 4088) 644" 'f /split 644 1 1 x' 'd /d' | "$TOOLS/mkimage" image
"$TOOLS/sparse" image >"$seeds/lfs/split"

mkdir -p tree/dir
echo hello >tree/one
filler 9000 >tree/dir/two
p mkfs --force --from tree --shuffle 1 image
"$TOOLS/sparse" image >"$seeds/lfs/shuffled"
for format in ufs fat; do
    p mkfs --force --format $format --blocks 16 --from tree image
    "$TOOLS/sparse" image >"$seeds/$format/tree"
    { PROBE_KILL_AT=5 "$TOOLS/probe" put tree/dir/two /one image || :; } 2>/dev/null
    "$TOOLS/sparse" image >"$seeds/journal/$format"
done
p mkfs --force --variant ostep --blocks 16 --from tree image
"$TOOLS/sparse" image >"$seeds/ufs/ostep"
"$TOOLS/text_mode" <image >copy
"$TOOLS/sparse" copy >"$seeds/ufs/crlf"
"$TOOLS/sparse" "$(dirname "$0")"/../fixtures/journal-v1.img{,.parse_lfs-journal} >"$seeds/journal/beside"

# Zeros take no room in a seed. The first one's log has a block of them pending.
for variant in riscv x86 early riscv-large; do
    p mkfs --force --variant $variant --inodes 15 --blocks 400 image
    p mkdir /dir image
    p put tree/one /one image
    p ln /one /dir/again image
    echo end | p put --offset $((${#variant} > 5 ? 290000 : 14000)) - /two image
    [[ $variant != riscv ]] || printf '\1\0\0\0\x40' | dd of=image bs=1024 seek=2 conv=notrunc status=none
    "$TOOLS/sparse" image >"$seeds/xv6/$variant"
done
{ PROBE_KILL_AT=5 "$TOOLS/probe" put tree/dir/two /one image || :; } 2>/dev/null
"$TOOLS/sparse" image >"$seeds/journal/xv6"

"$TOOLS/fork_mkfs" image tree blocks=100 inodes=15 entry=32 inline=1 inode=type,h0,h0,nlink,w0644,size,d2,i1,i2
"$TOOLS/sparse" image >"$seeds/xv6/small-inode"
"$TOOLS/fork_mkfs" image tree super=x86 block=2048 blocks=100 inodes=15 inode=type,h0,h0,nlink,size,d11,i1,w7
"$TOOLS/sparse" image >"$seeds/xv6/new-field"

drive_seed() {
    cat image/SEGMENT{1..32} >segments
    "$TOOLS/sparse" segments image/CHECKPOINT_REGION >"$seeds/drive/$1"
}
p mkfs --force --format drive image
drive_seed blank
p put tree/one /one image
p put tree/dir/two /two image
p touch /three image
drive_seed small
filler 131072 >large
{
    seq -f 'import large %g' 8
    echo sync
    seq -f 'remove %g' 7
} | p shell image
drive_seed two-segments

for format in 0 1 2 3 4; do
    printf %b "\\0$format\\0377" 'PUT /ds3/a/b%20c HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\nhi' \
        'GET /ds3/ HTTP/1.1\r\nHost: [::1]:80\r\nAuthorization: Bearer secret\r\nIf-None-Match: *\r\n\r\n' \
        'PUT http://127.0.0.1/ds3/f HTTP/1.1\r\nHost: x\r\nIf-Match: *\r\nTransfer-Encoding: chunked\r\n\r\n1;a=b\r\nx\r\n0\r\nA: b\r\n\r\n' \
        'GET /ds3/f HTTP/1.1\r\nHost: localhost\r\nRange: bytes=0-4\r\nIf-Modified-Since: Sun, 06 Nov 1994 08:49:37 GMT\r\n\r\n' \
        'HEAD /ds3/f?q HTTP/1.0\r\nConnection: keep-alive\r\n\r\nDELETE /ds3/f HTTP/1.0\r\n\r\n' >"$seeds/http/$format"
    printf %b "\\0$format" '\xef\xbb\xbfimport x "a b" # c\r\noverwrite f 2000 4000 #\ndisplay f 3 1\nmkdir -p /d/e\nmv f d\ntouch t\n' \
        'cd d\nln ../t u\ncat u f\npwd\nrm -rf u v\ncd ..\nlist\nls /\nfind / *\nsync\ncat --at 1 f\nstat t\nrm -r d\nrmdir d\nremove t\ndf\nmap --svg\ndump f\ncheck --repair\nclean\nlog t\nhelp\nunmount\nsai' >"$seeds/shell/$format"
done
