# shellcheck shell=bash
# grade: that its cases are right, and that each catches what it is meant for.

# Each bug of tools/student_parser.c, and the case that must be the first to fail.
PARSER_BUGS='padded-inode:ls-one-file adds-newline:cat-one-file error-to-stdout:missing-file error-exits-0:missing-file
    error-without-newline:missing-file strtok-entries:ls-several-files no-padding:name-column no-sort:sort-files
    mixes-directories:directories-last ignores-case:sort-capitals signed-compare:sort-high-bytes
    directory-bit:file-types int-time:time-after-2038 uint-time:time-after-2106 percent-s:cat-filler
    percent-dot-star-s:cat-nul-bytes stops-at-eof-byte:cat-binary size-modulo-block:cat-full-block
    size-from-blocks:cat-spare-blocks adjacent-blocks:cat-scattered-blocks floods-on-empty-file:cat-empty-file
    no-dot:path-dot no-dot-dot:path-dot-dot one-parent:path-dot-dot-twice above-root:path-above-root
    prefix-match:missing-shorter-name walks-through-files:path-through-file prints-directories:cat-directory
    hides-dot-files:ls-dotted-names reads-whole-imap:short-last-imap scans-forward:old-versions
    scans-backward:dead-imap-last first-imap-only:two-imaps imap-as-array:unsorted-imap range-as-count:wide-range
    splits-at-commas:inumber-comma signed-inumber-bytes:inumber-high-byte one-byte-inumber:inumber-two-bytes
    small-inode-table:inumber-over-10000 ignores-directory-size:stale-entry assumes-a-block:empty-directory
    one-name-an-inode:two-names sscanf-name:name-with-spaces name-of-64:long-name name-of-256:longer-name
    entries-of-100:many-entries first-directory-block:two-directory-blocks split-inumber:entry-across-blocks
    split-name:name-across-blocks small-cr:full-cr small-inode:largest-file depth-of-64:deep-tree
    entries-of-256:thousand-entries entries-of-4096:largest-directory name-of-28:name-of-31-bytes
    skips-short-last-entry:ls-one-letter-name compares-16-bytes:cat-late-difference'

# The same for tools/student_ds3.c, with a piece of the hint.
UTILITY_BUGS=(
    'no-sort:ls-sorted:in the wrong order' 'c-string:cat-binary:expected line' 'signed-bits:bits-high:"-1 '
    'first-inode-block:cat-far-inode:expected line 2' 'absolute-bit:mkdir-directory:field: data bitmap, block'
    "dot-dot-is-root:mkdir-below:directory entry 1 '..', inumber: expected" 'after-highest:touch-lowest-inode:inode bitmap, inode 2: expected used'
    'keeps-old-size:touch-over-junk:size: expected 0, got 9' 'cuts-long-names:touch-overlong-name:Error creating file'
    'inodes-to-block-end:touch-full-inode-table:40 of 40 inodes' 'no-rollback:mkdir-full-disk:expected free, got used'
    'never-grows:touch-grows-directory:size: expected 4128, got 4096' 'frees-all-first:cp-reuses-blocks:block 0: expected'
    'size-only-grows:cp-fewer-bytes:, got 1000' 'keeps-file-blocks:cp-fewer-blocks:field: data bitmap, block'
    'empty-write-hits-block-0:cp-no-bytes:field: superblock, inode bitmap address: expected 1, got 0'
    'full-disk-fails:cp-full-disk:Could not write' 'rm-keeps-blocks:rm-frees-blocks:check: the bitmap'
    'drops-last-entry:rm-from-middle:is missing' 'removes-full-directory:rm-full-directory:Error removing entry'
    'keeps-directory-block:rm-shrinks-directory:field: data bitmap, block'
)

# parser BUG, utilities BUG: makes ./BUG.
parser() { ln -s "$TOOLS/student_parser" "$1"; }
utilities() {
    mkdir "$1"
    for verb in ls cat bits mkdir touch cp rm; do ln -s "$TOOLS/student_ds3" "$1/ds3$verb"; done
}

# catches PROGRAM CASE [HINT]: in the JSON of the file out. Few other cases may stand beside it, and only
# a bug in the basics may fail many.
catches() {
    local line first='' failed=0 shown=0
    while read -r line; do
        [[ $line == "{\"program\":\"$1\""*'"passed":false'* ]] || continue
        first=${first:-$line} failed=$((failed + 1))
        [[ $line == *'"after":'* ]] || shown=$((shown + 1))
    done <out
    has "$first" "\"case\":\"$2\""
    has "${first//\\\"/\"}" "${3:-}"
    holds "$shown <= 3"
    [[ $2 == @(ls-one-file|cat-one-file|ls-several-files|mkdir-directory) ]] || holds "$failed <= 20"
}

failures_only() {
    local line
    while read -r line; do [[ $line == *'"passed":true'* ]] || echo "$line"; done <out >failures
    mv failures out
}

test_each_bug_of_a_parser_is_caught_by_its_case() { # slow
    local all=() pair
    for pair in $PARSER_BUGS; do all+=("$pair"); done
    all=("${all[@]:0:$(rounds ${#all[@]})}")
    for pair in "${all[@]}"; do parser "${pair%:*}"; done
    exits 1 p grade --json --timeout 60 "${all[@]%:*}"
    failures_only
    for pair in "${all[@]}"; do catches "${pair%:*}" "${pair#*:}"; done
}

test_each_bug_of_the_utilities_is_caught_by_its_case() { # slow
    local all=("${UTILITY_BUGS[@]:0:$(rounds ${#UTILITY_BUGS[@]})}") row bug case hint
    for row in "${all[@]}"; do utilities "${row%%:*}"; done
    exits 1 p grade --format ufs --json --timeout 60 "${all[@]%%:*}"
    failures_only
    for row in "${all[@]}"; do
        IFS=: read -r bug case hint <<<"$row"
        catches "$bug" "$case" "$hint"
    done
}

test_right_parsers_pass() { # slow
    parser right
    for seed in $(seq "$(rounds 2)"); do p grade --seed "$seed" --timeout 60 right "$PARSE_LFS" >out; done
    is "$(tr -s ' ' <out)" $'program spec edge first failure\nright 84/84 49/49\n'"$PARSE_LFS 84/84 49/49"
    is "$(p grade --only largest-log --timeout 60 right)" 'right: passed 1 of 1 case (spec 0/0, edge 1/1)'
    lacks "$(p grade --list --only 'edge,largest-*')" largest-log
}

test_right_utilities_pass_whichever_way_they_choose() { # slow
    utilities right
    utilities swaps-last
    utilities parent-first
    p grade --format ufs --seed 3 --timeout 60 right swaps-last parent-first "$(dirname "$PARSE_LFS")" >out
    is "$(tail -n 4 out | tr -s ' ' | cut -d ' ' -f 2- | uniq)" '97/97 19/19'
}

# No case may blame a program for an image that is not legal. /bin/false fails all, so all are kept.
test_every_image_is_sound() { # slow
    local image
    mkdir none
    exits 1 p grade --keep kept "$(type -P false)"
    exits 1 p grade --format ufs --keep kept/ufs none
    holds "$(echo kept/*.img kept/ufs/*.img | wc -w) > 250"
    for image in kept/*.img kept/ufs/*.img; do
        p check --json "$image" >out
        [[ ! -s out || $(<out) == *'"code":"spare-blocks"'* && $image == *@(spare|with-block)* ]] || fail "$image: $(<out)"
    done
}

test_the_seed_decides_all() { # slow
    local format image
    for format in lfs ufs; do
        p grade --format $format --only spec --export $format/a >out
        p grade --format $format --only spec --seed 0 --export $format/b >out
        p grade --format $format --only spec --seed 1 --export $format/c >out
        p diff $format/a $format/b
        for image in "$format"/a/*.img; do [[ $(cksum <"$image") != "$(cksum <"${image/\/a\///c/}")" ]] || fail "$image is the same"; done
    done
    p grade --only two-imaps --export alone >out
    same alone/two-imaps.img lfs/a/two-imaps.img
    holds "$(peek lfs/a/two-imaps.img 16) != $(peek lfs/c/two-imaps.img 16)"
}

# Each of these cases draws two random values for one call. C leaves the order of a call's arguments
# open, and gcc and clang differ in it. The checksums are those of the released cases.
test_a_seed_gives_the_same_cases_with_any_compiler() {
    p grade --format ufs --only cp-to-directory,cp-to-nothing --export cases >out
    is "$(cksum <cases/cp-to-directory.source)" '441792043 700'
    is "$(cksum <cases/cp-to-nothing.source)" '189334552 886'
}

test_export_for_the_course_runner() { # slow
    parser int-time
    utilities frees-all-first
    is "$(p grade --only 'time-*,*spaces,missing-file' --export 'my cases')" 'wrote 7 cases to my cases'
    has "$(<'my cases/1.desc')" 'missing-file (spec): For a file'
    exits 0 "$TESTS/run-tests.sh" -d 'my cases'
    PARSE_LFS=./int-time exits 1 "$TESTS/run-tests.sh" -c -d 'my cases'
    is "$(rows 2 3)" $'test 2: passed\ntest 3: failed'
    is "$(testdir='my cases' eval "$(<'my cases/2.run')")" "$(<'my cases/2.out')"
    refuses 2 'has numbered cases already' grade --export 'my cases'
    holds "$(echo 'my cases'/*.run | wc -w) == 14"

    p grade --format ufs --only 'ls-*,cp-*,*-below,*-in-*,rm-*' --export ufs >out
    DS3=$(dirname "$PARSE_LFS") exits 0 "$TESTS/run-tests.sh" -d ufs
    DS3=frees-all-first exits 1 "$TESTS/run-tests.sh" -d ufs
    [[ $(tail -n 2 out) =~ test\ ([0-9]+):\ failed ]]
    has "$(<"ufs/${BASH_REMATCH[1]}.desc")" cp-reuses-blocks
}

test_a_failure_is_explained() {
    parser split-inumber
    exits 1 p grade --only 'entry-*' --keep 'my failures/' ./split-inumber
    is "$(rows 1 2)" 'FAIL  entry-across-blocks  (spec)
      A directory entry can continue in the next block, even inside its inumber.'
    [[ $(rows 3) =~ starts\ at\ offset\ ([0-9]+),\ and\ ends\ in\ the\ block\ at\ ([0-9]+) ]]
    has "$(p dump --offset "${BASH_REMATCH[1]}" --length 13 'my failures/entry-across-blocks.img')" 'the rest is in the next block'
    has "$(p dump --offset "${BASH_REMATCH[2]}" --length 1 'my failures/entry-across-blocks.img')" 'from the block before'
    has "$(rows 4)" "expected line 117:      \"$(tail -n 1 'my failures/entry-across-blocks.out')\\n\""
    is "$(rows 6 7 8 9)" "      again: ./split-inumber ls 'my failures/'entry-across-blocks.img
      Likely for the same reason: entry-split-anywhere.

./split-inumber: passed 0 of 2 cases (spec 0/2, edge 0/0)"
    p ls 'my failures/entry-across-blocks.img' | same - 'my failures/entry-across-blocks.out'
}

# again_of: the command after "again:" in the file out.
again_of() {
    [[ $(<out) =~ again:\ ([^$'\n']*) ]] || fail "no command to run again in '$(<out)'"
    echo "${BASH_REMATCH[1]}"
}

test_again_can_be_typed() {
    needs_any_names
    local odd=$'it\'s\e[2J\xff'
    PATH=$(dirname "$PARSE_LFS"):$PATH
    mkdir -- "-$odd"
    parser "./-$odd/prints-directories"
    exits 1 p grade --seed 7 --only cat-directory -- "-$odd/prints-directories"
    lacks "$(<out)" $'\e'
    is "$(echo failed*)" 'failed*'
    exits 1 eval "$(again_of)"
    is "$(eval "$(again_of)" | wc -c)" 13
    exits 1 p grade --seed 7 --only cat-directory --keep other /nowhere
    same failed/cat-directory.img other/cat-directory.img

    utilities frees-all-first
    exits 1 p grade --format ufs --only cp-reuses-blocks --keep failed frees-all-first/
    eval "$(again_of)"
    eval "$(again_of)"
    [[ $(<out) =~ then:\ ([^$'\n']*) ]]
    exits 1 eval "${BASH_REMATCH[1]}"
    has "$(<out)" 'block 0: '
}

test_a_basic_failure_is_not_buried() {
    parser padded-inode
    exits 1 p grade padded-inode
    has "$(<out)" 'The first difference is in the time.'
    has "$(<out)" 'same reason: ls-several-files, ls-subdirectory, ls-nested and 68 more.'
    holds "$(wc -l <out) < 15"
    exits 1 p grade --json --only 'ls-one-file,sort-below' padded-inode
    has "$(rows 2)" '"after":"ls-one-file"'
}

# heads: the cases that the file out explains.
heads() {
    local word name
    while read -r word name _; do [[ $word != FAIL ]] || printf '%s ' "$name"; done <out
}

# shellcheck disable=SC2016
test_a_flaw_hides_no_wrong_answer() {
    local verb
    parser no-sort
    utilities no-rollback
    mkdir worded
    printf '#!/usr/bin/env bash\necho debug >&2; exec "%s" "$@"\n' "$PWD/no-sort" >chatters
    printf '#!/usr/bin/env bash\n"%s" "$@"; exit 3\n' "$PWD/no-sort" >quits
    for verb in touch mkdir; do
        printf '#!/usr/bin/env bash\n"%s" "$@" 2>/dev/null || ! echo oops >&2\n' "$PWD/no-rollback/ds3$verb" >worded/ds3$verb
    done
    chmod +x chatters quits worded/*
    exits 1 p grade --only 'ls-*,sort-*' chatters quits
    is "$(heads)" 'ls-one-file sort-files ls-one-file sort-files '
    exits 1 p grade --format ufs --only '*-a-*,touch-in-*,mkdir-full-disk' worded
    is "$(heads)" 'touch-a-directory mkdir-a-file mkdir-full-disk '
}

# A program with several bugs hears of each, and one does not cancel another.
test_each_of_several_bugs_is_named() {
    local one=ignores-directory-size+one-name-an-inode two=split-inumber+name-of-64+prints-directories+no-padding
    parser $one
    parser $two
    utilities keeps-file-blocks+empty-write-hits-block-0+cuts-long-names
    exits 1 p grade --timeout 60 $one $two
    is "$(heads)" 'stale-entry two-names name-column entry-across-blocks cat-directory long-name '
    exits 1 p grade --format ufs --only 'cp-*,touch-*name*' keeps-*
    is "$(heads)" 'touch-overlong-name cp-fewer-blocks cp-no-bytes '
}

# filtered CASE FILTER: grades our own binary with its stdout through FILTER.
filtered() {
    printf '#!/usr/bin/env bash\n"%s" "$@" | %s\n' "$PARSE_LFS" "$2" >filtered
    chmod +x filtered
    exits 1 p grade --only "$1" filtered
}

test_invisible_differences_are_shown() {
    # shellcheck disable=SC2016
    filtered ls-one-file 'printf %s "$(cat)"'
    has "$(<out)" 'Only the last newline is missing.'
    filtered ls-one-file '{ cat; echo; }'
    has "$(<out)" 'one newline too many'
    has "$(<out)" 'got line 3:        "\n"'
    filtered ls-one-file "while IFS= read -r line; do printf '%s\r\n' \"\$line\"; done"
    has "$(<out)" 'white space at its end'
    has "$(<out)" '"/\r\n"'
    filtered ls-one-file 'tail -n 1'
    has "$(<out)" $'expected line 1:   "/\\n"\n      got:               (nothing)'
    filtered ls-subdirectory "cut -c 1-51,56-"
    has "$(<out)" 'in the name'
    filtered ls-one-file "{ read -r; echo /; IFS= read -r line; echo \"\${line/r--  /r--}\"; }"
    has "$(<out)" 'in the indentation'
    filtered cat-two-blocks "{ printf '\e[2J\xff'; cat; }"
    has "$(<out)" 'from byte 0 on. Its length is 4102, and should be 4097.'
    has "$(<out)" '"\x1b[2J\xff'
    filtered longer-name "cut -c 1-900"
    has "$(rows 7)" '   ..."'
    holds "$(rows 6 | wc -c) < 130"
}

test_usage() {
    parser right
    refuses 2 'needs a program' grade
    refuses 2 "not for 'fat'" grade --format fat right
    refuses 2 "'nope*' matches no case of lfs" grade --only 'spec,nope*' right
    for seconds in 0 -1 x 1e3 1,5 1.2.3 '' 99999; do refuses 2 'number of seconds' grade --timeout "$seconds" right; done
    refuses 2 'whole number' grade --seed x right
    refuses 2 'takes no program' grade --export cases right
    refuses 2 '--keep does not go with --export' grade --export cases --keep kept
    refuses 2 'is empty' grade ''
    refuses 2 "cannot make the directory 'right/kept'" grade --keep right/kept right
    TMPDIR=$PWD/nowhere refuses 2 'cannot make a scratch directory' grade right
    is "$(echo *)" 'err out right'
    is "$(p grade --list --json --only time-zero)" '{"case":"time-zero","tier":"spec","hint":"An mtime of 0 is a time like any other."}'
    is "$(p grade --list --only edge | wc -l)" 49
}
