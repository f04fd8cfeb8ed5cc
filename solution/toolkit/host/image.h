/* The file behind the parser's image: locked, guarded against shrinking, or read from a pipe. */
#ifndef STORAGE_IMAGE_H
#define STORAGE_IMAGE_H

#include "host/lock.h"
#include "host/mapping.h"

#include <sys/stat.h>

struct access {
    bool writes;
    uint64_t deadline; /* for the lock: see lock_take */
    bool is_draft;     /* the caller holds the lock already */
};

struct image_file {
    struct image image; /* first, so that its `fetch` can find the rest */
    const char *path;   /* as given; "-" is stdin */
    int fd;
    bool is_stream, is_directory, is_private;
    bool is_patched;            /* recovery changed its bytes, but not the file's */
    bool is_large;              /* enough to be worth fetching ahead */
    uint32_t padding;           /* the last bytes of `size`, which the file lacks */
    size_t mapped;              /* the address range that `bytes` reserves */
    const char *const *members; /* of a directory: its files, then NULL */
};

/* Locks and maps the image. Call image_file_close afterwards, even on failure. */
bool image_file_open(struct image_file *file, const char *path, struct access access,
                     struct error *error);
void image_file_close(struct image_file *file);

/* Returns NULL unless all LENGTH bytes are in the image. */
const uint8_t *image_at(const struct image_file *file, uint64_t offset, uint64_t length);

/* Copies LENGTH bytes, or as many as the image has from OFFSET on. Returns how many. */
uint32_t image_read(const struct image_file *file, uint32_t offset, void *into, uint32_t length);

/* Says that a structure is about to be read at each of the OFFSETS. See fetch.h. */
void image_fetch_ahead(struct image_file *file, const uint32_t *offsets, size_t count);

/* Replaces the image's bytes with CAPACITY zeros. If this fails, the image can only be closed. */
bool image_remap(struct image_file *file, size_t capacity, struct error *error);

/* Fails. No offset takes over 32 bits, so only a journal can make a file reach 4 GiB. */
bool image_too_large(const struct image_file *file, struct error *error);

#endif
