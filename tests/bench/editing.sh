# shellcheck shell=bash
# Many small edits: one script on each format, beside debugfs on ext2.

head -c 1000 /dev/urandom >thousand
for directories in 10 100; do
    for ((d = 0; d < directories; d++)); do
        echo "mkdir /d$d"
        seq -f "import thousand /d$d/f%g" 99
    done >"edits$directories"
done
for ((d = 0; d < 100; d++)); do
    printf '%s\n' "mkdir /d$d" "cd /d$d"
    seq -f 'write thousand f%g' 99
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
    sh -c "$fresh"
    PROBE_RESIDENT=resident "$TOOLS/probe" shell edited <edits100
    line "$format: that script: peak memory" "$(decimal $(($(<resident) * 100 / 1024))) MiB" '' '' "$(verdict $(($(<resident) * 100 / 1024)) '< 64.00')"
done

# One edit by itself, beside the first release.
release=ee1dc04
if build_commit $release release 2>/dev/null; then
    "$PARSE_LFS" mkfs --format ufs fresh.ufs
    row 'one ds3mkdir' "at $release" '<= 1.00' -n 201 -b 'cp fresh.ufs edited; sync edited' \
        "$PARSE_LFS" ds3mkdir edited 0 new :: "$PWD/release/bin/parse_lfs" ds3mkdir edited 0 new
    for format in lfs ufs fat; do
        "$PARSE_LFS" mkfs --force --format $format edited
        row "$format: one small put" "at $release" '<= 1.00' -n 201 -b 'head -c 100 /dev/urandom >thousand' \
            "$PARSE_LFS" put thousand /f edited :: "$PWD/release/bin/parse_lfs" put thousand /f edited
    done
else
    line 'one edit' '' "git does not have $release" '' skipped
fi
rm -rf release fresh.ufs thousand edits* edited ext2
