/* The kernel's log. A count above 0 in its header is a transaction that was committed, and that the
 * kernel installs when it boots. So the image is read as if that had happened. */
#include "formats/xv6/xv6.h"

#include <stdio.h>

static uint32_t header_offset(const struct geometry *geometry) {
    return geometry->log_start * geometry->block;
}

static bool check_home(const struct volume *volume, uint32_t offset, uint32_t home,
                       struct error *error) {
    const struct geometry *g = geometry_of(volume);

    if (home < g->inode_start || home >= g->data_end)
        return FAIL_DAMAGE(error, DAMAGE_BAD_LOG, offset,
                           "the log header has block number %u at offset %u, but a transaction can "
                           "only change blocks %u to %u",
                           home, offset, g->inode_start, g->data_end - 1);
    return image_at(&volume->file, home * g->block, g->block) != NULL ||
           FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, offset,
                       "the log header has block number %u at offset %u, but the image ends before "
                       "that block: it is truncated",
                       home, offset);
}

bool xv6_read_log(struct volume *volume, struct error *error) {
    struct pending_log *pending = &((struct xv6 *)volume->state)->pending;
    const struct geometry *g = geometry_of(volume);
    const uint32_t offset = header_offset(g), most = MIN(g->log_blocks, g->block / 4) - 1;

    *pending = (struct pending_log){.offset = offset + g->block};
    if (g->log_blocks == 0 || image_at(&volume->file, offset, g->block) == NULL)
        return true;
    const uint32_t count = xv6_word(volume, offset);
    if (count > most)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_LOG, offset,
            "the log header at offset %u counts %d blocks, but the log holds 0 to %u", offset,
            (int32_t)count, most);
    if (image_at(&volume->file, pending->offset, count * g->block) == NULL)
        return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, offset,
                           "the log header at offset %u counts %u blocks, but the image ends among "
                           "them: it is truncated",
                           offset, count);
    for (uint32_t i = 0, at = offset + 4; i < count; i++, at += 4)
        if (!check_home(volume, at, pending->homes[i] = xv6_word(volume, at), error))
            return false;
    pending->count = count;
    return true;
}

static void copy_home(struct volume *volume, bool is_edit) {
    const struct pending_log *pending = &((const struct xv6 *)volume->state)->pending;
    const uint32_t block = geometry_of(volume)->block;

    for (uint32_t i = 0; i < pending->count; i++) {
        const uint32_t home = pending->homes[i] * block;
        uint8_t *into = is_edit ? edit_bytes(volume, home, block) : volume->file.image.bytes + home;
        memcpy(into, volume->file.image.bytes + pending->offset + (size_t)i * block, block);
    }
}

bool xv6_apply_log(struct volume *volume, struct error *error) {
    if (((const struct xv6 *)volume->state)->pending.count == 0)
        return true;
    if (!image_make_private(&volume->file, 0, error))
        return false;
    copy_home(volume, false);
    volume->file.is_patched = true;
    return true;
}

/* It is kept at once, so that it outlasts a first transaction that is undone. */
bool xv6_install_log(struct volume *volume, struct error *error) {
    copy_home(volume, true);
    return in_place_commit(volume, span_of(""), error);
}

void xv6_clear_log(struct volume *volume) {
    struct xv6 *xv6 = volume->state;

    if (xv6->pending.count > 0)
        put_le32(edit_bytes(volume, header_offset(&xv6->geometry), 4), 0);
    xv6->pending.count = 0;
}

void xv6_report_log(struct volume *volume, struct reporter *reporter) {
    enum { MAX_SHOWN = 30 };
    const struct xv6 *xv6 = volume->state;
    const uint32_t count = xv6->pending.count, offset = header_offset(&xv6->geometry);
    char homes[13 * MAX_SHOWN];

    for (uint32_t i = 0, used = 0; i < MIN(count, MAX_SHOWN); i++)
        used += (uint32_t)snprintf(homes + used, sizeof homes - used, i > 0 ? ", %u" : " %u",
                                   xv6->pending.homes[i]);
    if (count > 0)
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_PENDING_LOG, offset,
               "the log at offset %u holds a committed transaction, which is pending for "
               "block%s%s%s; it is read as installed, and the next boot or edit installs it",
               offset, plural(count), homes, count > MAX_SHOWN ? " ..." : "");
}
