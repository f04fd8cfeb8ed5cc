/* A new image, written under a temporary name beside its target and renamed when it is whole. */
#ifndef BASE_DRAFT_H
#define BASE_DRAFT_H

#include "base/error.h"

#include <limits.h>
#include <stddef.h>

#define DRAFT_SUFFIX ".parse_lfs-draft"

struct draft {
    char target[PATH_MAX]; /* with links resolved, so that a link to the image survives */
    char path[PATH_MAX + sizeof DRAFT_SUFFIX];
    int fd; /* locked until draft_end */
    bool is_directory, is_published;
};

/* Takes over the permissions of a target that exists. On success, call draft_end afterwards. */
bool draft_begin(struct draft *draft, const char *target, bool is_directory, struct error *error);

bool draft_write(const struct draft *draft, uint32_t offset, const void *bytes, size_t length,
                 struct error *error);
bool draft_resize(const struct draft *draft, uint64_t size, struct error *error);

bool draft_publish(struct draft *draft, bool replace, struct error *error);

/* Removes the draft, unless it was published. */
void draft_end(struct draft *draft);

#endif
