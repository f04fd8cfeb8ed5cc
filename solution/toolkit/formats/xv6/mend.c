/* What a repair does to xv6 alone: the log, leaked blocks, the bitmap and the link counts. */
#include "formats/xv6/xv6.h"

static bool is_unowned(const struct volume *volume, const uint8_t *in_use, uint32_t block) {
    return xv6_has_block(volume, block) && !bit_is_set(in_use, block) &&
           bitmap_has(volume, &((const struct in_place *)volume->state)->blocks, block);
}

struct lookout {
    const struct volume *volume;
    bool has_seen;
};

static bool note_if_dangling(void *context, const struct entry *entry) {
    struct lookout *lookout = context;

    lookout->has_seen |= entry->inumber < geometry_of(lookout->volume)->inodes &&
                         xv6_type_of(lookout->volume, entry->inumber) == XV6_FREE;
    return !lookout->has_seen;
}

/* Whether blocks may have been cut off from a file: an entry names a free inode, or a file has a
 * hole, or a block that is marked free and so may be a wrong number. Many such blocks, none of them
 * blank, are rather a wrong bitmap. */
static bool look_for_cuts(struct volume *volume, bool *is_cut, struct error *error) {
    enum { MANY = 32 };
    const struct xv6 *xv6 = volume->state;
    const struct blocks *blocks = &volume->scratch;
    const uint32_t size = xv6->geometry.block;
    struct lookout lookout = {volume, false};
    uint32_t unmarked = 0;

    for (uint32_t i = XV6_ROOT; i < xv6->geometry.inodes && !lookout.has_seen; i++) {
        const struct inode node = xv6_node(volume, i);
        if (xv6_type_of(volume, i) == XV6_FREE)
            continue;
        if (!xv6_blocks(volume, &node, &volume->scratch, error) ||
            (is_directory(&node) && !volume_list(volume, &node, note_if_dangling, &lookout, error)))
            return false;
        lookout.has_seen |= xv6_first_hole(volume, &node) != ALL_BLOCKS;
        for (const uint32_t *at = blocks->offsets; at < blocks->offsets + blocks->count; at++)
            if (*at != HOLE && !bitmap_has(volume, &xv6->base.blocks, *at / size)) {
                unmarked++;
                lookout.has_seen |= is_zero(volume->file.image.bytes + *at, size);
            }
    }
    *is_cut = lookout.has_seen || (unmarked > 0 && unmarked < MANY);
    return true;
}

/* Each run of leaked blocks becomes a file, or several if it is longer than any variant allows. */
static bool keep_leaked(struct mending *mending, const uint8_t *in_use, struct error *error) {
    enum { LONGEST_RUN = 128 };
    const struct geometry *g = geometry_of(mending->volume);
    uint32_t offsets[LONGEST_RUN];

    for (uint32_t first = g->data_start, count; first < g->data_end; first += MAX(count, 1)) {
        for (count = 0; count < LONGEST_RUN && is_unowned(mending->volume, in_use, first + count);
             count++)
            offsets[count] = (first + count) * g->block;
        if (!keep_remnant(mending, "block-", first, offsets, count, error))
            return false;
    }
    return true;
}

/* An orphan's count is left one short, as it is about to be linked. */
static bool mend_links(struct mending *mending, struct tree *tree, size_t first,
                       const uint32_t *links, struct error *error) {
    for (size_t i = first; i < tree->count; i++) {
        const struct tree_node *item = &tree->nodes[i];
        const int32_t old = xv6_links_of(mending->volume, item->inode.inumber),
                      wanted = (int32_t)MIN(links[item->inode.inumber], XV6_MOST_LINKS);
        if (old == wanted)
            continue;
        xv6_set_links(mending->volume, item->inode.inumber, wanted);
        if (wanted > 0 && !note_deed(mending, "counted-links", item->inode.offset + XV6_LINKS, tree,
                                     item, error, "set the link count of inode %u from %d to %d",
                                     item->inode.inumber, old, wanted))
            return false;
    }
    return true;
}

static bool mend_blocks(struct mending *mending, bool *has_leaks, struct error *error) {
    struct volume *volume = mending->volume;
    struct xv6 *xv6 = volume->state;
    const size_t before = mending->count;
    struct census census;
    bool is_cut = false;
    bool ok = xv6_take_census(volume, &census, error);

    for (uint32_t block = xv6->geometry.data_start; ok && block < xv6->geometry.data_end; block++)
        *has_leaks |= is_unowned(volume, census.in_use, block);
    ok = ok && (!*has_leaks || look_for_cuts(volume, &is_cut, error)) &&
         (!is_cut || keep_leaked(mending, census.in_use, error)) &&
         mend_bitmap(mending, &xv6->base.blocks, census.in_use, error) &&
         finish_bitmaps(mending, before, error);
    xv6_census_free(&census);
    return ok;
}

bool xv6_mend(struct volume *volume, struct mending *mending, struct error *error) {
    const struct pending *pending = &((const struct xv6 *)volume->state)->pending;
    uint32_t *links = xv6_count_links(&mending->tree, &mending->orphans.tree, error);
    bool has_leaks = false;
    const bool ok =
        links != NULL && xv6_read_log(volume, error) &&
        (pending->count == 0 || note_deed(mending, "installed-log", pending->offset, NULL, NULL,
                                          error, "installed the log's %u pending block%s",
                                          pending->count, plural(pending->count))) &&
        mend_blocks(mending, &has_leaks, error) &&
        mend_dots(&xv6_slots, mending, has_leaks, error) &&
        mend_links(mending, &mending->tree, 0, links, error) &&
        mend_links(mending, &mending->orphans.tree, 1, links, error);

    free(links);
    return ok;
}
