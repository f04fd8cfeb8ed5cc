/* The seven utilities of the ds3 assignment, which work on a ufs image: ds3ls, ds3cat, ds3bits,
 * ds3mkdir, ds3touch, ds3cp and ds3rm. They are all in ds3.c. */
#ifndef DS3_H
#define DS3_H

#include <stdbool.h>
#include <stddef.h>

/* ---- ds3.c ---- */

struct ds3_utility;

/* Returns the utility called NAME, or NULL if there is none. */
const struct ds3_utility *ds3_find_utility(const char *name);

/* Returns the name of the utility with that INDEX, or NULL after the last. */
const char *ds3_name_at(size_t index);

/* Runs UTILITY. WORDS is the image, the other arguments, and NULL. It prints its own messages. */
bool ds3_run(const struct ds3_utility *utility, char *const *words);

#endif
