# shellcheck shell=bash
# diff, dump and salvage, on 10,600 files in 1 GiB.

need_large_image
cp large.img twin.img
sync twin.img
row 'diff of two equal images, 1 GiB' cmp '<= 1.20' -n 9 "$PARSE_LFS" diff large.img twin.img :: cmp large.img twin.img
row 'diff --layout of them' cmp '<= 1.20' -n 9 "$PARSE_LFS" diff --layout large.img twin.img :: cmp large.img twin.img
echo edited | "$PARSE_LFS" put - /dir7/file7.dat twin.img
row 'diff --since across one edit, 1 GiB' 'our ls' '<= 3.00' -n 21 -s "$PARSE_LFS" diff --since 1 twin.img :: "$PARSE_LFS" ls twin.img
row 'diff --layout --since' 'our ls' '<= 3.00' -n 21 -s "$PARSE_LFS" diff --layout --since 1 twin.img :: "$PARSE_LFS" ls twin.img
heap_row 'dump --offset, 1 GiB' '< 64.00' dump --offset 500000000 twin.img
cp large.img twin.img
head -c 1024 /dev/zero | dd of=twin.img conv=notrunc status=none
STATUS=3 heap_row 'salvage of 1 GiB without its CR' '< 64.00' extract --salvage copy twin.img 2>/dev/null
rm -rf copy twin.img

need_large_tree
mv tree/largest .
"$PARSE_LFS" mkfs --format ufs --from tree one.img
mv largest tree
cp one.img twin.img
sync
row 'diff of two equal ufs images, 1 GiB' cmp '<= 1.20' -n 9 "$PARSE_LFS" diff one.img twin.img :: cmp one.img twin.img
rm one.img twin.img
