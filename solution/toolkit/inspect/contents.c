#include "inspect/inspect.h"

enum { LONGEST_RUN = 128 << 10 /* two of them stay in the cache */, WORTH_COPYING = 16 << 10 };

/* The kernel copies up to four times as slowly to an address just past a page boundary. */
enum { ALIGNMENT = 4096 };

struct span block_bytes(const struct volume *volume, const struct blocks *blocks, uint32_t index,
                        uint32_t size) {
    const uint32_t block_size = volume->format->block_size, offset = blocks->offsets[index];
    const uint64_t start = (uint64_t)index * block_size;

    if (offset == 0 || offset >= volume->file.image.size || start >= size)
        return span_of("");
    return (struct span){
        (const char *)volume->file.image.bytes + offset,
        (size_t)MIN(MIN(size - start, block_size), volume->file.image.size - offset)};
}

static bool start_reading(struct file_reader *reader, struct error *error) {
    struct volume *volume = reader->volume;

    return volume == NULL ||
           ((reader->room != NULL ||
             (reader->room = allocate(LONGEST_RUN + ALIGNMENT, 1, error)) != NULL) &&
            volume_get_blocks(volume, &reader->inode, &reader->blocks, error));
}

/* Lowers *LENGTH to the bytes that lie together, and returns where. */
static uint32_t locate_run(const struct file_reader *reader, uint32_t position, uint32_t *length) {
    const struct volume *volume = reader->volume;
    uint32_t offset = position;

    if (volume == NULL)
        return offset;
    *length = find_run(&reader->blocks, volume->format->block_size, position, *length, &offset);
    *length = offset < volume->file.image.size
                  ? (uint32_t)MIN(*length, volume->file.image.size - offset)
                  : 0;
    return offset;
}

/* For bytes that are read once, a copy is as fast as the mapping, and faster from the disk. */
static const char *bytes_of_run(const struct file_reader *reader, uint32_t offset,
                                uint32_t length) {
    if (reader->volume == NULL)
        return reader->bytes.bytes + offset;
    const struct image_file *file = &reader->volume->file;
    uint8_t *room = reader->room + -(uintptr_t)reader->room % ALIGNMENT;
    const bool is_copied = file->is_large && length >= WORTH_COPYING &&
                           read_fully_at(file->fd, room, length, offset) == (ssize_t)length;
    return (const char *)(is_copied ? room : run_bytes(file, offset, length));
}

bool find_difference(struct file_reader *a, struct file_reader *b,
                     struct byte_difference *difference, struct error *error) {
    const uint32_t common = MIN(a->inode.size, b->inode.size);
    /* Two states of one log share what did not change. */
    const bool is_one_image = a->volume != NULL && a->volume == b->volume;
    uint32_t at = is_one_image && a->inode.offset == b->inode.offset ? common : 0;

    if (at < common && !(start_reading(a, error) && start_reading(b, error)))
        return false;
    for (uint32_t length = 1; at < common && length > 0; at += length) {
        length = MIN(common - at, LONGEST_RUN);
        const uint32_t in_a = locate_run(a, at, &length), in_b = locate_run(b, at, &length);
        if (length == 0 || (is_one_image && in_a == in_b))
            continue;
        const char *left = bytes_of_run(a, in_a, length), *right = bytes_of_run(b, in_b, length);
        if (memcmp(left, right, length) == 0)
            continue;
        uint32_t same = 0;
        while (same < length - 1 && left[same] == right[same])
            same++;
        *difference =
            (struct byte_difference){true,
                                     at + same,
                                     {in_a + same, in_b + same},
                                     {{left + same, length - same}, {right + same, length - same}}};
        return true;
    }
    *difference = (struct byte_difference){.position = at};
    return true;
}

void file_reader_free(struct file_reader *reader) {
    free(reader->blocks.offsets);
    free(reader->room);
}
