/* The write seam. Every change to an image, a journal or a draft goes through these functions, and
 * the tests wrap them at link time to fail writes and to cut the power. They fail with errno. */
#ifndef STORAGE_DISK_H
#define STORAGE_DISK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* A disk writes a sector whole, and the journal works in pages. */
enum { SECTOR = 512, PAGE = 4096 };

/* Returns a descriptor for a file that did not exist, or -1. */
int disk_create(const char *path, mode_t mode);
int disk_create_directory(const char *path, mode_t mode);

bool disk_write(int fd, const void *bytes, size_t length, uint64_t offset);
bool disk_resize(int fd, uint64_t size);
bool disk_sync(int fd);
bool disk_rename(const char *from, const char *to, bool replace);
/* Exchanges two names. Without Linux that takes three renames, and SECOND is briefly missing. */
bool disk_swap(const char *first, const char *second);
/* A file, or a directory and the files in it. */
bool disk_remove(const char *path);

/* Makes the creation, renaming or removal of PATH durable. */
bool disk_sync_name(const char *path);

#endif
