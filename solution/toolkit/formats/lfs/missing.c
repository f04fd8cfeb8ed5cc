/* Missing inodes. An inumber is missing if a directory entry names it, but the inode table does not
 * map it. lfs_find_missing lists those. lfs_recover_missing then looks for their inodes among what
 * a scan of the log found. For salvage, which may guess, it takes these steps:
 *
 *   1. Set aside the unmapped inodes that are only old versions of files that the table has.
 *   2. Look each missing inumber up in the older imaps. A log overwrites nothing, so one of them
 *      may still map it, although perhaps to an older version of the file.
 *   3. What is left are inodes that no imap maps, and an inode does not store its inumber. But an
 *      image that was written in one pass has its inodes in inumber order. If they seem to be in
 *      that order, and are as many as the missing inumbers, match the two by order.
 *   4. Otherwise give each of them a new inumber. No entry names that, so it becomes an orphan.
 *
 * A repair must not guess which inode a name belongs to. It skips step 3, and gives new inumbers to
 * the files of step 2 as well, so that their data is kept in /lost+found. */
#include "formats/lfs/internal.h"

/* Decodes the inode at OFFSET, whose inumber is not known. */
static struct inode decode_inode_at(const struct volume *volume, uint32_t offset) {
    return lfs_decode_inode(volume, (struct imap_entry){.offset = offset});
}

/* ---- Listing the missing inumbers ---- */

/* Adds INUMBER to the missing ones, unless it is mapped, is there already, or the list is full. */
static bool add_if_missing(struct missing_inodes *missing, uint32_t inumber, struct error *error) {
    if (set_has(&missing->mapped, inumber) || set_has(&missing->named, inumber))
        return true;
    if (missing->count >= TREE_LIMIT)
        return true;
    if (!RESERVE(missing->inumbers, missing->capacity, missing->count + 1, error))
        return false;
    missing->inumbers[missing->count] = inumber;
    missing->count++;
    return set_add(&missing->named, inumber, error);
}

/* Returns whether the directories that were read hold more bytes than the image could. Then they
 * share blocks, and reading the rest of them could take very long. */
static bool has_read_too_much(const struct missing_inodes *missing) {
    return missing->directory_bytes > max_claimed_bytes(missing->volume);
}

/* If PARENT points to a directory, adds each unmapped inumber that it names to MISSING. */
static bool add_missing_children(struct missing_inodes *missing, struct imap_entry parent,
                                 struct error *error) {
    const struct inode inode = lfs_decode_inode(missing->volume, parent);
    struct dir_iterator iterator;
    struct entry entry;

    if (!is_directory(&inode) || has_read_too_much(missing))
        return true;
    missing->directory_bytes += MIN(inode.size, LFS_MAX_FILE_SIZE);
    dir_open(&iterator, missing->volume, &inode, error);
    while (dir_next(&iterator, &entry))
        if (!add_if_missing(missing, entry.inumber, error))
            return dir_abort(&iterator);
    return dir_close_ignoring_damage(&iterator);
}

/* Looks for missing inumbers in each directory of the inode table that has not been read yet. */
static bool search_new_rows(struct missing_inodes *missing, struct error *error) {
    const struct lfs *lfs = lfs_of(missing->volume);

    while (missing->rows_searched < lfs->row_count) {
        const struct imap_entry row = imap_entry_of_row(lfs, missing->rows_searched);
        missing->rows_searched++;
        if (!add_missing_children(missing, row, error))
            return false;
    }
    return true;
}

/* Returns whether the inode at OFFSET is outside the log, or has been overwritten with zeros. */
static bool is_inode_gone(const struct volume *volume, uint32_t offset) {
    const uint8_t *fields = log_bytes_at(volume, offset, INODE_BLOCKS);

    return fields == NULL || is_zero(fields, INODE_BLOCKS);
}

/* Notes in REBUILD each inumber that has two rows in the sorted inode table. Rows with offset 0 do
 * not count: they are the zeros that an imap with too high a count gives. */
static bool note_inumbers_mapped_twice(const struct lfs *lfs, struct rebuild *rebuild,
                                       struct error *error) {
    int64_t previous_inumber = -1;

    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct imap_entry row = imap_entry_of_row(lfs, i);
        if (row.offset == 0)
            continue;
        if (row.inumber == previous_inumber && !set_add(&rebuild->mapped_twice, row.inumber, error))
            return false;
        previous_inumber = row.inumber;
    }
    return true;
}

/* Fills in MISSING's `mapped` and `has_bad_inode` from the inode table. If MAY_GUESS, it removes
 * each row whose inode is gone, so that its inumber counts as missing and is looked for. */
static bool list_mapped_inumbers(struct missing_inodes *missing, bool may_guess,
                                 struct error *error) {
    const struct volume *volume = missing->volume;
    struct lfs *lfs = lfs_of(volume);
    size_t kept = 0;

    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct imap_entry row = imap_entry_of_row(lfs, i);
        if (!lfs_could_be_inode(volume, row.offset))
            missing->has_bad_inode = true;
        if (may_guess && is_inode_gone(volume, row.offset))
            continue;
        lfs->table[kept] = lfs->table[i];
        kept++;
        if (!set_add(&missing->mapped, row.inumber, error))
            return false;
    }
    lfs->row_count = kept;
    return true;
}

/* Fills MISSING anew with the inumbers that the inode table lacks: the root's, and any that one of
 * the table's directories names. */
bool lfs_find_missing(struct missing_inodes *missing, struct rebuild *rebuild,
                      struct error *error) {
    set_free(&missing->mapped);
    set_free(&missing->named);
    *missing = (struct missing_inodes){
        .volume = missing->volume, .inumbers = missing->inumbers, .capacity = missing->capacity};

    if (!note_inumbers_mapped_twice(lfs_of(missing->volume), rebuild, error))
        return false;
    if (!list_mapped_inumbers(missing, !rebuild->must_not_guess, error))
        return false;
    if (!add_if_missing(missing, ROOT_INUMBER, error))
        return false;
    return search_new_rows(missing, error);
}

void lfs_missing_free(struct missing_inodes *missing) {
    set_free(&missing->mapped);
    set_free(&missing->named);
    free(missing->inumbers);
}

/* Appends a row for ENTRY to the inode table, which is then unsorted. Its inumber is also added to
 * GUESSES, the set of the rebuild that says how this row was arrived at. */
static bool add_table_row(struct missing_inodes *missing, struct imap_entry entry,
                          struct set *guesses, struct error *error) {
    struct lfs *lfs = lfs_of(missing->volume);

    if (!RESERVE(lfs->table, lfs->capacity, lfs->row_count + 1, error))
        return false;
    lfs->table[lfs->row_count] =
        (struct table_row){.inode = {.inumber = entry.inumber, .offset = entry.offset},
                           .order = (uint32_t)lfs->row_count};
    lfs->row_count++;
    if (!set_add(&missing->mapped, entry.inumber, error))
        return false;
    return set_add(guesses, entry.inumber, error);
}

/* ---- Step 1: old versions of files that are not lost ---- */

/* Marks in USED, which has a bit for each KiB, every inode of the inode table and its data. */
static bool mark_table_blocks(struct volume *volume, uint8_t *used, struct error *error) {
    const struct lfs *lfs = lfs_of(volume);

    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct inode inode = lfs_decode_inode(volume, imap_entry_of_row(lfs, i));
        if (is_block_offset(inode.offset))
            set_bit(used, inode.offset / META_BLOCK_SIZE, true);
        if (!lfs_mark_data_blocks(volume, &inode, used, error))
            return false;
    }
    return true;
}

/* Returns whether any of BLOCKS starts in a KiB that is marked in USED. */
static bool is_any_block_used(const struct blocks *blocks, const uint8_t *used) {
    for (size_t i = 0; i < blocks->count; i++) {
        const uint32_t offset = blocks->offsets[i];
        if (is_block_offset(offset) && bit_is_set(used, offset / META_BLOCK_SIZE))
            return true;
    }
    return false;
}

/* Removes from INODES each one that is itself marked in USED, or has a data block that is. */
static bool drop_inodes_with_used_blocks(struct volume *volume, struct blocks *inodes,
                                         const uint8_t *used, struct error *error) {
    struct blocks *data_blocks = &volume->scratch;
    size_t kept = 0;

    for (size_t i = 0; i < inodes->count; i++) {
        const struct inode inode = decode_inode_at(volume, inodes->offsets[i]);
        if (!lfs_get_blocks(volume, &inode, data_blocks, error))
            return false;
        if (bit_is_set(used, inode.offset / META_BLOCK_SIZE) ||
            is_any_block_used(data_blocks, used))
            continue;
        inodes->offsets[kept] = inode.offset;
        kept++;
    }
    inodes->count = kept;
    return true;
}

/* Removes from INODES each one that the inode table has, or that shares a data block with one that
 * it has. Two files never share a block, so such an inode is an old version and not a lost file. */
bool lfs_drop_stale_inodes(struct volume *volume, struct blocks *inodes, struct error *error) {
    uint8_t *used = lfs_allocate_log_bitmap(error);

    if (used == NULL)
        return false;
    bool ok = mark_table_blocks(volume, used, error);
    if (ok)
        ok = drop_inodes_with_used_blocks(volume, inodes, used, error);
    free(used);
    return ok;
}

/* ---- Step 2: older imaps ---- */

/* For each inumber that the inode table lacks, the latest entry that any imap in the log has for
 * it. It starts zeroed. Always free `entries`. */
struct older_versions {
    struct imap_entry *entries; /* sorted by inumber */
    size_t count, capacity;
};

static int compare_entries(const void *left, const void *right) {
    const struct imap_entry *left_entry = left;
    const struct imap_entry *right_entry = right;

    return compare_inumbers(left_entry->inumber, right_entry->inumber);
}

/* Adds to OLDER each entry of the imap at OFFSET that points to a possible inode, unless its
 * inumber is mapped, or is in SEEN because a later entry had it. */
static bool add_older_versions(const struct missing_inodes *missing, uint32_t offset,
                               struct older_versions *older, struct set *seen,
                               struct error *error) {
    struct imap_entry entries[IMAP_MAX];
    const size_t count = lfs_decode_imap(missing->volume, offset, entries);

    for (size_t i = count; i > 0; i--) {
        const struct imap_entry entry = entries[i - 1];
        if (set_has(&missing->mapped, entry.inumber) || set_has(seen, entry.inumber))
            continue;
        if (!lfs_could_be_inode(missing->volume, entry.offset))
            continue;
        if (!set_add(seen, entry.inumber, error))
            return false;
        if (!RESERVE(older->entries, older->capacity, older->count + 1, error))
            return false;
        older->entries[older->count] = entry;
        older->count++;
    }
    return true;
}

/* Fills OLDER from IMAPS, the offsets of all imaps in the log with the latest first. */
static bool collect_older_versions(const struct missing_inodes *missing, const struct blocks *imaps,
                                   struct older_versions *older, struct error *error) {
    struct set seen = {0};

    if (!RESERVE(older->entries, older->capacity, 1, error)) /* qsort and bsearch take no NULL */
        return false;
    for (size_t i = 0; i < imaps->count && older->count < TREE_LIMIT; i++) {
        if (!add_older_versions(missing, imaps->offsets[i], older, &seen, error)) {
            set_free(&seen);
            return false;
        }
    }
    set_free(&seen);
    qsort(older->entries, older->count, sizeof *older->entries, compare_entries);
    return true;
}

/* Returns the entry that OLDER has for INUMBER, or NULL. */
static const struct imap_entry *find_older_version(const struct older_versions *older,
                                                   uint32_t inumber) {
    const struct imap_entry key = {.inumber = inumber};

    return bsearch(&key, older->entries, older->count, sizeof *older->entries, compare_entries);
}

/* Moves each missing inumber that OLDER has into the inode table. A directory that comes back in
 * this way may name further missing inumbers, which join the list and are tried in their turn. */
static bool map_older_versions(struct missing_inodes *missing, const struct older_versions *older,
                               struct rebuild *rebuild, struct error *error) {
    size_t still_missing = 0;

    for (size_t i = 0; i < missing->count; i++) {
        const struct imap_entry *entry = find_older_version(older, missing->inumbers[i]);
        if (entry == NULL) {
            missing->inumbers[still_missing] = missing->inumbers[i];
            still_missing++;
            continue;
        }
        if (!add_table_row(missing, *entry, &rebuild->older, error))
            return false;
        if (!search_new_rows(missing, error))
            return false;
    }
    missing->count = still_missing;
    return true;
}

/* Maps as many missing inumbers as it can from IMAPS, the offsets of all imaps in the log. */
static bool map_from_older_imaps(struct missing_inodes *missing, const struct blocks *imaps,
                                 struct rebuild *rebuild, struct error *error) {
    struct older_versions older = {0};

    bool ok = collect_older_versions(missing, imaps, &older, error);
    if (ok)
        ok = map_older_versions(missing, &older, rebuild, error);
    free(older.entries);
    return ok;
}

/* Returns whether OLDER has an entry for at least one of the missing inumbers. */
static bool has_any_older_version(const struct missing_inodes *missing,
                                  const struct older_versions *older) {
    for (size_t i = 0; i < missing->count; i++)
        if (find_older_version(older, missing->inumbers[i]) != NULL)
            return true;
    return false;
}

/* Sets HAS_CANDIDATES to whether SCAN found an inode that could be one of the missing: one that no
 * imap maps and that is not stale, or one that an older imap has for a missing inumber. */
bool lfs_missing_has_candidates(struct missing_inodes *missing, struct scan_results *scan,
                                bool *has_candidates, struct error *error) {
    struct older_versions older = {0};

    if (!lfs_drop_stale_inodes(missing->volume, &scan->inodes, error))
        return false;
    const bool ok = collect_older_versions(missing, &scan->imaps, &older, error);
    if (ok)
        *has_candidates = scan->inodes.count > 0 || has_any_older_version(missing, &older);
    free(older.entries);
    return ok;
}

/* ---- Step 3: matching by order ---- */

/* Returns whether INODES, which has the latest first, lie in the same order as their data, and each
 * after its own data. That is the sign of an image that was written in one pass. */
static bool is_data_in_inode_order(const struct volume *volume, const struct blocks *inodes) {
    uint32_t later_data = UINT32_MAX; /* where the data of the later inodes starts */

    for (size_t i = 0; i < inodes->count; i++) {
        const struct inode inode = decode_inode_at(volume, inodes->offsets[i]);
        const uint8_t *first_pointer =
            log_bytes_at(volume, inode.offset + INODE_BLOCKS, BLOCK_POINTER_SIZE);
        if (inode.size == 0 || first_pointer == NULL)
            continue;
        const uint32_t first_block = get_le32(first_pointer);
        if (first_block >= later_data || first_block >= inode.offset)
            return false;
        later_data = first_block;
    }
    return true;
}

/* Returns whether it is reasonable to guess that the unmapped INODES are the missing ones, and lie
 * in the order of their inumbers. */
static bool can_match_by_order(const struct missing_inodes *missing, const struct blocks *inodes) {
    if (missing->count == 0 || inodes->count != missing->count)
        return false;
    /* The root has the lowest inumber. If it is missing, the earliest inode would become it. */
    if (!set_has(&missing->mapped, ROOT_INUMBER)) {
        const uint32_t earliest_offset = inodes->offsets[inodes->count - 1];
        const struct inode earliest = decode_inode_at(missing->volume, earliest_offset);
        if (!is_directory(&earliest))
            return false;
    }
    return is_data_in_inode_order(missing->volume, inodes);
}

static int compare_missing_inumbers(const void *left, const void *right) {
    return compare_inumbers(*(const uint32_t *)left, *(const uint32_t *)right);
}

/* Maps the lowest missing inumber to the earliest of INODES, which is the last in that list, the
 * next lowest to the next earliest, and so on. */
static bool match_by_order(struct missing_inodes *missing, const struct blocks *inodes,
                           struct rebuild *rebuild, struct error *error) {
    qsort(missing->inumbers, missing->count, sizeof *missing->inumbers, compare_missing_inumbers);
    for (size_t i = 0; i < missing->count; i++) {
        const struct imap_entry entry = {.inumber = missing->inumbers[i],
                                         .offset = inodes->offsets[missing->count - 1 - i]};
        if (!add_table_row(missing, entry, &rebuild->matched_by_order, error))
            return false;
    }
    return true;
}

/* ---- Step 4: new inumbers ---- */

/* Returns whether an INODE that has lost its name should be kept as an orphan. An empty one has
 * nothing to save. A repair also leaves out a directory, which holds only names, and an inode past
 * the stored log end, which was never committed. */
static bool is_worth_keeping(const struct volume *volume, const struct inode *inode,
                             const struct rebuild *rebuild) {
    if (inode->size == 0)
        return false;
    if (!rebuild->must_not_guess)
        return true;
    return !is_directory(inode) && inode->offset < cr_log_end(log_of(volume)->disk_cr);
}

/* Adds each of INODES that is worth keeping to the inode table, from the last in the list to the
 * first, under an inumber that nothing maps or names. */
static bool give_new_inumbers(struct missing_inodes *missing, const struct blocks *inodes,
                              struct rebuild *rebuild, struct error *error) {
    const struct volume *volume = missing->volume;
    uint32_t inumber = 0;

    /* If some entries were not read, a new inumber might be one that they name. */
    if (has_read_too_much(missing) || missing->count >= TREE_LIMIT)
        return true;
    for (size_t i = inodes->count; i > 0; i--) {
        if (lfs_of(volume)->row_count >= TREE_LIMIT / 2) /* so that a tree can still list them */
            break;
        const struct inode inode = decode_inode_at(volume, inodes->offsets[i - 1]);
        if (!is_worth_keeping(volume, &inode, rebuild))
            continue;
        while (set_has(&missing->mapped, inumber) || set_has(&missing->named, inumber))
            inumber++;
        const struct imap_entry entry = {.inumber = inumber, .offset = inode.offset};
        if (!add_table_row(missing, entry, &rebuild->unnumbered, error))
            return false;
    }
    return true;
}

/* Appends to INODES the offset that OLDER has for each missing inumber. If that is a directory, its
 * unmapped children join the missing ones, and are looked up in their turn. */
static bool list_older_inodes(struct missing_inodes *missing, const struct older_versions *older,
                              struct blocks *inodes, struct error *error) {
    for (size_t i = 0; i < missing->count; i++) {
        const struct imap_entry *entry = find_older_version(older, missing->inumbers[i]);
        if (entry == NULL)
            continue;
        if (!lfs_append_offset(inodes, entry->offset, error))
            return false;
        if (!add_missing_children(missing, *entry, error))
            return false;
    }
    return true;
}

/* For a repair: gives new inumbers to the files that the older IMAPS have for missing inumbers.
 * They may be out of date, so they must not get their names back, but their data is kept. */
static bool keep_older_versions_as_orphans(struct missing_inodes *missing,
                                           const struct blocks *imaps, struct rebuild *rebuild,
                                           struct error *error) {
    struct older_versions older = {0};
    struct blocks inodes = {0};
    bool ok = false;

    if (!collect_older_versions(missing, imaps, &older, error))
        goto out;
    if (!list_older_inodes(missing, &older, &inodes, error))
        goto out;
    if (!lfs_drop_stale_inodes(missing->volume, &inodes, error))
        goto out;
    ok = give_new_inumbers(missing, &inodes, rebuild, error);
out:
    free(older.entries);
    free(inodes.offsets);
    return ok;
}

/* ---- All steps together ---- */

/* For salvage: gives the missing inumbers the likeliest inodes, and makes orphans of the rest. */
static bool recover_by_guessing(struct missing_inodes *missing, struct scan_results *scan,
                                struct rebuild *rebuild, struct error *error) {
    struct blocks *inodes = &scan->inodes;

    if (!lfs_drop_stale_inodes(missing->volume, inodes, error))
        return false;
    /* Some of the unmapped inodes are directories, and what those name may be missing too. */
    for (size_t i = 0; i < inodes->count; i++)
        if (!add_missing_children(missing, (struct imap_entry){.offset = inodes->offsets[i]},
                                  error))
            return false;
    if (!map_from_older_imaps(missing, &scan->imaps, rebuild, error))
        return false;
    if (can_match_by_order(missing, inodes))
        return match_by_order(missing, inodes, rebuild, error);
    return give_new_inumbers(missing, inodes, rebuild, error);
}

/* For a repair: leaves the missing inumbers unmapped, and makes an orphan of each file that could
 * be one of them. */
static bool recover_as_orphans(struct missing_inodes *missing, struct scan_results *scan,
                               struct rebuild *rebuild, struct error *error) {
    if (!lfs_drop_stale_inodes(missing->volume, &scan->inodes, error))
        return false;
    if (!give_new_inumbers(missing, &scan->inodes, rebuild, error))
        return false;
    return keep_older_versions_as_orphans(missing, &scan->imaps, rebuild, error);
}

/* Adds to the inode table what SCAN found of the missing inodes, and sorts the table again. */
bool lfs_recover_missing(struct missing_inodes *missing, struct scan_results *scan,
                         struct rebuild *rebuild, struct error *error) {
    struct lfs *lfs = lfs_of(missing->volume);
    bool ok;

    if (rebuild->must_not_guess)
        ok = recover_as_orphans(missing, scan, rebuild, error);
    else
        ok = recover_by_guessing(missing, scan, rebuild, error);
    if (lfs->row_count > 0)
        lfs_sort_table(lfs);
    return ok;
}
