# shellcheck shell=bash
# map --svg and --html, on 10,600 files in 1 GiB. Opening the page takes what `make page` installs.

need_large_image
cp large.img edited.img
for n in {1..300}; do echo "touch /dir$((n % 50))/file$((n % 190 + 1)).dat"; done | "$PARSE_LFS" shell edited.img
"$PARSE_LFS" extract files large.img
"$PARSE_LFS" mkfs --shuffle 1 --from files shuffled.img
rm -r files
sync

row 'map --svg, 1 GiB' 'our check' '' -n 11 "$PARSE_LFS" map --svg large.img :: "$PARSE_LFS" check large.img
for image in large edited shuffled; do
    row "map --html, 1 GiB, $image" 'our check' '' -n 3 "$PARSE_LFS" map --html $image.img :: "$PARSE_LFS" check $image.img
    "$PARSE_LFS" map --html $image.img >page.html
    size=$(($(wc -c <page.html) * 100 >> 20))
    line '... its size' "$(decimal $size) MiB" '' '' "$(verdict $size '<= 10.00')"
    if [[ -d $NODE_PATH ]]; then
        time=$(($(node "${here:?}/../page/time.js" "$PWD/page.html") / 10))
        line '... opening it in Chromium' "$(decimal $time) s" '' '' "$(verdict $time '<= 2.00')"
    else
        line '... opening it in Chromium' '' "run 'make page' first" '' skipped
    fi
done
rm edited.img shuffled.img page.html
