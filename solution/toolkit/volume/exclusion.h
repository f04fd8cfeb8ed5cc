/* The host paths that --exclude leaves out.
 *
 * A pattern matches the end of a path, a name for each of its own. One that starts with "/" or "./"
 * matches from the top of the tree, and one that ends in "/" matches only directories. */
#ifndef FS_EXCLUSION_H
#define FS_EXCLUSION_H

#include <stdbool.h>
#include <stddef.h>

enum { MOST_PATTERNS = 256 };

/* A zeroed one leaves out nothing. */
struct exclusions {
    const char *patterns[MOST_PATTERNS];
    size_t count;
};

/* PATH starts with the top as it was typed, and BELOW_TOP is the rest. */
bool is_excluded(const struct exclusions *exclusions, const char *path, const char *below_top,
                 bool is_directory);

#endif
