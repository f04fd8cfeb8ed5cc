# shellcheck shell=bash
# check and extract, on 10,600 files in 1 GiB.

need_ext4_image
row 'check, 1 GiB' 'e2fsck -fn' '<= 1.00' -n 21 "$PARSE_LFS" check large.img :: e2fsck -fn ext4.img
heap_row 'check, 1 GiB' '< 32.00' check large.img
row 'extract, 1 GiB' 'cp -r' '<= 1.10' -n 7 -b 'rm -rf copy; sync' "$PARSE_LFS" extract copy large.img :: cp -r tree copy
rm -rf copy
heap_row 'extract, 1 GiB' '< 32.00' extract copy large.img
rm -rf copy
