/* What `check`, `map` and `stat` need beyond reading: the CR and the imaps, entry by entry. */
#include "formats/internal.h"
#include "formats/lfs/internal.h"

#include <inttypes.h>
#include <stdio.h>

static uint32_t imap_entry_offset(const struct imap *imap, uint32_t index) {
    return imap->offset + IMAP_ENTRIES + index * IMAP_ENTRY_SIZE;
}

/* Opening the image found the first `count` entries of each imap to be in it. */
static uint32_t inumber_at(const struct volume *volume, const struct imap *imap, uint32_t index) {
    return get_le32(volume->file.image.bytes + imap_entry_offset(imap, index));
}

size_t lfs_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct lfs *lfs = volume->state;

    for (uint32_t i = 0; i < lfs->imap_count; i++) {
        const struct imap *imap = &lfs->imaps[i];
        for (uint32_t slot = 0; slot < imap->count; slot++) {
            if (inumber_at(volume, imap, slot) != node->inumber)
                continue;
            steps[0] = (struct lookup_step){"CR entry", cr_entry_offset(i), ""};
            steps[1] = (struct lookup_step){"imap", imap->offset, ""};
            steps[2] = (struct lookup_step){"imap entry", imap_entry_offset(imap, slot), ""};
            snprintf(steps[0].text, sizeof steps[0].text, "inumbers %u to %u: imap at %u",
                     imap->inumber_start, imap->inumber_end, imap->offset);
            snprintf(steps[1].text, sizeof steps[1].text, "count %u", imap->count);
            snprintf(steps[2].text, sizeof steps[2].text, "inumber %u: inode at %u", node->inumber,
                     node->offset);
            return 3;
        }
    }
    return 0;
}

bool lfs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct inode node;

    for (size_t i = 0; i < lfs->row_count; i++) {
        const uint32_t inumber = lfs->table[i].inode.inumber;
        if (!set_has(&orphans->reached, inumber) &&
            (i == 0 || lfs->table[i - 1].inode.inumber != inumber) &&
            lfs_inode(volume, inumber, 0, &node, error) != INODE_LOST &&
            !orphans_add(orphans, &node, error))
            return false;
    }
    return true;
}

static void audit_range(struct block_map *map, const struct lfs *lfs, uint32_t index) {
    const struct imap *imap = &lfs->imaps[index];
    const uint32_t at = cr_entry_offset(index);

    if (imap->inumber_start > imap->inumber_end)
        REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_BAD_RANGE, at,
               "the CR entry at offset %u runs backwards, from inumber %u to %u", at,
               imap->inumber_start, imap->inumber_end);
    for (uint32_t i = 0; i < index; i++) {
        const struct imap *other = &lfs->imaps[i];
        if (MAX(imap->inumber_start, other->inumber_start) <=
            MIN(imap->inumber_end, other->inumber_end))
            REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_RANGE_OVERLAP, at,
                   "the CR entry at offset %u has inumbers %u to %u, but the one at offset %u has "
                   "%u to %u",
                   at, imap->inumber_start, imap->inumber_end, cr_entry_offset(i),
                   other->inumber_start, other->inumber_end);
    }
}

static bool audit_orphan(struct volume *volume, struct block_map *map, uint32_t inumber,
                         struct error *error) {
    struct inode node = {0};
    const enum health health = lfs_inode(volume, inumber, 0, &node, error);

    if (health != INODE_SOUND)
        block_map_report(map, NO_OWNER, SEVERITY_ERROR, error);
    if (health == INODE_LOST)
        return true;
    REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_UNREACHABLE_INODE, node.offset,
           "inode %u at offset %u is in an imap, but no path reaches it", inumber, node.offset);
    return block_map_add_orphan(map, &node, error);
}

static bool audit_imap(struct volume *volume, struct block_map *map, const struct imap *imap,
                       struct set *mapped, struct error *error) {
    for (uint32_t i = 0; i < imap->count; i++) {
        const uint32_t inumber = inumber_at(volume, imap, i), at = imap_entry_offset(imap, i);
        if (inumber < imap->inumber_start || inumber > imap->inumber_end)
            REPORT(
                map->options.reporter, SEVERITY_ERROR, DAMAGE_INUMBER_OUTSIDE_RANGE, at,
                "the imap entry at offset %u maps inumber %u, but the CR gives its imap %u to %u",
                at, inumber, imap->inumber_start, imap->inumber_end);
        if (set_has(mapped, inumber))
            REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_INUMBER_MAPPED_TWICE, at,
                   "the imap entry at offset %u maps inumber %u, which is mapped already", at,
                   inumber);
        else if (!set_add(mapped, inumber, error) ||
                 (!set_has(&map->reached, inumber) && !audit_orphan(volume, map, inumber, error)))
            return false;
    }
    return true;
}

static void check_within_log(struct block_map *map, const struct byte_range *claim,
                             uint32_t log_end) {
    const uint64_t limit = (uint64_t)div_round_up(log_end, META_BLOCK_SIZE) * META_BLOCK_SIZE;
    const uint64_t end = (uint64_t)claim->offset + claim->length;
    struct error damage;

    if (end <= limit)
        return;
    set_damage(&damage, DAMAGE_PAST_LOG_END, claim->offset,
               "the %s block at offset %u runs to %" PRIu64 ", but the log ends at %u",
               kind_name(claim->kind), claim->offset, end, log_end);
    block_map_report(map, claim->owner, SEVERITY_ERROR, &damage);
}

/* Reports what lies past the log's end, in the order of a log: inodes and data, imaps, the CR. */
static void audit_log_end(struct volume *volume, struct block_map *map, uint32_t log_end) {
    for (size_t i = 0; i < map->count; i++)
        if (map->ranges[i].owner != NO_OWNER)
            check_within_log(map, &map->ranges[i], log_end);
    for (size_t i = 0; i < map->count; i++)
        if (map->ranges[i].kind == KIND_IMAP)
            check_within_log(map, &map->ranges[i], log_end);
    check_within_log(map, &(struct byte_range){0, META_BLOCK_SIZE, NO_OWNER, KIND_CHECKPOINT},
                     log_end);
    if (volume->file.image.size + DATA_BLOCK_SIZE < log_end)
        REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, volume->file.image.size,
               "the file ends at %" PRIu64 ", more than a block before the log's end at %u",
               volume->file.image.size, log_end);
}

bool lfs_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct lfs *lfs = volume->state;
    struct set mapped = {0};
    bool ok = true;

    for (uint32_t i = 0; ok && i < lfs->imap_count; i++) {
        audit_range(map, lfs, i);
        ok = audit_imap(volume, map, &lfs->imaps[i], &mapped, error);
    }
    set_free(&mapped);
    if (!ok)
        return false;
    audit_log_end(volume, map, lfs->log_end);
    map->end = lfs_shows_past(volume) ? lfs->log_end
                                      : (uint32_t)MAX(lfs->log_end, volume->file.image.size);
    map->room_to_grow = MAX_LOG_SIZE - MIN(map->end, MAX_LOG_SIZE);
    return lfs_survey_records(volume, map, error);
}

static bool is_first_imap(const struct text_copy *copy, const uint8_t *cr, uint64_t offset) {
    uint8_t imap[META_BLOCK_SIZE];

    text_copy_read(copy, offset, imap, IMAP_ENTRIES);
    const uint32_t count = get_le32(imap);
    bool is = count > 0 && count <= IMAP_MAX;
    if (is)
        text_copy_read(copy, offset, imap, IMAP_ENTRIES + count * IMAP_ENTRY_SIZE);
    for (size_t i = 0; is && i < count; i++) {
        const uint8_t *entry = imap + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE;
        is = get_le32(entry) >= get_le32(cr + CR_ENTRIES) &&
             get_le32(entry) <= get_le32(cr + CR_ENTRIES + 4) &&
             get_le32(entry + 4) >= META_BLOCK_SIZE &&
             get_le32(entry + 4) < get_le32(cr + CR_LOG_END);
    }
    return is;
}

/* An image may end short of its log, so its length need not show the CRs. Its imap does, if it
 * lies off the blocks' grid: a wrong offset in the CR would have left it on that. */
bool lfs_was_shifted(const struct text_copy *copy) {
    enum { MAX_DROPPED = 64 << 10 };
    uint8_t cr[CR_ENTRIES + CR_ENTRY_SIZE];

    text_copy_read(copy, 0, cr, sizeof cr);
    const uint32_t count = get_le32(cr + CR_COUNT), imap = get_le32(cr + CR_ENTRIES + 8);
    const uint64_t first = copy->returns > 0 ? imap : imap - MIN(imap, MAX_DROPPED);

    if (count == 0 || count > CR_MAX)
        return false;
    if (is_first_imap(copy, cr, imap))
        return text_copy_grew_from(copy, get_le32(cr + CR_LOG_END));
    for (uint64_t at = first; imap % META_BLOCK_SIZE == 0 && at <= imap + copy->returns; at++)
        if ((at % META_BLOCK_SIZE != 0 || at == imap + copy->returns) &&
            is_first_imap(copy, cr, at))
            return true;
    return false;
}
