/* The image in memory.
 *
 *   0      1024                                                   the file's end
 *   +------+----------------------------------------------------------+
 *   |  CR  |  the log: imaps and inodes of 1 KB, data blocks of 4 KB  |
 *   +------+----------------------------------------------------------+
 *
 * Every offset counts bytes from the start of the image. So once the whole image is in memory,
 * an offset is an index into it, and the specification's "seek" is an addition.
 */
#include "parse_lfs.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

static bool map_image(struct image *image, int fd, struct error *error) {
    struct stat status;

    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return DAMAGED(error, "not-an-image", 0, "the image is not a regular file");
    image->size = (uint64_t)status.st_size;
    if (image->size < META_BLOCK_SIZE)
        return DAMAGED(error, "past-image-end", 0,
                       "the CR at offset 0 needs %d bytes, but the file has %u", META_BLOCK_SIZE,
                       (uint32_t)image->size);
    image->bytes = mmap(NULL, (size_t)image->size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (image->bytes == MAP_FAILED)
        return FAIL(error, FAULT_SYSTEM, "cannot map the image: %s", strerror(errno));
    return true;
}

/* Fills in a zeroed IMAGE. If that succeeds, call image_close. malloc and fread would do as well
 * as mmap, but they would copy up to 1 GB, where mmap reads a page from the disk only when it is
 * first used. */
bool image_open(struct image *image, const char *path, struct error *error) {
    const int fd = open(path, O_RDONLY);

    if (fd < 0)
        return FAIL(error, FAULT_SYSTEM, "cannot open %s: %s", path, strerror(errno));
    const bool ok = map_image(image, fd, error);
    close(fd); /* the mapping outlives the descriptor */
    return ok;
}

void image_close(struct image *image) {
    munmap(image->bytes, (size_t)image->size);
}

/* The LENGTH bytes at OFFSET, or as many of them as the image has. (With the toolkit's `fetch`,
 * they last only until the next call.)
 *
 * A short result is no error by itself. The file can stop right after the last byte that is in
 * use, in the middle of a block.
 * Cases: short-last-imap, short-last-block. */
struct span image_view(const struct image *image, uint32_t offset, uint32_t length) {
    if (offset >= image->size)
        return (struct span){"", 0};

    length = (uint32_t)MIN(length, image->size - offset);
    if (image->fetch != NULL)
        return (struct span){image->fetch(image, offset, length), length};
    return (struct span){(const char *)image->bytes + offset, length};
}
