/* The seven ds3 utilities, for ufs. */
#ifndef DS3_DS3_H
#define DS3_DS3_H

#include "ds3/utility.h"

/* Returns NULL if there is none of that name. */
const struct utility *ds3_named(const char *name);
/* NULL after the last. */
const char *ds3_name_at(size_t index);

/* Prints its own messages. */
bool ds3_run(const struct utility *utility, char *const *words);

#endif
