/* What a repair does to xv6 alone: the log, leaked blocks, the bitmap and the link counts. */
#include "formats/xv6/xv6.h"

static bool is_unowned(const struct volume *volume, const uint8_t *in_use, uint32_t block) {
    return xv6_has_block(volume, block) && !bit_is_set(in_use, block) &&
           bitmap_has(volume, &((const struct in_place *)volume->state)->blocks, block);
}

/* Sets *IS_FOUND if an entry of DIRECTORY names a free inode. */
static bool find_dangling_entry(struct volume *volume, const struct inode *directory,
                                bool *is_found, struct error *error) {
    struct dir_iterator iterator;
    struct entry entry;

    dir_open(&iterator, volume, directory, error);
    while (!*is_found && dir_next(&iterator, &entry))
        *is_found = entry.inumber < geometry_of(volume)->inodes &&
                    xv6_type_of(volume, entry.inumber) == XV6_FREE;
    return dir_close(&iterator);
}

/* Whether blocks may have been cut off from a file: an entry names a free inode, or a file has a
 * hole, or a block that is marked free and so may be a wrong number. Many such blocks, none of them
 * blank, are rather a wrong bitmap. */
static bool look_for_cuts(struct volume *volume, bool *is_cut, struct error *error) {
    enum { MANY = 32 };
    const struct xv6 *xv6 = volume->state;
    const struct blocks *blocks = &volume->scratch;
    const uint32_t size = xv6->geometry.block;
    bool has_sign = false;
    uint32_t unmarked = 0;

    for (uint32_t i = XV6_ROOT; i < xv6->geometry.inodes && !has_sign; i++) {
        const struct inode node = xv6_node(volume, i);
        if (xv6_type_of(volume, i) == XV6_FREE)
            continue;
        if (!xv6_blocks(volume, &node, &volume->scratch, error) ||
            (is_directory(&node) && !find_dangling_entry(volume, &node, &has_sign, error)))
            return false;
        has_sign |= xv6_first_hole(volume, &node) != ALL_BLOCKS;
        for (const uint32_t *at = blocks->offsets; at < blocks->offsets + blocks->count; at++)
            if (*at != HOLE && !bitmap_has(volume, &xv6->base.blocks, *at / size)) {
                unmarked++;
                has_sign |= is_zero(volume->file.image.bytes + *at, size);
            }
    }
    *is_cut = has_sign || (unmarked > 0 && unmarked < MANY);
    return true;
}

/* Each run of leaked blocks becomes a file, or several if it is longer than any variant allows. */
static bool keep_leaked(struct repair *repair, const uint8_t *in_use, struct error *error) {
    enum { LONGEST_RUN = 128 };
    const struct geometry *g = geometry_of(repair->volume);
    uint32_t offsets[LONGEST_RUN];

    for (uint32_t first = g->data_start, count; first < g->data_end; first += MAX(count, 1)) {
        for (count = 0; count < LONGEST_RUN && is_unowned(repair->volume, in_use, first + count);
             count++)
            offsets[count] = (first + count) * g->block;
        if (!repair_save_fragment(repair, "block-", first, offsets, count, error))
            return false;
    }
    return true;
}

/* An orphan's count is left one short, as it is about to be linked. */
static bool mend_links(struct repair *repair, struct tree *tree, size_t first,
                       const uint32_t *links, struct error *error) {
    for (size_t i = first; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        const int32_t old = xv6_links_of(repair->volume, item->inode.inumber),
                      wanted = (int32_t)MIN(links[item->inode.inumber], XV6_MOST_LINKS);
        if (old == wanted)
            continue;
        xv6_set_links(repair->volume, item->inode.inumber, wanted);
        if (wanted > 0 &&
            !repair_log_action(repair, "counted-links", item->inode.offset + XV6_LINKS, tree, item,
                               error, "set the link count of inode %u from %d to %d",
                               item->inode.inumber, old, wanted))
            return false;
    }
    return true;
}

static bool mend_blocks(struct repair *repair, bool *has_leaks, struct error *error) {
    struct volume *volume = repair->volume;
    struct xv6 *xv6 = volume->state;
    const size_t before = repair->count;
    struct xv6_usage usage;
    bool is_cut = false;
    bool ok = xv6_find_usage(volume, &usage, error);

    for (uint32_t block = xv6->geometry.data_start; ok && block < xv6->geometry.data_end; block++)
        *has_leaks |= is_unowned(volume, usage.used.bits, block);
    ok = ok && (!*has_leaks || look_for_cuts(volume, &is_cut, error)) &&
         (!is_cut || keep_leaked(repair, usage.used.bits, error)) &&
         repair_bitmap(repair, &xv6->base.blocks, usage.used.bits, error) &&
         log_bitmaps_rebuilt(repair, before, error);
    xv6_usage_free(&usage);
    return ok;
}

bool xv6_repair(struct volume *volume, struct repair *repair, struct error *error) {
    const struct pending_log *pending = &((const struct xv6 *)volume->state)->pending;
    uint32_t *links = xv6_count_links(&repair->tree, &repair->orphans.tree, error);
    bool has_leaks = false;
    const bool ok = links != NULL && xv6_read_log(volume, error) &&
                    (pending->count == 0 ||
                     repair_log_action(repair, "installed-log", pending->offset, NULL, NULL, error,
                                       "installed the log's %u pending block%s", pending->count,
                                       plural(pending->count))) &&
                    mend_blocks(repair, &has_leaks, error) &&
                    repair_dots(&xv6_slots, repair, has_leaks, error) &&
                    mend_links(repair, &repair->tree, 0, links, error) &&
                    mend_links(repair, &repair->orphans.tree, 1, links, error);

    free(links);
    return ok;
}
