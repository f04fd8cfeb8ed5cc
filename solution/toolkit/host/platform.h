/* All that differs between hosts. No other file asks which one it is built for, but for one hint
 * in base/memory.c, which lies below this layer. */
#ifndef STORAGE_PLATFORM_H
#define STORAGE_PLATFORM_H

#include <fcntl.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/types.h>

/* Each Linux-only path has a POSIX twin. -DPORTABLE selects the twins on Linux too. */
#if defined(__linux__) && !defined(PORTABLE)
#define ON_LINUX 1
#define MAP_ON_DEMAND MAP_NORESERVE /* only the pages that are written count as memory */
#define OPEN_UNNAMED O_TMPFILE
#else
#define ON_LINUX 0
#define MAP_ON_DEMAND 0
#define OPEN_UNNAMED 0
#endif

#ifdef __APPLE__
#define MODIFIED_AT st_mtimespec
#define CHANGED_AT st_ctimespec
#else
#define MODIFIED_AT st_mtim
#define CHANGED_AT st_ctim
#endif

#ifndef __linux__
extern char **environ;
#endif

enum { HUGE_PAGE = 2 << 20 };

/* macOS refuses a read or write of 2 GiB, where others do a part of it. */
enum { LONGEST_TRANSFER = 1 << 30 };

/* As fsync, but past the disk's own cache too. Without IS_WHOLE, a file's times may lag. */
int flush_file(int fd, bool is_whole);

/* These are false where the host cannot do it in one step, and then nothing has changed. */
bool rename_to_new(int directory, const char *from, const char *to);
bool exchange_names(const char *first, const char *second);
/* For a file that was opened with OPEN_UNNAMED. */
bool give_name(int fd, int directory, const char *name);

/* Lengthens a mapping of zeros, which may move. Returns NULL with errno, and leaves it as it was.
 */
uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length);

/* Whether a range is known to be a hole in the file, which is cheaper to ask than to read. */
bool is_hole(int fd, uint64_t offset, uint64_t length);
/* Whether a mapped byte is in the page cache. Only Linux is asked, and elsewhere it is false. */
bool is_cached(uint8_t *byte);
/* Whether the cache holds a mapping in huge pages. If so, they are all mapped now. */
bool map_huge_pages(uint8_t *bytes, uint64_t size);

/* Hints, which change no result. BYTES is the mapping of FD. */
void expect_reading(int fd, uint8_t *bytes, uint64_t offset, uint64_t length);
void expect_seeking(int fd, uint8_t *bytes, size_t length);
void expect_filling(uint8_t *at,
                    size_t length); /* of fresh memory: one huge page saves 512 faults */
void expect_flushing(int fd, uint64_t offset, uint64_t length);

/* That this process may use; at least 1. */
unsigned count_cores(void);

/* As Linux's calls for extended attributes, which include ACLs. Other hosts list none. */
ssize_t list_attributes(const char *path, char *names, size_t room);
bool copy_attribute(const char *path, int fd, const char *name, char *value, size_t room);
bool drop_attribute(int fd, const char *name); /* if it is there */

#endif
