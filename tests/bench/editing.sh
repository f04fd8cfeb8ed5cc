# shellcheck shell=bash
# Many small edits: one script on each format, beside debugfs on ext2.

head -c 1000 /dev/urandom >thousand
for directories in 10 100; do
    for ((d = 0; d < directories; d++)); do
        echo "mkdir /d$d" && seq -f "import thousand /d$d/f%g" 99
    done >"edits$directories"
done
for ((d = 0; d < 100; d++)); do
    printf '%s\n' "mkdir /d$d" "cd /d$d" && seq -f 'write thousand f%g' 99
done >edits.debugfs

for format in lfs ufs fat; do
    options='' target='<= 1.00'
    [[ $format != ufs ]] || options='--inodes 12000 --blocks 25600'
    [[ $format != lfs ]] || target='<= 2.00'
    fresh="rm -f edited; '$PARSE_LFS' mkfs --format $format $options edited"
    # shellcheck disable=SC2016
    script=(sh -c 'exec "$PARSE_LFS" shell edited <"$0"')
    row "$format: a script of 10,000 edits" 'debugfs -w -f' "$target" -n 11 \
        -b "$fresh; rm -f ext2; mke2fs -q -t ext2 -b 4096 -N 12000 ext2 100M 2>/dev/null; sync" \
        "${script[@]}" edits100 :: debugfs -w -f edits.debugfs ext2
    row "$format: that script" 'a tenth of it' '<= 12.00' -n 11 -b "$fresh; sync" \
        "${script[@]}" edits100 :: "${script[@]}" edits10
done
rm -f thousand edits* edited ext2
