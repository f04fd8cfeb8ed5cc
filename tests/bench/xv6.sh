# shellcheck shell=bash
# A full riscv-large image of 200,000 blocks: of a few long files, and of many short ones.

# check_row WORK INODES: fills the image up with ./rest, and makes an ext4 image of the same tree.
check_row() {
    local free
    "$PARSE_LFS" mkfs --force --variant riscv-large --blocks 200000 --inodes "$2" --from full xv6.img
    [[ $("$PARSE_LFS" df --json xv6.img) =~ \"free\":([0-9]+) ]]
    free=$((BASH_REMATCH[1] / 1024))
    head -c $(((free - free / 256 - 2) * 1024)) /dev/urandom >full/rest
    "$PARSE_LFS" put full/rest / xv6.img
    rm -f full.ext4
    if type -P mke2fs >/dev/null; then mke2fs -q -t ext4 -d full full.ext4 260M >/dev/null; fi
    sync
    row "xv6: check, $1" 'e2fsck -fn' '<= 1.00' -n 51 "$PARSE_LFS" check xv6.img :: e2fsck -fn full.ext4
}

mkdir full
for name in a b c; do head -c 60000000 /dev/urandom >full/$name; done
check_row '4 files' 200
row 'xv6: cat, 60 MB' cat '<= 1.25' -n 51 -p "$PARSE_LFS" cat /b xv6.img :: cat full/b
rm -rf full

for directory in {1..50}; do
    mkdir -p "full/$directory"
    head -c $((200 * 18000)) /dev/urandom | split -b 18000 - "full/$directory/"
done
check_row '10,001 files' 10100
rm -rf full xv6.img full.ext4
