#ifndef GRADE_H
#define GRADE_H

#include "util/util.h"

/* ---- trial ---- */

/* A case for another person's program. As `case` is taken, the code calls it a trial.
 *
 *   lfs/, ufs/   the cases: each builds an image, and the right answer from its own model
 *   suite.c      chooses and builds them
 *   workers.c    gives each program a process, in which examine.c runs the cases
 *   outcome.c    tells which failures follow from an earlier one
 *   report.c     prints the verdicts
 */

enum tier {
    SPEC, /* the specification or the course's outputs settle it */
    EDGE, /* legal, with one sensible answer */
    TIERS,
};

struct sketch;
struct mock;

/* A row of a table of cases. */
struct trap {
    const char *name;
    enum tier tier;
    const char *verb; /* the command or utility that is run */
    union {
        void (*lfs)(struct sketch *sketch);
        void (*ufs)(struct mock *mock);
    } build;
    /* Earlier cases whose trap this one cannot avoid, with spaces between; or NULL. The first case
     * of its verb goes without saying. */
    const char *after;
    const char *rule; /* what the program must know */
};

/* The words of a command, after its verb. */
enum { MAX_WORDS = 3 };
enum word_kind { NO_WORD = 0, PLAIN_WORD, THE_IMAGE, THE_SOURCE };
struct argument {
    enum word_kind kind;
    struct buffer text; /* of a plain word */
};

struct trial {
    const struct trap *trap;
    bool is_chosen; /* or else it is not built */

    struct argument arguments[MAX_WORDS];
    struct buffer image;
    uint32_t hole_at, hole; /* the image's file also has these zeros */
    struct buffer source;   /* a host file, for ds3cp */
    struct buffer here;     /* where the trap is, in this image */

    struct buffer out, err;
    int status;

    /* For a utility that writes. */
    struct buffer written;     /* the image that it must leave */
    bool may_vary_directories; /* no order of their entries or blocks is specified */
    /* For a runner that only compares text: ds3bits follows, then this utility with this word. */
    const char *then_verb;
    struct buffer then_word, then_out;
};

/* The cases of one format, basic ones first. */
struct syllabus {
    const char *format;
    bool has_utilities;                 /* a program is a directory, with a file for each verb */
    const struct trap *const *chapters; /* NULL ends the list, and a nameless trap each of them */
    const char *costly; /* a case that runs only if it is asked for by name; or "" */
    bool (*build)(struct trial *trial, uint64_t seed, struct error *error);
};

extern const struct syllabus lfs_syllabus, ufs_syllabus;

static inline bool trial_writes(const struct trial *trial) {
    return trial->written.length > 0;
}

static inline const char *tier_name(enum tier tier) {
    return tier == SPEC ? "spec" : "edge";
}

/* ---- dice ---- */

/* The names, contents and numbers of one case, from the seed. */

enum { PLAIN_NAME = 8 }; /* bytes: a listing pads nothing that long */

struct dice {
    uint64_t state;
    uint32_t last_name, names;
};

/* Each case has its own, so that it does not depend on which others are built. */
struct dice dice_for(uint64_t seed, const char *name);

uint32_t roll(struct dice *dice, uint32_t least, uint32_t most);

/* Adds LENGTH small letters, at least PLAIN_NAME. Each name sorts after the one before. */
void roll_name(struct dice *dice, struct buffer *into, size_t length);

/* Adds LENGTH bytes of words in lines, the last one a newline. */
void roll_text(struct dice *dice, struct buffer *into, size_t length);

#endif
