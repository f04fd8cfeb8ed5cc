#include "formats/lfs/internal.h"

static bool want(struct gaps *gaps, uint32_t inumber, struct error *error) {
    if (set_has(&gaps->mapped, inumber) || set_has(&gaps->named, inumber) ||
        gaps->count >= TREE_LIMIT)
        return true;
    if (!RESERVE(gaps->wanted, gaps->capacity, gaps->count + 1, error))
        return false;
    gaps->wanted[gaps->count++] = (struct mapping){.inumber = inumber};
    return set_add(&gaps->named, inumber, error);
}

/* Directories that share their blocks could take without end, so the image's size bounds this. */
static bool want_children(struct gaps *gaps, struct mapping mapping, struct error *error) {
    const struct inode node = lfs_inode_at(gaps->volume, mapping);
    struct dir_iterator iterator;
    struct entry entry;

    if (!is_directory(&node) || gaps->bytes > max_claimed_bytes(gaps->volume))
        return true;
    gaps->bytes += MIN(node.size, LFS_MAX_FILE);
    dir_open(&iterator, gaps->volume, &node, error);
    while (dir_next(&iterator, &entry))
        if (!want(gaps, entry.inumber, error))
            return dir_abort(&iterator);
    return dir_close_damaged(&iterator);
}

static bool list_newly_mapped(struct gaps *gaps, struct error *error) {
    const struct lfs *lfs = gaps->volume->state;

    while (gaps->listed < lfs->row_count)
        if (!want_children(gaps, mapping_at(lfs, gaps->listed++), error))
            return false;
    return true;
}

bool gaps_find(struct gaps *gaps, struct rebuild *rebuild, struct error *error) {
    struct volume *volume = gaps->volume;
    struct lfs *lfs = volume->state;
    size_t kept = 0;
    int64_t last = -1;

    set_free(&gaps->mapped);
    set_free(&gaps->named);
    *gaps = (struct gaps){.volume = volume, .wanted = gaps->wanted, .capacity = gaps->capacity};
    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct mapping mapping = mapping_at(lfs, i);
        const uint8_t *bytes = lfs_at(volume, mapping.offset, INODE_BLOCKS);
        const bool is_gone = bytes == NULL || is_zero(bytes, INODE_BLOCKS);
        gaps->has_bad_inode |= !could_be_inode(volume, mapping.offset);
        if (mapping.offset != 0 && mapping.inumber == last &&
            !set_add(&rebuild->mapped_twice, mapping.inumber, error))
            return false;
        if (mapping.offset != 0) /* zeros are what too high a count reads */
            last = mapping.inumber;
        if (is_gone && !rebuild->must_not_guess)
            continue;
        lfs->table[kept++] = lfs->table[i];
        if (!set_add(&gaps->mapped, mapping.inumber, error))
            return false;
    }
    lfs->row_count = kept;
    return want(gaps, 0, error) && list_newly_mapped(gaps, error);
}

void gaps_free(struct gaps *gaps) {
    set_free(&gaps->mapped);
    set_free(&gaps->named);
    free(gaps->wanted);
}

static bool add_mapping(struct gaps *gaps, uint32_t inumber, uint32_t offset, struct set *how,
                        struct error *error) {
    struct lfs *lfs = gaps->volume->state;

    if (!RESERVE(lfs->table, lfs->capacity, lfs->row_count + 1, error))
        return false;
    lfs->table[lfs->row_count] = (struct table_row){.inode = {.inumber = inumber, .offset = offset},
                                                    .order = (uint32_t)lfs->row_count};
    lfs->row_count++;
    return set_add(&gaps->mapped, inumber, error) && set_add(how, inumber, error);
}

static int by_inumber_alone(const void *left, const void *right) {
    const uint32_t a = ((const struct mapping *)left)->inumber,
                   b = ((const struct mapping *)right)->inumber;
    return (a > b) - (a < b);
}

/* The latest inode that any imap gives each unmapped inumber. */
struct elders {
    struct mapping *map; /* sorted */
    size_t count, capacity;
};

static bool find_elders(const struct gaps *gaps, const struct blocks *imaps, struct elders *elders,
                        struct error *error) {
    struct mapping mappings[IMAP_MAX];
    struct set seen = {0};
    bool ok = RESERVE(elders->map, elders->capacity, 1, error);

    for (size_t i = 0; ok && i < imaps->count && elders->count < TREE_LIMIT; i++) {
        for (size_t slot = lfs_decode_imap(gaps->volume, imaps->offsets[i], mappings);
             ok && slot-- > 0;) {
            const struct mapping mapping = mappings[slot];
            if (set_has(&gaps->mapped, mapping.inumber) || set_has(&seen, mapping.inumber) ||
                !could_be_inode(gaps->volume, mapping.offset))
                continue;
            ok = set_add(&seen, mapping.inumber, error) &&
                 RESERVE(elders->map, elders->capacity, elders->count + 1, error);
            if (ok)
                elders->map[elders->count++] = mapping;
        }
    }
    set_free(&seen);
    if (ok)
        qsort(elders->map, elders->count, sizeof *elders->map, by_inumber_alone);
    return ok;
}

static const struct mapping *elder_of(const struct elders *elders, const struct mapping *wanted) {
    return bsearch(wanted, elders->map, elders->count, sizeof *elders->map, by_inumber_alone);
}

/* An older directory wants more in its turn. Only what is still unmapped stays wanted. */
static bool map_from_elders(struct gaps *gaps, const struct blocks *imaps, struct rebuild *rebuild,
                            struct error *error) {
    struct elders elders = {0};
    bool ok = find_elders(gaps, imaps, &elders, error);
    size_t kept = 0;

    for (size_t i = 0; ok && i < gaps->count; i++) {
        const struct mapping *elder = elder_of(&elders, &gaps->wanted[i]);
        if (elder == NULL)
            gaps->wanted[kept++] = gaps->wanted[i];
        else
            ok = add_mapping(gaps, elder->inumber, elder->offset, &rebuild->older, error) &&
                 list_newly_mapped(gaps, error);
    }
    gaps->count = kept;
    free(elders.map);
    return ok;
}

bool drop_stale_copies(struct volume *volume, struct blocks *inodes, struct error *error) {
    const struct lfs *lfs = volume->state;
    uint8_t *used = new_log_map(error);
    bool ok = used != NULL;
    size_t kept = 0;

    for (size_t i = 0; ok && i < lfs->row_count; i++) {
        const struct inode node = lfs_inode_at(volume, mapping_at(lfs, i));
        if (is_block_offset(node.offset))
            set_bit(used, node.offset / META_BLOCK_SIZE, true);
        ok = mark_data(volume, &node, used, error);
    }
    for (size_t i = 0; ok && i < inodes->count; i++) {
        const struct inode node =
            lfs_inode_at(volume, (struct mapping){.offset = inodes->offsets[i]});
        bool is_stale = bit_is_set(used, node.offset / META_BLOCK_SIZE);
        ok = lfs_blocks(volume, &node, &volume->scratch, error);
        for (size_t block = 0; ok && block < volume->scratch.count; block++)
            is_stale |= is_block_offset(volume->scratch.offsets[block]) &&
                        bit_is_set(used, volume->scratch.offsets[block] / META_BLOCK_SIZE);
        if (!is_stale)
            inodes->offsets[kept++] = node.offset;
    }
    inodes->count = kept;
    free(used);
    return ok;
}

bool gaps_have_candidates(struct gaps *gaps, struct findings *findings, bool *have,
                          struct error *error) {
    struct elders elders = {0};
    const bool ok = drop_stale_copies(gaps->volume, &findings->inodes, error) &&
                    find_elders(gaps, &findings->imaps, &elders, error);

    *have = findings->inodes.count > 0;
    for (size_t i = 0; ok && i < gaps->count; i++)
        *have |= elder_of(&elders, &gaps->wanted[i]) != NULL;
    free(elders.map);
    return ok;
}

/* An inode does not hold its inumber. But an image that was written in one pass has them in order,
 * and shows it by having their data in order too. */
static bool are_in_order(const struct gaps *gaps, const struct blocks *inodes) {
    const struct volume *volume = gaps->volume;
    uint32_t later = UINT32_MAX;

    for (size_t i = 0; i < inodes->count; i++) {
        const struct inode node =
            lfs_inode_at(volume, (struct mapping){.offset = inodes->offsets[i]});
        const uint8_t *first = lfs_at(volume, node.offset + INODE_BLOCKS, 4);
        if (node.size > 0 && first != NULL && get_le32(first) >= MIN(later, node.offset))
            return false;
        later = node.size > 0 && first != NULL ? get_le32(first) : later;
        if (i + 1 == inodes->count && !set_has(&gaps->mapped, 0) && !is_directory(&node))
            return false;
    }
    return inodes->count == gaps->count && gaps->count > 0;
}

static bool map_by_place(struct gaps *gaps, const struct blocks *inodes, struct rebuild *rebuild,
                         struct error *error) {
    qsort(gaps->wanted, gaps->count, sizeof *gaps->wanted, by_inumber_alone);
    for (size_t i = 0; i < gaps->count; i++)
        if (!add_mapping(gaps, gaps->wanted[i].inumber, inodes->offsets[gaps->count - 1 - i],
                         &rebuild->matched_by_order, error))
            return false;
    return true;
}

/* An empty one has nothing to save, and a directory nothing but names. No entry may name
 * the new inumber. */
static bool give_new_inumbers(struct gaps *gaps, const struct blocks *inodes,
                              struct rebuild *rebuild, struct error *error) {
    const struct lfs *lfs = gaps->volume->state;
    const bool knows_all_names =
        gaps->bytes <= max_claimed_bytes(gaps->volume) && gaps->count < TREE_LIMIT;
    uint32_t inumber = 0;

    for (size_t i = inodes->count; i-- > 0 && lfs->row_count < TREE_LIMIT / 2 && knows_all_names;) {
        const struct inode node =
            lfs_inode_at(gaps->volume, (struct mapping){.offset = inodes->offsets[i]});
        if (node.size == 0 ||
            (rebuild->must_not_guess &&
             (is_directory(&node) ||
              node.offset >= get_le32(state_of(gaps->volume)->log->cr + CR_LOG_END))))
            continue;
        while (set_has(&gaps->mapped, inumber) || set_has(&gaps->named, inumber))
            inumber++;
        if (!add_mapping(gaps, inumber, node.offset, &rebuild->unnumbered, error))
            return false;
    }
    return true;
}

/* A repair gives an older version no name back, but keeps its files as nameless ones. */
static bool keep_elders(struct gaps *gaps, const struct findings *findings, struct rebuild *rebuild,
                        struct error *error) {
    struct elders elders = {0};
    struct blocks inodes = {0};
    bool ok = find_elders(gaps, &findings->imaps, &elders, error);

    for (size_t i = 0; ok && i < gaps->count; i++) {
        const struct mapping *elder = elder_of(&elders, &gaps->wanted[i]);
        ok = elder == NULL ||
             (add_offset(&inodes, elder->offset, error) && want_children(gaps, *elder, error));
    }
    ok = ok && drop_stale_copies(gaps->volume, &inodes, error) &&
         give_new_inumbers(gaps, &inodes, rebuild, error);
    free(elders.map);
    free(inodes.offsets);
    return ok;
}

bool gaps_fill(struct gaps *gaps, struct findings *findings, struct rebuild *rebuild,
               struct error *error) {
    struct lfs *lfs = gaps->volume->state;
    const struct blocks *inodes = &findings->inodes;
    bool ok = drop_stale_copies(gaps->volume, &findings->inodes, error);

    for (size_t i = 0; ok && !rebuild->must_not_guess && i < inodes->count; i++)
        ok = want_children(gaps, (struct mapping){.offset = inodes->offsets[i]}, error);
    ok = ok &&
         (rebuild->must_not_guess || map_from_elders(gaps, &findings->imaps, rebuild, error)) &&
         (!rebuild->must_not_guess && are_in_order(gaps, inodes)
              ? map_by_place(gaps, inodes, rebuild, error)
              : give_new_inumbers(gaps, inodes, rebuild, error));
    ok = ok && (!rebuild->must_not_guess || keep_elders(gaps, findings, rebuild, error));
    if (lfs->row_count > 0)
        lfs_sort_table(lfs);
    return ok;
}
