# shellcheck shell=bash
# mkfs and put on lfs.

need_large_tree
before='rm -f made; sync'
row 'mkfs --from, 1 GiB' 'tar cf, sync' '<= 1.10' -n 7 -b "$before" "$PARSE_LFS" mkfs --from tree made :: sh -c 'tar cf made tree && sync made'
row 'mkfs --from, 1 GiB' 'mke2fs -d' '< 1.00' -n 3 -b "$before" "$PARSE_LFS" mkfs --from tree made :: mke2fs -q -t ext4 -d tree made 1200M
heap_row 'mkfs --from, 1 GiB' '< 32.00' mkfs --force --from tree made

row 'put, 100 bytes into 1 GiB' 'check' '<= 1.50' -n 51 -b 'head -c 100 /dev/urandom >small' \
    "$PARSE_LFS" put small /dir7/small made :: "$PARSE_LFS" check made
rm made
