/* The kernel's log:
 *
 *   [ header: count, home block number 0, home block number 1, ... | block 0 | block 1 | ... ]
 *
 * A count above 0 means that a transaction is pending: it was committed, and the kernel will
 * install it when it boots, by copying each block to its home location. So the image is read as if
 * that had happened, and an edit makes it happen. */
#include "formats/xv6/xv6.h"

#include <stdio.h>

enum { LOG_COUNT_SIZE = 4 }; /* the header's first field */

static uint32_t log_header_offset(const struct geometry *geometry) {
    return geometry->log_start * geometry->block_size;
}

/* The header takes one of the log's blocks, and the count takes one of the header's words. */
uint32_t xv6_log_capacity(const struct geometry *geometry) {
    const uint32_t capacity = MIN(geometry->log_blocks, xv6_pointers_per_block(geometry)) - 1;

    return MIN(capacity, MAX_PENDING_BLOCKS);
}

/* Checks HOME, the block number that the log's header has at OFFSET. */
static bool check_home_location(const struct volume *volume, uint32_t offset, uint32_t home,
                                struct error *error) {
    const struct geometry *geometry = geometry_of(volume);

    if (home < geometry->inode_start || home >= geometry->data_end)
        return FAIL_DAMAGE(error, DAMAGE_BAD_LOG, offset,
                           "the log header has block number %u at offset %u, but a transaction can "
                           "only change blocks %u to %u",
                           home, offset, geometry->inode_start, geometry->data_end - 1);
    if (image_at(&volume->file, home * geometry->block_size, geometry->block_size) == NULL)
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, offset,
            "the log header has block number %u at offset %u, but the image ends before "
            "that block: it is truncated",
            home, offset);
    return true;
}

/* Checks that both the log and the image hold the COUNT blocks that the log's header claims. */
static bool check_log_count(const struct volume *volume, uint32_t count, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t header = log_header_offset(geometry);
    const uint32_t block_size = geometry->block_size;

    if (count > xv6_log_capacity(geometry))
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_LOG, header,
            "the log header at offset %u counts %d blocks, but the log holds 0 to %u", header,
            (int32_t)count, xv6_log_capacity(geometry));
    if (image_at(&volume->file, header + block_size, count * block_size) == NULL)
        return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, header,
                           "the log header at offset %u counts %u blocks, but the image ends among "
                           "them: it is truncated",
                           header, count);
    return true;
}

bool xv6_read_log(struct volume *volume, struct error *error) {
    struct pending_log *pending = &xv6_of(volume)->pending;
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t header = log_header_offset(geometry);

    *pending = (struct pending_log){.offset = header + geometry->block_size};
    if (geometry->log_blocks == 0 || image_at(&volume->file, header, geometry->block_size) == NULL)
        return true;
    const uint32_t count = xv6_word_at(volume, header);
    if (!check_log_count(volume, count, error))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t offset = header + LOG_COUNT_SIZE + XV6_POINTER_SIZE * i;
        pending->homes[i] = xv6_word_at(volume, offset);
        if (!check_home_location(volume, offset, pending->homes[i], error))
            return false;
    }
    pending->count = count;
    return true;
}

/* Copies block INDEX of the pending transaction to DESTINATION. */
static void copy_log_block(const struct volume *volume, uint32_t index, uint8_t *destination) {
    const uint8_t *log_blocks = volume->file.image.bytes + xv6_of(volume)->pending.offset;
    const size_t block_size = geometry_of(volume)->block_size;

    memcpy(destination, log_blocks + index * block_size, block_size);
}

bool xv6_install_log_in_memory(struct volume *volume, struct error *error) {
    const struct pending_log *pending = &xv6_of(volume)->pending;
    const size_t block_size = geometry_of(volume)->block_size;

    if (pending->count == 0)
        return true;
    if (!image_make_private(&volume->file, 0, error))
        return false;
    for (uint32_t i = 0; i < pending->count; i++)
        copy_log_block(volume, i, volume->file.image.bytes + pending->homes[i] * block_size);
    volume->file.is_patched = true;
    return true;
}

/* Copies the pending blocks to their home locations, as an edit. It is committed at once, so that
 * it stays even if the writer's first transaction is rolled back. */
bool xv6_install_log(struct volume *volume, struct error *error) {
    const struct pending_log *pending = &xv6_of(volume)->pending;
    const uint32_t block_size = geometry_of(volume)->block_size;

    for (uint32_t i = 0; i < pending->count; i++) {
        uint8_t *home = edit_bytes(volume, pending->homes[i] * block_size, block_size);
        copy_log_block(volume, i, home);
    }
    return in_place_commit(volume, span_of(""), error);
}

/* Sets the count in the log's header to 0, so that the kernel does not install the blocks again. */
void xv6_clear_log(struct volume *volume) {
    struct xv6 *xv6 = xv6_of(volume);

    if (xv6->pending.count > 0)
        put_le32(edit_bytes(volume, log_header_offset(&xv6->geometry), LOG_COUNT_SIZE), 0);
    xv6->pending.count = 0;
}

void xv6_report_pending_log(struct volume *volume, struct reporter *reporter) {
    enum { MAX_SHOWN = 30 };
    const struct pending_log *pending = &xv6_of(volume)->pending;
    const uint32_t header = log_header_offset(geometry_of(volume));
    char homes[MAX_SHOWN * sizeof ", 4294967295"];
    size_t length = 0;

    if (pending->count == 0)
        return;
    for (uint32_t i = 0; i < MIN(pending->count, MAX_SHOWN); i++)
        length += (size_t)snprintf(homes + length, sizeof homes - length, "%s %u", i > 0 ? "," : "",
                                   pending->homes[i]);
    REPORT(reporter, SEVERITY_WARNING, DAMAGE_PENDING_LOG, header,
           "the log at offset %u holds a committed transaction, which is pending for "
           "block%s%s%s; it is read as installed, and the next boot or edit installs it",
           header, plural(pending->count), homes, pending->count > MAX_SHOWN ? " ..." : "");
}
