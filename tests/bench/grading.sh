# shellcheck shell=bash
# grade, with every case, on programs that are right.

# grade_row WORK TARGET RUNS COUNT PROGRAM [OPTION...]: the target is in seconds.
grade_row() {
    local programs=() time
    while ((${#programs[@]} < $4)); do programs+=("$5"); done
    time=$("$TOOLS/race" -n "$3" "$PARSE_LFS" grade "${@:6}" "${programs[@]}")
    line "$1" "$(decimal $((time / 10000))) s" '' '' "$(verdict $((time / 10000)) "$2")"
}

mkdir utilities
for verb in ls cat bits mkdir touch cp rm; do ln -s "$TOOLS/student_ds3" utilities/ds3$verb; done
grade_row 'grade of our parser' '<= 1.00' 9 1 "$PARSE_LFS"
grade_row "grade of the tests' parser" '<= 1.00' 9 1 "$TOOLS/student_parser"
grade_row "grade of 200 of the tests' parsers" '<= 60.00' 1 200 "$TOOLS/student_parser"
grade_row 'grade of our ds3 utilities, which sync' '<= 1.00' 9 1 "$(dirname "$PARSE_LFS")" --format ufs
grade_row "grade of the tests' utilities" '<= 1.00' 9 1 utilities --format ufs
grade_row "grade of 200 sets of the tests' utilities" '<= 60.00' 1 200 utilities --format ufs
rm -r utilities
