#include "volume/volume.h"

#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>

static bool pattern_matches(const char *pattern, const char *path, const char *below_top) {
    const char *anchor = pattern + (pattern[0] == '.');

    if (anchor[0] == '/' && fnmatch(anchor + 1, below_top, FNM_PATHNAME) == 0)
        return true;
    if (anchor > pattern && anchor[0] == '/' && fnmatch(anchor + 1, path, FNM_PATHNAME) == 0)
        return true; /* as the host's shell completes it */
    for (const char *slash; fnmatch(pattern, path, FNM_PATHNAME) != 0; path = slash + 1)
        if ((slash = strchr(path, '/')) == NULL)
            return false;
    return true;
}

bool is_excluded(const struct exclusions *exclusions, const char *path, const char *below_top,
                 bool is_directory) {
    char pattern[PATH_MAX];

    for (size_t i = 0; i < exclusions->count; i++) {
        const struct span typed = span_of(exclusions->patterns[i]),
                          bare = without_trailing_slashes(typed);
        snprintf(pattern, sizeof pattern, "%.*s", (int)bare.length, bare.bytes);
        if ((is_directory || bare.length == typed.length) &&
            pattern_matches(pattern, path, below_top))
            return true;
    }
    return false;
}
