/* The whole of a host file or pipe, in memory. */
#ifndef STORAGE_INPUT_H
#define STORAGE_INPUT_H

#include "util/text.h"

#include <sys/stat.h>

/* Starts zeroed, and can be loaded again and again. */
struct input {
    struct span bytes;
    struct buffer buffer;
    uint8_t *mapping;
};

/* Stops a little past LIMIT, so a longer `bytes` may not be all. NAME is for messages. */
bool input_load(struct input *input, int fd, const char *name, uint64_t limit, struct error *error);
/* The same, for a caller that has the STATUS of FD already. */
bool input_load_known(struct input *input, int fd, const struct stat *status, const char *name,
                      uint64_t limit, struct error *error);
void input_free(struct input *input);

#endif
