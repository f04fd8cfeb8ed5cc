/* The contents of files that may lack blocks, and the first byte in which two of them differ.
 *
 * Two files are compared a run at a time. A run is a range that is contiguous in both images. */

#include "inspect/internal.h"

enum {
    MAX_RUN = 128 << 10,       /* small enough that two runs stay in the processor's cache */
    MIN_COPIED_RUN = 16 << 10, /* a shorter run is not worth a system call */
    /* The kernel copies up to four times as slowly to an address just past a page boundary. */
    COPY_ALIGNMENT = 4096,
};

/* Returns the bytes of block INDEX that lie both within the file's SIZE and within the image. */
struct span stored_block_bytes(const struct volume *volume, const struct blocks *blocks,
                               uint32_t index, uint32_t size) {
    const struct image *image = &volume->file.image;
    const uint32_t block_size = volume->format->block_size;
    const uint32_t offset = blocks->offsets[index];
    const uint64_t position = (uint64_t)index * block_size;

    if (offset == HOLE || offset >= image->size || position >= size)
        return span_of("");
    const uint64_t within_size = MIN(size - position, block_size);
    const size_t length = (size_t)MIN(within_size, image->size - offset);
    return (struct span){(const char *)image->bytes + offset, length};
}

/* Gets the blocks of the reader's file, and a buffer to copy runs to. A host file needs neither. */
static bool start_reading(struct file_reader *reader, struct error *error) {
    if (reader->volume == NULL)
        return true;
    if (reader->buffer == NULL)
        reader->buffer = allocate(MAX_RUN + COPY_ALIGNMENT, 1, error);
    if (reader->buffer == NULL)
        return false;
    return volume_get_blocks(reader->volume, &reader->inode, &reader->blocks, error);
}

/* Returns the offset of the file's byte POSITION, and lowers *LENGTH to how many bytes are
 * contiguous from there. That is 0 if the image lacks the block. */
static uint32_t locate_run(const struct file_reader *reader, uint32_t position, uint32_t *length) {
    const struct volume *volume = reader->volume;
    uint32_t offset = position;

    if (volume == NULL)
        return offset;
    const uint64_t image_size = volume->file.image.size;
    const uint32_t contiguous =
        find_run(&reader->blocks, volume->format->block_size, position, *length, &offset);
    *length = offset < image_size ? (uint32_t)MIN(contiguous, image_size - offset) : 0;
    return offset;
}

/* Returns the bytes of a run that locate_run found. A long run of a large image is copied: for
 * bytes that are read once, that is as fast as the mapping, and faster from the disk. */
static const char *read_run(const struct file_reader *reader, uint32_t offset, uint32_t length) {
    if (reader->volume == NULL)
        return reader->bytes.bytes + offset;

    const struct image_file *file = &reader->volume->file;
    if (file->is_large && length >= MIN_COPIED_RUN) {
        uint8_t *aligned = reader->buffer + -(uintptr_t)reader->buffer % COPY_ALIGNMENT;
        if (read_fully_at(file->fd, aligned, length, offset) == (ssize_t)length)
            return (const char *)aligned;
    }
    return (const char *)run_bytes(file, offset, length);
}

/* Returns whether both files are in one volume, as two checkpoints of a log are. A log never
 * overwrites, so an inode or a block at the same offset has the same contents in both. */
static bool are_in_one_volume(const struct file_reader *old, const struct file_reader *new) {
    return old->volume != NULL && old->volume == new->volume;
}

/* Compares one run of at most MAX_LENGTH bytes, from the difference's `position` on. Advances that
 * past the bytes that are equal, and fills in the rest if one differs. Returns the run's length. */
static uint32_t compare_run(const struct file_reader *old, const struct file_reader *new,
                            uint32_t max_length, struct byte_difference *difference) {
    uint32_t length = max_length;
    const uint32_t old_offset = locate_run(old, difference->position, &length);
    const uint32_t new_offset = locate_run(new, difference->position, &length);
    const bool is_shared = are_in_one_volume(old, new) && old_offset == new_offset;

    if (length == 0 || is_shared) {
        difference->position += length;
        return length;
    }
    const char *old_bytes = read_run(old, old_offset, length);
    const char *new_bytes = read_run(new, new_offset, length);
    if (memcmp(old_bytes, new_bytes, length) == 0) {
        difference->position += length;
        return length;
    }

    uint32_t same = 0;
    while (same < length - 1 && old_bytes[same] == new_bytes[same])
        same++;
    difference->is_found = true;
    difference->position += same;
    difference->offsets[OLD] = old_offset + same;
    difference->offsets[NEW] = new_offset + same;
    difference->bytes[OLD] = (struct span){old_bytes + same, length - same};
    difference->bytes[NEW] = (struct span){new_bytes + same, length - same};
    return length;
}

/* Sets DIFFERENCE to the first byte in which the files differ, among those that both have. */
bool find_difference(struct file_reader *old, struct file_reader *new,
                     struct byte_difference *difference, struct error *error) {
    const uint32_t common_size = MIN(old->inode.size, new->inode.size);
    const bool is_same_inode =
        are_in_one_volume(old, new) && old->inode.offset == new->inode.offset;

    *difference = (struct byte_difference){.position = is_same_inode ? common_size : 0};
    if (difference->position == common_size)
        return true;
    if (!start_reading(old, error) || !start_reading(new, error))
        return false;
    while (!difference->is_found && difference->position < common_size) {
        const uint32_t max_length = MIN(common_size - difference->position, MAX_RUN);
        const uint32_t length = compare_run(old, new, max_length, difference);
        if (length == 0) /* one of the files lacks its next block */
            break;
    }
    return true;
}

void file_reader_free(struct file_reader *reader) {
    free(reader->blocks.offsets);
    free(reader->buffer);
}
