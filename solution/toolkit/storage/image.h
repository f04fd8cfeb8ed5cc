/* An image: a whole file mapped into memory, or a pipe read into it. Its bytes are untrusted. */
#ifndef STORAGE_IMAGE_H
#define STORAGE_IMAGE_H

#include "storage/fetch.h"
#include "storage/lock.h"
#include "storage/mapping.h"

#include <sys/stat.h>

struct access {
    bool writes;
    uint64_t deadline; /* for the lock: see lock_take */
    bool is_draft;     /* the caller holds the lock already */
};

struct image {
    const char *path; /* as given; "-" is stdin */
    int fd;
    bool is_stream, is_directory, is_private;
    bool is_patched;              /* recovery changed its bytes, but not the file's */
    bool is_large, prefers_pread; /* see fetch.h */
    uint8_t *bytes;
    uint64_t size;
    uint32_t padding;           /* the last bytes of `size`, which the file lacks */
    size_t mapped;              /* the address range that `bytes` reserves */
    const char *const *members; /* of a directory: its files, then NULL */
};

/* Locks and maps the image. Call image_close afterwards, even on failure. */
bool image_open(struct image *image, const char *path, struct access access, struct error *error);
void image_close(struct image *image);

/* Returns NULL unless all LENGTH bytes are in the image. */
const uint8_t *image_at(const struct image *image, uint64_t offset, uint64_t length);

/* Copies LENGTH bytes, or as many as the image has from OFFSET on. Returns how many. */
uint32_t image_read(const struct image *image, uint32_t offset, void *into, uint32_t length);

/* Reads LENGTH bytes at the `offset` of each struct in ARRAY, in whichever way is fastest, and
 * calls VISIT(CONTEXT, index, bytes, length) for each in order. */
#define READ_EACH(image, array, count, length, visit, context)                                     \
    image_read_all(                                                                                \
        image, &(struct reads){&(array)->offset, count, sizeof *(array), length, visit, context})
void image_read_all(struct image *image, const struct reads *reads);

/* Replaces the image's bytes with CAPACITY zeros. If this fails, the image can only be closed. */
bool image_remap(struct image *image, size_t capacity, struct error *error);

/* Fails. No offset takes over 32 bits, so only a journal can make a file reach 4 GiB. */
bool image_too_large(const struct image *image, struct error *error);

#endif
