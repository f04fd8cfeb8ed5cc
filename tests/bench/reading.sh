# shellcheck shell=bash
# ls and cat with a warm cache.

"$TOOLS/mkimage" small.img <"${here:?}/../samples/a.tree"
row 'ls, small image' true '<= 1.25' -n 1001 "$PARSE_LFS" ls small.img :: true

# The names are stored out of order, and no two times are alike.
for ((i = 0; i < 10667; i++)); do echo "f /file$((i * 7919 % 10667)).txt 644 $((i * 160001))"; done |
    "$TOOLS/mkimage" flat.img
sync flat.img
row 'ls, 10,668 inodes in one directory' true '<= 5.00' -n 501 "$PARSE_LFS" ls flat.img :: true
heap_row 'ls, 10,668 inodes' '< 8.00' ls flat.img

need_large_image
"$PARSE_LFS" cat /largest large.img >largest
row 'cat, 1,024,000 bytes from 1 GiB' cat '<= 1.25' -n 501 -p "$PARSE_LFS" cat /largest large.img :: cat largest
