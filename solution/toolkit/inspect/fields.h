/* Fields: the bytes of a structure, named and decoded. A format describes each structure once, and
 * `dump` and `diff --layout` both listen. */
#ifndef FS_FIELDS_H
#define FS_FIELDS_H

#include "inspect/layout.h"

enum form {
    /* These are read from the bytes. */
    FORM_LE32 = 0,
    FORM_SIGNED, /* the same, where -1 has a meaning */
    FORM_MODE,
    FORM_LE64,
    FORM_TIME, /* 64 bits */
    FORM_CHECKSUM,
    FORM_BE32,
    FORM_BE_TIME,
    FORM_BYTE,
    /* These need a length. */
    FORM_NUMBER, /* and a value */
    FORM_NAME,   /* and a text */
    FORM_WORDS,  /* and a text of our own */
    FORM_RUN,
};

/* The inodes that a structure helps to find. */
struct reach {
    bool is_any;
    uint32_t first, last;
};

/* What a field belongs to: a part, or an entry of one. */
struct heading {
    const char *structure;
    int64_t number;
    struct span title; /* an entry's name; lasts for one visit */
    struct reach reach;
};

struct field {
    /* Set by the format. */
    int64_t at; /* from the start of the part, which a field of a directory may lie before */
    enum form form;
    const char *name;     /* a '#' at its end stands for the index */
    uint32_t index, more; /* and for this many more */
    uint32_t length;
    int64_t value;
    struct span text;      /* lasts for one visit */
    const char *gloss;     /* what the value means, or NULL */
    const char *otherwise; /* what it stands for where it is left out or idle; or NULL */
    bool is_idle;          /* it makes no difference */
    bool is_inumber;       /* its value names an inode */
    int64_t target;        /* of a pointer: the offset that it leads to, which may be wild; or 0 */

    /* Set by add_field. */
    struct heading heading;
    uint32_t offset;
    const uint8_t *bytes;
    bool starts_earlier, ends_later; /* it is split between blocks, and this is one piece */
};

struct describer {
    /* Set by the caller. */
    struct layout *layout;
    bool wants_bits; /* of a bitmap, a field for each set bit in place of one for each run */
    bool (*visit)(void *context, const struct field *field, struct error *error);
    void *context;

    const struct part *part;
    const struct inode *node; /* its owner, or NULL */
    const uint8_t *bytes;
    uint32_t covered;
    struct heading heading; /* what fields now belong to */
    struct error *error;
    bool ok;
};

/* Visits every byte of PART, in order. */
bool describe_part(struct describer *describer, const struct part *part, struct error *error);

/* The owner that a field of the present part is about, or NO_OWNER. */
int32_t field_owner(const struct describer *describer, const struct field *field);

/* For a format's `describe`, which gives its fields in order. What it skips is padding. */

void add_field(struct describer *describer, struct field field);
/* The fields that follow belong to an entry of the part. It starts at AT. */
void describe_entry(struct describer *describer, int64_t at, const char *structure, int64_t number,
                    struct reach reach);
/* The whole part. NAMES are for one bit and for several. FLIP is XORed with a bit's index. */
void describe_bitmap(struct describer *describer, const char *const names[2], uint32_t first_number,
                     uint32_t count, uint32_t flip, bool is_of_inodes);
/* A little-endian word at AT that leads to a structure, in UNITs of so many bytes. */
void add_pointer(struct describer *describer, uint32_t unit, struct field field);
/* The little-endian word at AT, or 0 if the part lacks it. */
uint32_t part_word(const struct describer *describer, uint32_t at);

static inline struct reach reach_of(uint32_t first, uint32_t last) {
    return (struct reach){true, first, last};
}

#define REACHES_NONE ((struct reach){false, 0, 0})
#define REACHES_ALL reach_of(0, UINT32_MAX)

#endif
