# shellcheck shell=bash
# Work that visits each file of one large directory, or each checkpoint of a long history, beside a
# tenth of that work. ufs and fat limit a directory, so they get as many files as fit.

head -c 1000 /dev/urandom >thousand
head -c 1000 /dev/urandom >other

# lines SIZE TEXT: prints TEXT for each file, with each @ replaced by its name.
lines() {
    local i
    for ((i = 1; i <= $1; i++)); do echo "${2//@/f$i}"; done
}

# tenfold WORK IMAGE ARGUMENTS: runs ARGUMENTS on a copy of IMAGE, at both sizes. # stands for the size.
tenfold() {
    row "$format: $1, $large" "$small" '<= 15.00' -n 5 \
        -b "rm -rf copy*; cp -r $2$large copy$large; cp -r $2$small copy$small; sync" \
        sh -c "exec '$PARSE_LFS' ${3//#/$large} copy$large" :: sh -c "exec '$PARSE_LFS' ${3//#/$small} copy$small"
}

# script_row WORK IMAGE LINE
script_row() {
    for n in $small $large; do lines "$n" "$3" >"script$n"; done
    tenfold "a script that $1 each file of a directory" "$2" 'shell <script#'
}

for format in lfs xv6 ufs fat drive; do
    small=1000 large=10000 directory=/d options=() links=', with a hard link'
    case $format in
    xv6) options=(--variant riscv-large --inodes 10100 --blocks 20000) ;;
    ufs) small=380 large=3800 options=(--inodes 4000 --blocks 4096) ;;
    fat) small=12 large=120 links='' ;;
    drive) directory='' links='' ;;
    esac
    for n in $small $large; do
        "$PARSE_LFS" mkfs --format $format "${options[@]}" "empty$n"
        [[ -z $directory ]] || "$PARSE_LFS" mkdir /d /e "empty$n"
        [[ -z $links ]] || printf '%s\n' 'touch /one' 'ln /one /two' | "$PARSE_LFS" shell "empty$n"
        cp -r "empty$n" "full$n"
        lines "$n" "import thousand $directory/@" | "$PARSE_LFS" shell "full$n"
        [[ $format != lfs ]] || {
            cp "full$n" "added$n"
            "$PARSE_LFS" clean "full$n" >/dev/null
        }
        lines "$n" "$directory/@" >"paths$n"
    done

    script_row imports empty "import thousand $directory/@"
    script_row reads full "cat $directory/@"
    for n in $small $large; do lines "$n" "cat $directory/@" | shuf >"script$n"; done
    tenfold 'a script that reads them in random order' full 'shell <script#'
    script_row 'runs stat on' full "stat $directory/@"
    script_row renames full "mv $directory/@ $directory/new-@"
    [[ -z $directory ]] || script_row 'moves out' full "mv /d/@ /e"
    script_row removes full "rm $directory/@"
    # shellcheck disable=SC2016
    tenfold "rm of each file of a directory$links" full 'rm $(cat paths#)'
    [[ -z $directory ]] || tenfold "rm -r of a directory$links" full 'rm -r /d'

    if [[ $format == lfs ]]; then
        for n in $small $large; do
            cp "full$n" "rewritten$n"
            lines "$n" 'import other /d/@' | "$PARSE_LFS" shell "rewritten$n"
            cp "full$n" "one$n"
            lines $((n / 2)) $'import other /d/f1\nimport thousand /d/f1' | "$PARSE_LFS" shell "one$n"
        done
        tenfold "restore of a directory whose files all changed$links" rewritten 'restore 1 /d'
        tenfold 'log / over edits that each add a file' added 'log /'
        tenfold 'log of one file over those edits' added 'log /d/f500'
        tenfold 'log / over edits of one file' one 'log /'
    fi
    rm -rf copy* {empty,full,added,rewritten,one,script,paths}{$small,$large}
done
rm thousand other
