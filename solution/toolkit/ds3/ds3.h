#ifndef DS3_H
#define DS3_H

#include "volume/volume.h"

/* ---- utility ---- */

/* One ds3 utility. It takes the image first, and has one error message. */

struct utility {
    const char *name, *usage, *summary;
    const char *complaint; /* the specification's one message */
    unsigned arguments;    /* after the image */
    bool writes;
    /* It prints nothing until it is sure to succeed. */
    bool (*run)(struct volume *volume, char *const *arguments, struct error *error);
};

/* The node whose number TEXT gives, if it is in use and sound. */
bool ds3_inode(struct volume *volume, const char *text, struct inode *node, struct error *error);

/* read.c and write.c */
extern const struct utility ds3ls, ds3cat, ds3bits, ds3mkdir, ds3touch, ds3cp, ds3rm;

/* ---- ds3 ---- */

/* The seven ds3 utilities, for ufs. */

/* Returns NULL if there is none of that name. */
const struct utility *ds3_named(const char *name);
/* NULL after the last. */
const char *ds3_name_at(size_t index);

/* Prints its own messages. */
bool ds3_run(const struct utility *utility, char *const *words);

#endif
