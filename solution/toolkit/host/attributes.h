/* What a file hands on to the one that replaces it. */
#ifndef STORAGE_ATTRIBUTES_H
#define STORAGE_ATTRIBUTES_H

#include "util/error.h"

/* Gives FD the mode, ACL and extended attributes of the file at PATH, and its owner and group, as
 * far as the host allows. FD starts private, and stays so rather than let more people in. */
bool copy_attributes(const char *path, int fd, struct notices *notices, struct error *error);

#endif
