/* The part of the consistency check that is special to lfs. The shared check has already walked the
 * tree. lfs_check then looks at what no path shows:
 *
 *   1. the inumber ranges in the checkpoint region (CR);
 *   2. each imap entry, and the inodes that no path reaches;
 *   3. the log end, which no block may pass;
 *   4. the checkpoint records.
 *
 * This file also answers three related questions: which inodes are orphans, which CR entry and imap
 * lead to an inode, and whether a text-mode copy has ruined the image. */
#include "formats/internal.h"
#include "formats/lfs/internal.h"

#include <inttypes.h>
#include <stdio.h>

/* Returns the inumber in entry INDEX of IMAP. Opening the image made sure that the file has the
 * first imap->count entries. */
static uint32_t inumber_in_imap(const struct volume *volume, const struct imap *imap,
                                uint32_t index) {
    const uint32_t entry_offset = imap->offset + imap_entry_offset(index);

    return get_le32(volume->file.image.bytes + entry_offset + IMAP_ENTRY_INUMBER);
}

/* ---- The CR and the imaps ---- */

/* Reports CR entry INDEX if its inumber range runs backwards, or overlaps an earlier entry's. */
static void check_cr_entry(struct reporter *reporter, const struct lfs *lfs, uint32_t index) {
    const struct imap *imap = &lfs->imaps[index];
    const uint32_t offset = cr_entry_offset(index);

    if (imap->inumber_start > imap->inumber_end)
        REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_RANGE, offset,
               "the CR entry at offset %u runs backwards, from inumber %u to %u", offset,
               imap->inumber_start, imap->inumber_end);
    for (uint32_t i = 0; i < index; i++) {
        const struct imap *other = &lfs->imaps[i];
        if (inumber_ranges_overlap(imap, other))
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_RANGE_OVERLAP, offset,
                   "the CR entry at offset %u has inumbers %u to %u, but the one at offset %u has "
                   "%u to %u",
                   offset, imap->inumber_start, imap->inumber_end, cr_entry_offset(i),
                   other->inumber_start, other->inumber_end);
    }
}

/* Reports an inode that an imap maps but no path reaches, and any damage to it. Unless it is lost,
 * adds its blocks to MAP. */
static bool check_orphan(struct volume *volume, struct block_map *map, uint32_t inumber,
                         struct error *error) {
    struct inode inode = {0};
    const enum health health = lfs_read_inode(volume, inumber, 0, &inode, error);

    if (health != INODE_SOUND)
        block_map_report(map, NO_OWNER, SEVERITY_ERROR, error);
    if (health == INODE_LOST)
        return true;
    REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_UNREACHABLE_INODE, inode.offset,
           "inode %u at offset %u is in an imap, but no path reaches it", inumber, inode.offset);
    return block_map_add_orphan(map, &inode, error);
}

/* Reports each entry of IMAP whose inumber is outside the imap's range, is mapped twice, or is an
 * orphan's. MAPPED holds the inumbers of the earlier imaps, and gains those of this one. */
static bool check_imap(struct volume *volume, struct block_map *map, const struct imap *imap,
                       struct set *mapped, struct error *error) {
    struct reporter *reporter = map->options.reporter;

    for (uint32_t i = 0; i < imap->count; i++) {
        const uint32_t inumber = inumber_in_imap(volume, imap, i);
        const uint32_t offset = imap->offset + imap_entry_offset(i);
        if (inumber < imap->inumber_start || inumber > imap->inumber_end)
            REPORT(
                reporter, SEVERITY_ERROR, DAMAGE_INUMBER_OUTSIDE_RANGE, offset,
                "the imap entry at offset %u maps inumber %u, but the CR gives its imap %u to %u",
                offset, inumber, imap->inumber_start, imap->inumber_end);
        if (set_has(mapped, inumber)) {
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_INUMBER_MAPPED_TWICE, offset,
                   "the imap entry at offset %u maps inumber %u, which is mapped already", offset,
                   inumber);
            continue;
        }
        if (!set_add(mapped, inumber, error))
            return false;
        if (!set_has(&map->reached, inumber) && !check_orphan(volume, map, inumber, error))
            return false;
    }
    return true;
}

/* Checks each entry of the CR, and the imap that it points to. */
static bool check_cr_and_imaps(struct volume *volume, struct block_map *map, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);
    struct set mapped = {0};
    bool ok = true;

    for (uint32_t i = 0; i < lfs->imap_count; i++) {
        check_cr_entry(map->options.reporter, lfs, i);
        ok = check_imap(volume, map, &lfs->imaps[i], &mapped, error);
        if (!ok)
            break;
    }
    set_free(&mapped);
    return ok;
}

/* ---- The log end and the checkpoint records ---- */

/* Reports RANGE if it runs past LOG_END, once that is rounded up to a whole KiB. */
static void check_inside_log(struct block_map *map, const struct byte_range *range,
                             uint32_t log_end) {
    const uint64_t limit = (uint64_t)div_round_up(log_end, META_BLOCK_SIZE) * META_BLOCK_SIZE;
    const uint64_t end = (uint64_t)range->offset + range->length;
    struct error damage;

    if (end <= limit)
        return;
    set_damage(&damage, DAMAGE_PAST_LOG_END, range->offset,
               "the %s block at offset %u runs to %" PRIu64 ", but the log ends at %u",
               kind_name(range->kind), range->offset, end, log_end);
    block_map_report(map, range->owner, SEVERITY_ERROR, &damage);
}

/* Reports what lies past LOG_END, in the order in which a log is written: inodes and data, then
 * imaps, then the CR. Also warns if the file ends well before the log does. */
static void check_log_end(struct volume *volume, struct block_map *map, uint32_t log_end) {
    const uint64_t file_size = volume->file.image.size;
    const struct byte_range cr = {
        .offset = 0, .length = META_BLOCK_SIZE, .owner = NO_OWNER, .kind = KIND_CHECKPOINT};

    for (size_t i = 0; i < map->count; i++)
        if (map->ranges[i].owner != NO_OWNER)
            check_inside_log(map, &map->ranges[i], log_end);
    for (size_t i = 0; i < map->count; i++)
        if (map->ranges[i].kind == KIND_IMAP)
            check_inside_log(map, &map->ranges[i], log_end);
    check_inside_log(map, &cr, log_end);

    if (file_size + DATA_BLOCK_SIZE < log_end)
        REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, file_size,
               "the file ends at %" PRIu64 ", more than a block before the log's end at %u",
               file_size, log_end);
}

/* Adds to MAP the record of each checkpoint in HISTORY that has one, oldest first. */
static bool add_records_to_map(struct block_map *map, const struct history *history,
                               struct error *error) {
    for (size_t i = history->count; i > 0; i--) {
        const uint32_t offset = history->checkpoints[i - 1].offset;
        if (offset != 0 && !block_map_add_space(map, KIND_RECORD, offset, RECORD_SIZE, error))
            return false;
    }
    return true;
}

/* Warns of a torn CR and of damaged checkpoint records, and adds the intact records to MAP. */
static bool check_records(struct volume *volume, struct block_map *map, struct error *error) {
    struct reporter *reporter = map->options.reporter;
    struct history history = {0};

    if (state_of(volume)->is_cr_torn)
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_TORN_CHECKPOINT, 0,
               "a crash left half of the checkpoint region written; the last record stands in for "
               "it until the next edit");
    const bool is_sound = reporter == NULL || reporter->errors == 0;
    if (!lfs_find_latest_checkpoint(volume, is_sound, error))
        return false;

    const struct latest_checkpoint *latest = &log_of(volume)->latest;
    if (latest->record_offset == 0 && latest->damaged_record_offset == 0)
        return true;
    /* The check before an edit skips the records: an edit harms none of them, and must not slow
     * down as they pile up. */
    if (map->options.errors_only)
        return true;

    bool ok = lfs_list_checkpoints(volume, &history, reporter, error);
    if (ok)
        ok = add_records_to_map(map, &history, error);
    free(history.checkpoints);
    return ok;
}

/* Runs the four checks that the top of this file lists, and tells MAP where the image ends. */
bool lfs_check(struct volume *volume, struct block_map *map, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);

    if (!check_cr_and_imaps(volume, map, error))
        return false;
    check_log_end(volume, map, lfs->log_end);

    /* At an earlier checkpoint, what follows its log end had not been written yet. */
    if (lfs_is_earlier_checkpoint_open(volume))
        map->end = lfs->log_end;
    else
        map->end = (uint32_t)MAX(lfs->log_end, volume->file.image.size);
    map->room_to_grow = MAX_LOG_SIZE - MIN(map->end, MAX_LOG_SIZE);
    return check_records(volume, map, error);
}

/* ---- Orphans, and the lookup of an inode ---- */

/* Adds to ORPHANS each inode that an imap maps, that no path reaches, and that is not lost. */
bool lfs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);
    struct inode inode;

    for (size_t i = 0; i < lfs->row_count; i++) {
        const uint32_t inumber = lfs->table[i].inode.inumber;
        const bool is_repeated = i > 0 && lfs->table[i - 1].inode.inumber == inumber;
        if (is_repeated || set_has(&orphans->reached, inumber))
            continue;
        if (lfs_read_inode(volume, inumber, 0, &inode, error) == INODE_LOST)
            continue;
        if (!orphans_add(orphans, &inode, error))
            return false;
    }
    return true;
}

/* Fills STEPS with the three structures that lead to INODE: entry CR_INDEX of the CR, its IMAP, and
 * entry IMAP_INDEX of that. Returns their number. */
static size_t describe_lookup(struct lookup_step steps[MAX_LOOKUP_STEPS], uint32_t cr_index,
                              const struct imap *imap, uint32_t imap_index,
                              const struct inode *inode) {
    steps[0] = (struct lookup_step){"CR entry", cr_entry_offset(cr_index), ""};
    snprintf(steps[0].text, sizeof steps[0].text, "inumbers %u to %u: imap at %u",
             imap->inumber_start, imap->inumber_end, imap->offset);

    steps[1] = (struct lookup_step){"imap", imap->offset, ""};
    snprintf(steps[1].text, sizeof steps[1].text, "count %u", imap->count);

    steps[2] = (struct lookup_step){"imap entry", imap->offset + imap_entry_offset(imap_index), ""};
    snprintf(steps[2].text, sizeof steps[2].text, "inumber %u: inode at %u", inode->inumber,
             inode->offset);
    return 3;
}

/* As lfs_lookup_steps. With WITHIN_RANGES, it searches only the imaps whose range has the inumber.
 */
static size_t search_imaps(const struct volume *volume, const struct inode *inode,
                           bool within_ranges, struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct lfs *lfs = lfs_of(volume);
    const uint32_t inumber = inode->inumber;

    for (uint32_t cr_index = 0; cr_index < lfs->imap_count; cr_index++) {
        const struct imap *imap = &lfs->imaps[cr_index];
        const bool is_in_range = inumber >= imap->inumber_start && inumber <= imap->inumber_end;
        if (within_ranges && !is_in_range)
            continue;
        for (uint32_t imap_index = 0; imap_index < imap->count; imap_index++) {
            if (inumber_in_imap(volume, imap, imap_index) != inumber)
                continue;
            const uint8_t *entry =
                volume->file.image.bytes + imap->offset + imap_entry_offset(imap_index);
            if (within_ranges && get_le32(entry + IMAP_ENTRY_INODE_OFFSET) != inode->offset)
                return 0; /* the inumber is mapped twice */
            return describe_lookup(steps, cr_index, imap, imap_index, inode);
        }
    }
    return 0;
}

/* Fills STEPS with the CR entry, imap and imap entry that lead to INODE. Returns their number,
 * which is 0 if no imap maps it. Only a damaged image needs a search of all imaps. */
size_t lfs_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const size_t count = search_imaps(volume, inode, true, steps);

    return count > 0 ? count : search_imaps(volume, inode, false, steps);
}

/* ---- An image that went through a text-mode copy ---- */

/* Such a copy adds or drops a carriage return before each line feed, and so shifts all that
 * follows. If it dropped them, the imap is looked for at most this many bytes too early. */
enum { MAX_DROPPED_RETURNS = 64 << 10 };

/* Returns whether the bytes at OFFSET could be the imap of the first entry of CR: all its inumbers
 * are in that entry's range, and all its inodes are inside the log. */
static bool is_first_imap_at(const struct text_copy *copy, const uint8_t *cr, uint64_t offset) {
    const uint32_t first_inumber = get_le32(cr + cr_entry_offset(0) + CR_ENTRY_FIRST_INUMBER);
    const uint32_t last_inumber = get_le32(cr + cr_entry_offset(0) + CR_ENTRY_LAST_INUMBER);
    uint8_t imap[META_BLOCK_SIZE];

    text_copy_read(copy, offset, imap, IMAP_ENTRIES);
    const uint32_t count = get_le32(imap + IMAP_COUNT);
    if (!is_likely_imap_count(count))
        return false;

    text_copy_read(copy, offset, imap, IMAP_ENTRIES + count * IMAP_ENTRY_SIZE);
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *entry = imap + imap_entry_offset(i);
        const uint32_t inumber = get_le32(entry + IMAP_ENTRY_INUMBER);
        const uint32_t inode_offset = get_le32(entry + IMAP_ENTRY_INODE_OFFSET);
        if (inumber < first_inumber || inumber > last_inumber)
            return false;
        if (inode_offset < META_BLOCK_SIZE || inode_offset >= cr_log_end(cr))
            return false;
    }
    return true;
}

/* Returns whether the first imap of CR lies where a text-mode copy could have shifted it. */
static bool has_first_imap_shifted(const struct text_copy *copy, const uint8_t *cr) {
    const uint32_t stored_offset = cr_imap_offset(cr, 0);
    const uint64_t highest = stored_offset + copy->added_crs;
    uint64_t lowest = stored_offset;

    if (stored_offset % META_BLOCK_SIZE != 0)
        return false;
    if (copy->added_crs == 0)
        lowest -= MIN(stored_offset, MAX_DROPPED_RETURNS);
    for (uint64_t offset = lowest; offset <= highest; offset++) {
        /* An imap at a multiple of 1 KiB may only mean that the CR's offset is wrong. It shows a
         * shift only if the added carriage returns account for the distance exactly. */
        if (offset % META_BLOCK_SIZE == 0 && offset != highest)
            continue;
        if (is_first_imap_at(copy, cr, offset))
            return true;
    }
    return false;
}

/* Returns whether this was an lfs image until a text-mode copy shifted its bytes. A sound image may
 * be shorter than its log, so the file's length cannot always tell. The first imap's place can. */
bool lfs_was_shifted(const struct text_copy *copy) {
    uint8_t cr[CR_ENTRIES + CR_ENTRY_SIZE]; /* only as far as its first entry */

    text_copy_read(copy, 0, cr, sizeof cr);
    const uint32_t count = get_le32(cr + CR_COUNT);
    if (count == 0 || count > CR_MAX)
        return false;
    if (is_first_imap_at(copy, cr, cr_imap_offset(cr, 0)))
        return text_copy_grew_from(copy, cr_log_end(cr));
    return has_first_imap_shifted(copy, cr);
}
