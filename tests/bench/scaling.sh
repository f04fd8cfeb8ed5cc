# shellcheck shell=bash
# Each command on 1,000 files and on 10,000. Arrays double, so a heap that grows with the job can
# show up to 16. VERBOSE=1 prints every command.

# Files of 1,000 bytes: 100 to a directory or, for a drive, all in one.
for n in 1000 10000; do
    mkdir "flat$n" "tree$n"
    head -c $((n * 1000)) /dev/urandom | split -b 1000 -a 4 -d - "flat$n/"
    for ((d = 0; d < n / 100; d++)); do
        mkdir "tree$n/$d"
        ln "flat$n/$(printf %02d $d)"* "tree$n/$d"
    done
    seq -f "import flat$n/0000 /new%g" $n >"script$n"
done

time_worst='' heap_worst=''

# worse WORST HUNDREDTHS WORK
worse() { if (($2 > ${1%% *} + 0)); then echo "$2 $3"; else echo "$1"; fi; }

# grows WORK ARGUMENT...: N stands for the number of files. Each run gets a fresh copy of its image.
grows() {
    local small large n times=() peaks=() fresh
    for n in 1000 10000; do
        fresh="rm -rf copy host; cp -r $format$n copy; sync"
        times+=("$("$TOOLS/race" -n 3 -b "$fresh" sh -c "exec '$PARSE_LFS' ${1//N/$n} copy")")
        sh -c "$fresh; PROBE_MEMORY=memory '$TOOLS/probe' ${1//N/$n} copy" >/dev/null
        read -r _ large _ <memory
        peaks+=("$large")
    done
    small=$((100 * times[1] / times[0])) large=$((100 * peaks[1] / peaks[0]))
    [[ -z ${VERBOSE:-} ]] || line "$format: $1" "time $(decimal $small)" "heap $(decimal $large)" "${times[*]}" "${peaks[*]}"
    time_worst=$(worse "$time_worst" $small "${1%% *}") heap_worst=$(worse "$heap_worst" $large "${1%% *}")
}

for format in lfs ufs fat drive; do
    source=tree top=/5 file=/5/0500 time_worst='' heap_worst=''
    [[ $format != drive ]] || source=flat top=/0500 file=/0500
    for n in 1000 10000; do "$PARSE_LFS" mkfs --format $format --from $source$n $format$n; done
    for command in ls "cat $file" "stat $file" "find / '*5'" df map 'map --svg' 'map --html' 'map --json' check 'extract host' \
        "mkfs --force --format $format --from ${source}N" "put flatN/0001 $file" "touch /new" "mv $top /moved" "rm -r $top"; do
        grows "$command"
    done
    case $format in
    lfs) for command in 'put treeN /' 'mkdir /new' log 'restore 1' clean; do grows "$command"; done ;;
    drive)
        grows clean
        "$PARSE_LFS" mkfs --force --format drive drive1000
        cp drive1000/* drive10000
        grows 'shell <scriptN'
        ;;
    *)
        grows 'put treeN /'
        grows 'mkdir /new'
        ;;
    esac
    line "$format: ten times the files, the worst command" "time: ${time_worst#* }" '' "$(decimal "${time_worst%% *}")" ''
    line "$format: ten times the files, the worst command" "heap: ${heap_worst#* }" '' "$(decimal "${heap_worst%% *}")" ''
done
rm -rf copy host {flat,tree,script,lfs,ufs,fat,drive}{1000,10000}
