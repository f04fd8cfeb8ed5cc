#include "util/util.h"

#include <time.h>

bool clock_read(struct clock *clock, struct error *error) {
    const char *fixed = getenv("SOURCE_DATE_EPOCH");
    uint64_t seconds;

    *clock = (struct clock){time(NULL), INT64_MAX};
    if (fixed == NULL || fixed[0] == '\0')
        return true;
    if (!parse_number(fixed, "SOURCE_DATE_EPOCH", INT64_MAX, &seconds, error))
        return false;
    clock->now = clock->latest = (int64_t)seconds;
    return true;
}
