# shellcheck shell=bash
# fat and drive.

head -c 30M /dev/urandom >thirty
before="rm -f copy; '$PARSE_LFS' mkfs --force --format fat fat.img; sync"
row 'fat: put, 30 MiB' 'cp, sync' '<= 1.50' -n 15 -b "$before" "$PARSE_LFS" put thirty /f fat.img :: sh -c 'cp thirty copy && sync copy'
"$PARSE_LFS" put thirty /f fat.img
row 'fat: cat, 30 MiB' cat '<= 1.25' -n 51 -p "$PARSE_LFS" cat /f fat.img :: cat thirty

stored=$("$TOOLS/drive_churn" 1 200 131072 131072 100 script)
before="rm -f copy; '$PARSE_LFS' mkfs --force --format drive drive && '$PARSE_LFS' shell drive <fill; sync"
# shellcheck disable=SC2016
row 'drive: 100 MB of edits to 200 files of 128 KiB' 'dd oflag=dsync' '<= 6.00' -n 7 -b "$before" \
    sh -c 'exec "$PARSE_LFS" shell drive <churn' :: dd if=/dev/zero of=copy bs=1M count=100000000 iflag=count_bytes oflag=dsync
sh -c "$before"
line 'drive: write cost of those edits' "$(decimal $((100 * $(io_of wchar "$PARSE_LFS" shell drive <churn) / stored))) bytes a byte stored" '' '' ''
rm -rf thirty copy fat.img drive
