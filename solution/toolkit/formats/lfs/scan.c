/* A log puts an inode after its data, so a scan from the end knows data before it meets it. That
 * keeps it out of a stored image, and spares it most of the log. */
#include "formats/lfs/internal.h"

uint8_t *new_log_map(struct error *error) {
    return allocate(MAX_LOG_SIZE / META_BLOCK_SIZE / 8 + 1, 1, error);
}

bool mark_data(struct volume *volume, const struct inode *node, uint8_t *map, struct error *error) {
    const struct blocks *blocks = &volume->scratch;

    if (!lfs_blocks(volume, node, &volume->scratch, error))
        return false;
    for (size_t i = 0; i < MIN(blocks->count, div_round_up(node->size, DATA_BLOCK_SIZE)); i++)
        for (uint32_t at = 0; is_block_offset(blocks->offsets[i]) && at < DATA_BLOCK_SIZE;
             at += META_BLOCK_SIZE)
            set_bit(map, (blocks->offsets[i] + at) / META_BLOCK_SIZE, true);
    return true;
}

bool could_be_inode(const struct volume *volume, uint32_t offset) {
    const uint8_t *bytes = is_block_offset(offset) ? lfs_at(volume, offset, INODE_BLOCKS) : NULL;

    return bytes != NULL && get_le32(bytes + INODE_PERMISSIONS) <= (MODE_TYPE | MODE_PERMISSIONS) &&
           get_le32(bytes + INODE_COUNT) <= INODE_MAX_BLOCKS &&
           get_le32(bytes + INODE_SIZE) <= get_le32(bytes + INODE_COUNT) * DATA_BLOCK_SIZE &&
           !is_zero(bytes, INODE_BLOCKS);
}

/* With no imap to vouch for it, an inode must also have a known type and likely blocks. */
static bool looks_like_inode(const struct volume *volume, uint32_t offset) {
    const uint8_t *bytes = volume->file.image.bytes + offset;

    if (!could_be_inode(volume, offset) ||
        strcmp(type_name(get_le32(bytes + INODE_PERMISSIONS)), "unknown") == 0)
        return false;
    for (uint32_t at = INODE_BLOCKS; at < INODE_BLOCKS + 4 * get_le32(bytes + INODE_COUNT); at += 4)
        if (lfs_at(volume, offset + at, 4) != NULL && !is_block_offset(get_le32(bytes + at)))
            return false;
    return true;
}

/* Half of its inodes will do: the others may be damaged. */
static bool looks_like_imap(const struct volume *volume, uint32_t offset) {
    struct mapping mappings[IMAP_MAX];
    const size_t count = lfs_decode_imap(volume, offset, mappings);
    size_t good = 0;

    for (size_t i = 0; i < count && 2 * good < count; i++)
        good += could_be_inode(volume, mappings[i].offset);
    return count > 0 && 2 * good >= count;
}

bool add_offset(struct blocks *list, uint32_t offset, struct error *error) {
    if (!RESERVE(list->offsets, list->capacity, list->count + 1, error))
        return false;
    list->offsets[list->count++] = offset;
    return true;
}

static bool scan_block(struct volume *volume, uint32_t offset, struct findings *findings,
                       uint8_t *skipped, struct error *error) {
    uint8_t room[RECORD_SIZE];

    if (volume->file.image.bytes[offset] == (uint8_t)RECORD_MAGIC[0] &&
        lfs_record_at(volume, offset, room) != NULL) {
        findings->record = MAX(findings->record, offset);
        set_bit(skipped, offset / META_BLOCK_SIZE + 1, true);
        return true;
    }
    if (looks_like_imap(volume, offset))
        return add_offset(&findings->imaps, offset, error);
    if (!looks_like_inode(volume, offset))
        return true;
    const struct inode node = lfs_inode_at(volume, (struct mapping){.offset = offset});
    return add_offset(&findings->inodes, offset, error) && mark_data(volume, &node, skipped, error);
}

static void drop_marked(struct blocks *list, const uint8_t *map) {
    size_t kept = 0;

    for (size_t i = 0; i < list->count; i++)
        if (!bit_is_set(map, list->offsets[i] / META_BLOCK_SIZE))
            list->offsets[kept++] = list->offsets[i];
    list->count = kept;
}

bool lfs_scan(struct volume *volume, struct findings *findings, struct error *error) {
    uint8_t *skipped = new_log_map(error);
    struct mapping mappings[IMAP_MAX];
    bool ok = skipped != NULL;

    for (uint32_t block =
             div_round_up((uint32_t)MIN(volume->file.image.size, MAX_LOG_SIZE), META_BLOCK_SIZE);
         ok && block-- > 1;)
        ok = bit_is_set(skipped, block) ||
             scan_block(volume, block * META_BLOCK_SIZE, findings, skipped, error);
    if (!ok) {
        free(skipped);
        return false;
    }
    drop_marked(&findings->imaps, skipped); /* in a shuffled log, data can follow its inode */
    for (size_t i = 0; i < findings->imaps.count; i++)
        for (size_t slot = lfs_decode_imap(volume, findings->imaps.offsets[i], mappings);
             slot-- > 0;)
            if (is_block_offset(mappings[slot].offset))
                set_bit(skipped, mappings[slot].offset / META_BLOCK_SIZE, true);
    drop_marked(&findings->inodes, skipped);
    free(skipped);
    return true;
}

void findings_free(struct findings *findings) {
    free(findings->imaps.offsets);
    free(findings->inodes.offsets);
}
