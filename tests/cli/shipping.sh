# shellcheck shell=bash
# The docs' commands, the tarball, the installed files and the frozen layouts.

ROOT=$TESTS/..

# compare COMMAND EXPECTED: a line of ... in EXPECTED stands for any lines.
compare() {
    local pattern='' line
    eval "$1" >../printed 2>&1 || [[ $? == 1 && $1 == *'parse_lfs '@(diff|grade)' '* ]] || fail "'$1' failed: $(<../printed)"
    while IFS= read -r line; do
        if [[ $line == ... ]]; then pattern+='*'; elif [[ $line ]]; then pattern+=$(printf %q "$line")$'\n'; else pattern+=$'\n'; fi
    done < <(printf %s "$2")
    # shellcheck disable=SC2053
    [[ $(cat ../printed - <<<.) == $pattern. ]] || fail "'$1' printed: $(<../printed)"
}

# follow PAGE: runs its console blocks.
follow() {
    local line lines=() command='' expected='' inside='' count=0
    while IFS= read -r line; do lines+=("$line"); done <"$1"
    set +o pipefail
    for line in "${lines[@]}"; do
        if [[ $command && ($line == '$ '* || $line == '```') ]]; then
            compare "$command" "$expected"
            command='' expected='' count=$((count + 1))
        fi
        case $inside$line in
        '```console') inside=in: ;;
        'in:```') inside='' ;;
        'in:$ '*) command=${line:2} ;;
        in:*) expected+=$line$'\n' ;;
        esac
    done
    holds "$count > 2"
}

test_the_walk_throughs() { # slow
    needs cc
    needs cmp
    PATH=$(dirname "$PARSE_LFS"):$PATH
    for page in student instructor shell tour xv6; do
        mkdir -p $page/{tests,docs}
        cp -r "$ROOT/docs/bugs" $page/docs
        cp "$TESTS/run-tests.sh" $page/tests
        cp -r "$ROOT"/{sample_files,lib} $page
        (cd $page && follow "$ROOT/docs/$page.md")
    done
}

test_the_readme_from_the_tarball() { # slow
    needs_plain_build
    needs tar
    needs gzip
    unset MAKEFLAGS BUILD BIN
    export HOME=$PWD/home CFLAGS=-O0
    mkdir clone
    cp -r "$ROOT"/{solution,lib,sample_files,tests,docs,Makefile,partners.csv,README.md,.ci,.clang-*} clone
    make -s -C clone dist install DESTDIR="$PWD/staged root" PREFIX=/opt
    tar xzf clone/parse_lfs-*.tar.gz
    (
        cd parse_lfs-* || exit
        follow README.md
        same log.svg docs/log.svg
    )
    is "$(find "staged root" ! -type d | wc -l)" 19
    cp -a "staged root" kept
    make -s -C clone uninstall DESTDIR="$PWD/staged root" PREFIX=/opt
    is "$(find "staged root" ! -type d)" ''
    rm -r clone parse_lfs-*
    for prefix in home/.local kept/opt; do
        $prefix/bin/parse_lfs mkfs --force --format ufs t.img
        is "$($prefix/bin/ds3ls t.img /)" $'0\t.\n0\t..'
        has "$(<$prefix/share/man/man1/ds3ls.1)" PARSE_LFS
    done
}

# completes WORD...: prints what the last could become.
completes() {
    COMP_WORDS=("$PARSE_LFS" "$@") COMP_CWORD=$#
    _parse_lfs "$PARSE_LFS" "${COMP_WORDS[$#]}" "${COMP_WORDS[$# - 1]}"
    echo "${COMPREPLY[*]}"
}

test_completion_and_the_manuals() {
    # shellcheck source=docs/completion.bash
    source "$ROOT/docs/completion.bash"
    is "$(completes c) / $(completes ds3c) / $(completes map --s) / $(completes ls --format f) / $(completes ls x)" 'cat check clean / ds3cat ds3cp / --svg / fat / '
    ln -s "$PARSE_LFS" parse_lfs
    is "$(HOME=$PWD PARSE_LFS=\~/parse_lfs completes ls --format u)" ufs
    local manual pages
    manual=$(tr -d \\\\ <"$ROOT/docs/parse_lfs.1") pages=$(cat "$ROOT"/docs/*.md)
    for command in $(completes ''); do
        [[ $command != -* ]] || continue
        has "$manual" "fB${command}fR"
        has "$pages" "\`$command"
        [[ $command != ds3* ]] || continue
        for option in $(completes "$command" -); do
            has "$manual" "$option"
            has "$pages" "$option"
        done
    done
}

test_frozen_records() {
    cp "$TESTS/fixtures/records-v1.img" t.img
    is "$(p log t.img | cut -c 1-3,29-)" $'1  initial state\n2  put /f\n3  put /f'
    head -c 1024 /dev/zero | overwrite t.img 0
    p restore 2 t.img
    is "$(p cat /f t.img) $(p cat --at 3 /f t.img)" 'old new'
}

test_frozen_journal_v1() {
    cp "$TESTS"/fixtures/journal-v1.img* .
    is "$(p cat /f journal-v1.img 2>err)" old
    head -c 32768 journal-v1.img >torn.img
    is "$(p cat /f torn.img | wc -c)" 8893
    p touch /g journal-v1.img 2>err
    is "$("$TOOLS/decode" ufs journal-v1.img | cut -d ' ' -f 2,4) $(echo journal*)" $'4 /f\n0 /g journal-v1.img'
}

test_frozen_journal_v2() {
    cp "$TESTS/fixtures/journal-v2.img" t.img
    is "$(p cat /f t.img 2>err) $(head -c 32768 t.img | p cat /f - | wc -c)" 'old 8893'
    p touch /g t.img 2>err
    is "$("$TOOLS/decode" ufs t.img | cut -d ' ' -f 2,4) $(size_of t.img)" $'4 /f\n0 /g 32768'
}

# The segments are kept without the zeros that end them.
test_frozen_drive() {
    cp -r "$TESTS/fixtures/drive-v1" d
    resize 1M d/SEGMENT{1..32}
    is "$(p ls d | tr -s ' ')" $'/\n 0 2001-09-09 01:46:40 UTC -rw-r--r-- empty \n 2292 2001-09-09 01:46:40 UTC -rw-r--r-- numbers '
    p rm /empty d
    p clean d >out
    p check d >out
    p cat /numbers d | same - <(seq 600)
}
