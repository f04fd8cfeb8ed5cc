# shellcheck shell=bash
# The build, the samples and the course's test runner.

# The autograder's library is not ours: this one shows that each line goes through it.
test_builds_with_another_lib() { # slow
    needs_plain_build
    cp -r "$TESTS"/../{solution,Makefile} .
    mkdir lib
    cat >lib/lib.h <<'END'
#include <stdio.h>
#include <sys/stat.h>
#include <sys/types.h>
#include <time.h>
#define DATA_BLOCK_SIZE 4096
#define META_BLOCK_SIZE 1024
typedef unsigned int uint;
void ls_print_file(char *fileName, uint size, mode_t permissions, time_t mtime, uint depth);
END
    cat >lib/lib.c <<'END'
#include "lib.h"
void print_permissions(mode_t mode) { int unused; printf("%d", S_ISSOCK(mode) || mode & S_ISVTX); }
void ls_print_file(char *name, uint size, mode_t mode, time_t mtime, uint depth) {
    print_permissions(mode);
    printf(" %s %u %u;", name, size, depth);
}
END
    env -u MAKEFLAGS -u BUILD -u BIN make -s CFLAGS=-O0 >log 2>&1 || fail "$(<log)"
    small_image
    is "$(bin/parse_lfs ls t.img)" $'/\n0 big 10000 1;0 intact 6 1;0 dir 20 1;0 inner 5 2;0 empty 0 2;'
    cc solution/*.c lib/lib.c -o parser 2>log || fail "$(<log)"
    is "$(./parser ls t.img)" "$(bin/parse_lfs ls t.img)"
}

# On a project of a few lines, with our Makefile.
test_make_takes_new_files_and_blames_the_right_one() {
    local build=(env -u MAKEFLAGS -u BUILD -u BIN make -s CFLAGS=-O0)
    cp "$TESTS/../Makefile" .
    mkdir -p lib solution/toolkit/part
    echo 'int one(void) { return 1; }' >lib/lib.c
    echo 'int two(void) { return 2; }' >solution/mine.c
    echo 'int two(void), four(void); int main(void) { return two() + four(); }' >solution/parse_lfs.c
    echo 'int four(void) { return 4;' >solution/toolkit/part/early.c
    echo 'static int own(void) { return 8; } int eight(void) { return own(); }' >solution/toolkit/part/late.c
    exits 2 "${build[@]}"
    has "$(<err)" early.c
    lacks "$(<err)" late.c
    echo '} static int own(void) { return 0; }' >>solution/toolkit/part/early.c
    exits 2 "${build[@]}"
    has "$(<err)" redefinition
    echo 'int four(void) { int idle; return 4; }' >solution/toolkit/part/early.c
    exits 0 "${build[@]}"
    has "$(<err)" idle
    exits 6 bin/parse_lfs
}

test_samples_are_current() {
    for name in a simple; do
        mkimage $name.img <"$TESTS/samples/$name.tree"
        same $name.img "$TESTS/../sample_files/$name.img"
    done
}

test_course_runner() {
    mkdir cases
    for n in 1 2 10; do
        echo 'cat made' >cases/$n.run
        echo yes >cases/$n.out
        : >cases/$n.err
        echo 0 >cases/$n.rc
    done
    echo 'echo yes >made' >cases/pre
    echo 'echo no >made' >cases/2.pre
    echo 'echo yes >made' >cases/2.post
    echo 'the first' >cases/1.desc
    exits 1 "$TESTS/run-tests.sh" -d cases -s -t 1
    exits 0 "$TESTS/run-tests.sh" -d cases -v -t 1
    has "$(<out)" 'the first'
    exits 1 "$TESTS/run-tests.sh" -d cases
    has "$(<out)" 'test 2: failed'
    lacks "$(<out)" 'test 10'
    exits 1 "$TESTS/run-tests.sh" -d cases -c
    has "$(<out)" 'test 10: passed'
    exits 2 "$TESTS/run-tests.sh" -d cases -t 3
    has "$("$TESTS/run-tests.sh" -h)" usage
}

# submits TEXT: with that as partners.csv.
submits() {
    printf %b "$1" >partners.csv || fail 'cannot write partners.csv'
    env -u MAKEFLAGS make -s submission
}

test_make_submission() {
    needs tar
    needs gzip
    needs awk
    local header='cslogin1,cslogin2' pair
    cp "$TESTS"/../{Makefile,README.md,partners.csv} .
    mkdir solution
    cp -R "$TESTS/../solution/submission" solution
    touch solution/{a.c,a.o,._a.c,.DS_Store}
    exits 2 submits "$(<partners.csv)"
    has "$(<err)" 'in place of YOUR_CS_LOGIN'
    for pair in 'ann,bo2:ann,bo2\n' 'ann,:ann' 'ann,:ann,\n\n' 'ann,bo:"ann", "bo" \r\n,\r\n'; do
        exits 0 submits "\0357\0273\0277$header\r\n${pair#*:}"
        is "$(gzip -dc <p6.tar | tar -xOf - partners.csv)" "$header"$'\n'"${pair%%:*}"
    done
    is "$(tar -tzf p6.tar | sort | tr '\n' ' ')" \
        'Makefile README.md partners.csv solution/ solution/a.c solution/submission/ solution/submission/partners.awk '
    for pair in 'needs the header:' "needs the header:$header\n" 'first line:ann,bo\n' 'first line:cslogin1;cslogin2\nann;bo' "one row:$header\nann\nbo" \
        "not:$header\n,bo" "not:$header\na,b,c" "not:$header\nann bo" "not:$header\nann@wisc.edu," "in place of:$header\nann,your_cs_login"; do
        exits 2 submits "${pair#*:}"
        has "$(<err)" "${pair%%:*}"
        [[ ! -e p6.tar ]] || fail 'an old p6.tar is left'
    done
}
