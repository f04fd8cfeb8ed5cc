/* What `check`, `map` and `stat` need beyond reading: the regions, and the check of inodes. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>
#include <stdio.h>

size_t xv6_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]) {
    const struct geometry *g = geometry_of(volume);
    const uint8_t *inode = volume->file.image.bytes + node->offset;
    const uint32_t type = get_le16(inode), first = xv6_block_of(volume, node->offset, 0);
    const size_t room = sizeof steps->text;

    steps[0] = (struct lookup_step){"superblock", g->block, ""};
    steps[1] = (struct lookup_step){"link count", node->offset + XV6_LINKS, ""};
    snprintf(steps[0].text, room, "inodes of %d bytes from block %u", XV6_INODE, g->inode_start);
    snprintf(steps[1].text, room, "%d", xv6_links_of(volume, node->inumber));
    if (type == XV6_DEVICE) {
        steps[2] = (struct lookup_step){"device", node->offset + XV6_MAJOR, ""};
        snprintf(steps[2].text, room, "major %d, minor %d", (int16_t)get_le16(inode + XV6_MAJOR),
                 (int16_t)get_le16(inode + XV6_MINOR));
        return 3;
    }
    if (type != XV6_SYMLINK || !xv6_has_block(volume, first))
        return 2;
    const char *text = (const char *)volume->file.image.bytes + (size_t)first * g->block;
    const struct escaped target =
        escape((struct span){text, strnlen(text, MIN(node->size, g->block))});
    steps[2] = (struct lookup_step){"link target", first * g->block, ""};
    snprintf(steps[2].text, room, "'%.70s'%s", target.text, strlen(target.text) > 70 ? "..." : "");
    return 3;
}

/* Adds the inodes that are free, and the rest of the last inode block. */
static bool add_unused_inodes(struct volume *volume, struct block_map *map, struct error *error) {
    const struct geometry *g = geometry_of(volume);
    const uint32_t past_last = xv6_inode_offset(volume, g->inodes);

    for (uint32_t i = 0; i < g->inodes; i++) {
        const bool is_unused = i == 0 || xv6_type_of(volume, i) == XV6_FREE;
        if (is_unused &&
            !block_map_add_space(map, KIND_TABLE, xv6_inode_offset(volume, i), XV6_INODE, error))
            return false;
    }
    return block_map_add_space(map, KIND_TABLE, past_last, g->bitmap_start * g->block - past_last,
                               error);
}

/* Reports an inode that no directory names. That hinders an edit only if it is a directory, as the
 * edit could free a file that it has a link to. */
static void report_unnamed(struct volume *volume, struct reporter *reporter,
                           const struct inode *node) {
    const int links = xv6_links_of(volume, node->inumber);
    struct error damage;

    if (links == 0) {
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_UNLINKED_INODE, node->offset,
               "inode %u at offset %u, a %s of %u bytes, has no name and 0 links, as when a file "
               "was removed while it was open, and xv6 stopped before it was closed",
               node->inumber, node->offset, type_name(node->permissions), node->size);
        return;
    }
    set_damage(&damage, DAMAGE_UNNAMED_INODE, node->offset,
               "inode %u at offset %u, a %s of %u bytes, has link count %d, but no directory "
               "names it",
               node->inumber, node->offset, type_name(node->permissions), node->size, links);
    if (is_directory(node))
        report_error(reporter, &damage);
    else
        report_leak(reporter, &damage);
}

/* Of a lost directory's tree, only the top is reported as lost. */
static void audit_orphans(struct volume *volume, struct reporter *reporter,
                          const struct tree *orphans, bool has_root) {
    struct error damage;
    struct inode node;

    for (size_t i = 1; i < orphans->count; i++) {
        const struct tree_node *item = &orphans->nodes[i];
        if (xv6_type_of(volume, item->inode.inumber) == XV6_FREE)
            continue;
        const enum health health = xv6_inode(volume, item->inode.inumber, 0, &node, &damage);
        if (health != INODE_SOUND)
            report_error(reporter, &damage);
        if (health != INODE_LOST && item->parent == 0 && has_root)
            report_unnamed(volume, reporter, &node);
    }
}

/* Some tools that make images leave a directory's count at 1, and checkers do not ask for more. At
 * 0 the kernel would free it. */
static void audit_links(struct block_map *map, int32_t owner, uint32_t wanted) {
    const struct inode *node = &map->tree.nodes[owner].inode;
    const int links = xv6_links_of(tree_volume(&map->tree), node->inumber);
    struct error damage;

    if (links == (int64_t)wanted)
        return;
    if (is_directory(node))
        set_damage(&damage, links > 0 ? DAMAGE_DIRECTORY_LINK_COUNT : DAMAGE_BAD_LINK_COUNT,
                   node->offset + XV6_LINKS,
                   "directory inode %u at offset %u has link count %d, but 1 and its "
                   "subdirectories make %u",
                   node->inumber, node->offset, links, wanted);
    else
        set_damage(&damage, DAMAGE_BAD_LINK_COUNT, node->offset + XV6_LINKS,
                   "inode %u at offset %u has link count %d, but %u name%s; 'parse_lfs check "
                   "--repair' mends that",
                   node->inumber, node->offset, links, wanted, plural(wanted));
    block_map_report(map, owner,
                     is_directory(node) && links > 0 ? SEVERITY_WARNING : SEVERITY_ERROR, &damage);
}

static bool audit_inodes(struct block_map *map, const int32_t *items, struct error *error) {
    struct volume *volume = tree_volume(&map->tree);
    const uint32_t count = geometry_of(volume)->inodes;
    struct orphans orphans = {.search = ORPHANS_AS_MARKED};
    bool has_orphans = false;

    for (uint32_t i = XV6_ROOT; i < count; i++)
        has_orphans |= items[i] == NO_OWNER && xv6_type_of(volume, i) != XV6_FREE;
    uint32_t *links = !has_orphans || orphans_find(&orphans, &map->tree, error)
                          ? xv6_count_links(&map->tree, &orphans.tree, error)
                          : NULL;

    if (links != NULL)
        audit_orphans(volume, map->options.reporter, &orphans.tree, map->tree.count > 0);
    for (uint32_t i = XV6_ROOT; links != NULL && i < count; i++)
        if (items[i] != NO_OWNER)
            audit_links(map, items[i], links[i]);
    orphans_free(&orphans);
    free(links);
    return links != NULL;
}

/* By inode: its first name in the listing, which the survey gives its blocks to. */
static int32_t *index_items(const struct tree *tree, struct error *error) {
    const uint32_t count = geometry_of(tree_volume(tree))->inodes;
    int32_t *items = allocate(count, sizeof *items, error);

    for (uint32_t i = 0; items != NULL && i < count; i++)
        items[i] = NO_OWNER;
    for (const struct tree_node *item = tree->count > 0 ? tree->nodes : NULL;
         items != NULL && item != NULL; item = tree_next(tree, item))
        if (items[item->inode.inumber] == NO_OWNER)
            items[item->inode.inumber] = (int32_t)(item - tree->nodes);
    return items;
}

bool xv6_check(struct volume *volume, struct block_map *map, struct error *error) {
    int32_t *items = index_items(&map->tree, error);

    struct xv6 *xv6 = volume->state;

    map->pending = xv6->pending;
    map->end = xv6->base.end;
    xv6_report_log(volume, map->options.reporter);
    check_dots(&xv6_slots, map->options.reporter, &map->tree);
    const bool ok = items != NULL && audit_inodes(map, items, error) &&
                    xv6_audit_blocks(map, items, error) && add_unused_inodes(volume, map, error);
    if (ok && volume->file.image.size < map->end)
        REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, volume->file.image.size,
               "the file ends at %" PRIu64 ", but the superblock's %u blocks at %u",
               volume->file.image.size, geometry_of(volume)->size, map->end);
    free(items);
    xv6_usage_free(&xv6->usage); /* an edit may follow */
    return ok;
}
