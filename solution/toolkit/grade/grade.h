/* The grade command tests other people's programs. This header has what a suite needs.
 *
 * A suite is the test cases for one format, and lives in one folder (lfs/, ufs/). Each case builds
 * a model of a small file system, from which the suite derives both the image and the right answer.
 * A suite never uses the toolkit's readers or writers for that, so each is a check on the other.
 *
 * To add a suite, give it a member of `build` in struct case_definition, declare it below, and list
 * it in grade.c. The files that all suites share are listed in internal.h.
 */
#ifndef GRADE_H
#define GRADE_H

#include "util/util.h"

/* ---- Suites and their test cases ---- */

enum tier {
    SPEC, /* the specification or the course's outputs settle the answer */
    EDGE, /* the input is legal and has one sensible answer, but the specification is silent */
    TIER_COUNT,
};

struct lfs_model;
struct ufs_model;

/* A row of a suite's table of cases. A case tests one rule, and is otherwise as plain as can be. */
struct case_definition {
    const char *name;
    enum tier tier;
    const char *command; /* the subcommand or utility that is run, such as "ls" or "ds3cp" */
    union {
        void (*lfs)(struct lfs_model *model);
        void (*ufs)(struct ufs_model *model);
    } build; /* adds what the case is about to the suite's simplest image */
    /* The earlier cases whose rules this one relies on too, with spaces between; or NULL. The first
     * case of the same command is a prerequisite without being named. */
    const char *prerequisites;
    const char *rule; /* what the program must know to pass; shown when it fails */
};

enum { MAX_ARGUMENTS = 3 };

enum argument_kind {
    ARGUMENT_NONE = 0, /* ends the arguments, if there are fewer than MAX_ARGUMENTS */
    ARGUMENT_TEXT,
    ARGUMENT_IMAGE,  /* the name of the file that holds the test case's `image` */
    ARGUMENT_SOURCE, /* the name of the file that holds its `source`; always the second argument */
};

/* A word of the command line, after the command. */
struct argument {
    enum argument_kind kind;
    struct buffer text; /* for ARGUMENT_TEXT */
};

/* A case as it is built for one seed: the program's input, and the right answer. */
struct test_case {
    const struct case_definition *definition;
    bool is_selected; /* if not, the case is not built, and the fields below stay empty */

    struct argument arguments[MAX_ARGUMENTS];
    struct buffer image;
    /* The image's file has this run of zeros inserted, so that a huge image takes little memory. */
    uint32_t hole_offset, hole_length;
    struct buffer source;        /* the contents of a host file, for ds3cp */
    struct buffer location_hint; /* a sentence on where in this image the rule matters */

    struct buffer expected_stdout, expected_stderr;
    int expected_status;

    /* The rest is only for a command that writes to the image. */
    struct buffer expected_image;
    bool may_vary_directories; /* no order of directories' entries or blocks is specified */
    /* The course's runner only compares text, so an exported case shows what was written: it goes
     * on to run ds3bits and then this utility, and expects their joint output. */
    const char *followup_command;
    struct buffer followup_argument, followup_stdout;
};

struct suite {
    const char *format;
    bool has_utilities;          /* a program is a directory, with an executable for each command */
    const char *listing_command; /* the one whose output has ls_print_file's columns; or NULL */
    /* The tables of cases, basic ones first. NULL ends the list, and a zeroed row each table. */
    const struct case_definition *const *tables;
    const char *slow_case; /* a case that runs only if --only gives its exact name; or "" */
    /* Fills in TEST from its `definition`. The caller checks its buffers for lack of memory. */
    bool (*build)(struct test_case *test, uint64_t seed, struct error *error);
    /* Compares the image that a program left with the expected one, and adds lines to EVIDENCE if
     * and only if it is wrong. It is NULL in a suite whose commands do not write. */
    bool (*verify_image)(const struct test_case *test, const char *expected_path,
                         const char *actual_path, struct buffer *evidence, struct error *error);
};

extern const struct suite lfs_suite, ufs_suite;

static inline bool test_writes_image(const struct test_case *test) {
    return test->expected_image.length > 0;
}

/* ---- random.c ---- */

/* The length of an ordinary name in bytes. A listing pads names to 8 bytes, so it adds nothing. */
enum { PLAIN_NAME_LENGTH = 8 };

/* The source of one case's names, contents and numbers. A seed must give the same cases in every
 * release, so the order in which a case draws from it must not change. */
struct random {
    uint64_t state;
    uint32_t name_number; /* the latest name's first letters, as a number */
    uint32_t name_count;  /* how many names have been drawn */
};

/* Each case has a generator of its own, so that it does not depend on which others are built. */
struct random random_for_case(uint64_t seed, const char *case_name);

/* Returns a number from MIN to MAX, inclusive. */
uint32_t random_between(struct random *random, uint32_t min, uint32_t max);

/* Appends a name of LENGTH lower-case letters. Names of at least PLAIN_NAME_LENGTH letters sort in
 * the order in which they were drawn. */
void random_name(struct random *random, struct buffer *output, size_t length);

/* Appends LENGTH bytes of words in lines. The last byte is a newline. */
void random_text(struct random *random, struct buffer *output, size_t length);

#endif
