/* A new image, written under a temporary name beside its target and renamed when it is whole. */
#ifndef STORAGE_DRAFT_H
#define STORAGE_DRAFT_H

#include "util/error.h"

#include <limits.h>
#include <stddef.h>

#define DRAFT_SUFFIX ".parse_lfs-draft"

struct draft {
    char target[PATH_MAX]; /* with links resolved, so that a link to the image survives */
    char path[PATH_MAX + sizeof DRAFT_SUFFIX];
    int fd; /* locked until draft_end */
    bool is_directory, is_published;
    struct notices *notices;
};

/* Takes over the attributes of a target that exists. On success, call draft_end afterwards. NOTICES
 * hears what could not be taken over, and is cleared unless the draft is published. */
bool draft_begin(struct draft *draft, const char *target, bool is_directory,
                 struct notices *notices, struct error *error);

/* Creates a file in a draft that is a directory, as the heir of the target's. Returns it, or -1. */
int draft_add_file(const struct draft *draft, const char *name, struct error *error);

bool draft_write(const struct draft *draft, uint32_t offset, const void *bytes, size_t length,
                 struct error *error);
bool draft_resize(const struct draft *draft, uint64_t size, struct error *error);

/* Fails with errno, and names the target. */
bool draft_cannot_write(const struct draft *draft, struct error *error);

bool draft_publish(struct draft *draft, bool replace, struct error *error);

/* Removes the draft, unless it was published. */
void draft_end(struct draft *draft);

#endif
