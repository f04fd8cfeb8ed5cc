#include "host/host.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static bool is_refusal(int number) {
    static const int refusals[] = {EPERM,  EACCES,  EINVAL,     EBADF,
                                   ENOLCK, ENOTSUP, EOPNOTSUPP, ENOSYS};

    for (size_t i = 0; i < COUNT_OF(refusals); i++)
        if (number == refusals[i])
            return true;
    return false;
}

bool warn_if_unsupported(enum host_feature nicety) {
    static const struct {
        const char *action, *cost;
    } words[HOST_FEATURE_COUNT] = {
        [HOST_ATTRIBUTES] = {"set permissions or times", "only the contents are sure to be kept"},
        [HOST_LOCKS] = {"lock files", "let only one program at a time use an image"},
        [HOST_SYNCS] = {"sync a file or directory", "a power cut may cost what is written now"},
    };
    static bool was_told[HOST_FEATURE_COUNT];

    if (!is_refusal(errno))
        return false;
    if (!was_told[nicety]) {
        const char *cause = strerror(errno);
        progress_clear();
        fprintf(stderr, "parse_lfs: warning: cannot %s here (%s), so %s.\n", words[nicety].action,
                cause, words[nicety].cost);
    }
    return was_told[nicety] = true;
}
