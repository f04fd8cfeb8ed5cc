# shellcheck shell=bash
# ls of 10,600 files in 1 GiB, in each state of the page cache, and beside other tools.

need_large_image
row 'ls, 1 GiB cached, written in one call' true '<= 6.00' -n 301 "$PARSE_LFS" ls large.img :: true
row '... its floor: only touching each inode' true '' -n 301 "$TOOLS/floor" mmap large.img :: true

dd if=large.img of=pieces.img bs=4k status=none
sync pieces.img
row 'ls, 1 GiB cached, written in 4 KiB calls' true '<= 20.00' -n 101 "$PARSE_LFS" ls pieces.img :: true
row '... its floor: only a pread of each inode' true '' -n 101 "$TOOLS/floor" pread pieces.img :: true

evict='dd if=pieces.img iflag=nocache count=0 status=none'
row 'ls, 1 GiB cold' 'reading it all' '<= 0.20' -n 9 -b "$evict" "$PARSE_LFS" ls pieces.img :: cat pieces.img
row '... its floor: only asking for each inode' 'reading it all' '' -n 9 -b "$evict" "$TOOLS/floor" cold pieces.img :: cat pieces.img
$evict
hundredths=$((100 * $(io_of read_bytes "$PARSE_LFS" ls pieces.img) >> 20))
line 'ls, 1 GiB cold: read from the disk' "$(decimal $hundredths) MiB" '' '' "$(verdict $hundredths '< 64.00')"
rm pieces.img

need_ext4_image
if type -P mksquashfs >/dev/null; then mksquashfs tree tree.squashfs -quiet -no-progress; fi
row 'ls, 1 GiB cached' 'fls -r -l' '< 1.00' -n 11 "$PARSE_LFS" ls large.img :: fls -r -l ext4.img
row 'ls, 1 GiB cached' 'unsquashfs -lls' '< 1.00' -n 51 "$PARSE_LFS" ls large.img :: unsquashfs -lls tree.squashfs
row 'cat, 1,024,000 bytes from 1 GiB' debugfs '< 1.00' -n 101 -p "$PARSE_LFS" cat /largest large.img :: debugfs -R 'cat /largest' ext4.img
rm -f tree.squashfs
