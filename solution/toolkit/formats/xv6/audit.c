/* What `check`, `map` and `stat` need beyond reading: the regions, and the check of inodes. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>
#include <stdio.h>

size_t xv6_explain(struct volume *volume, const struct inode *node, struct step steps[MAX_STEPS]) {
    const struct geometry *g = geometry_of(volume);
    const uint8_t *inode = volume->file.image.bytes + node->offset;
    const uint32_t type = get_le16(inode), first = xv6_block_of(volume, node->offset, 0);
    const size_t room = sizeof steps->says;

    steps[0] = (struct step){"superblock", g->block, ""};
    steps[1] = (struct step){"link count", node->offset + XV6_LINKS, ""};
    snprintf(steps[0].says, room, "inodes of %d bytes from block %u", XV6_INODE, g->inode_start);
    snprintf(steps[1].says, room, "%d", xv6_links_of(volume, node->inumber));
    if (type == XV6_DEVICE) {
        steps[2] = (struct step){"device", node->offset + XV6_MAJOR, ""};
        snprintf(steps[2].says, room, "major %d, minor %d", (int16_t)get_le16(inode + XV6_MAJOR),
                 (int16_t)get_le16(inode + XV6_MINOR));
        return 3;
    }
    if (type != XV6_SYMLINK || !xv6_has_block(volume, first))
        return 2;
    const char *text = (const char *)volume->file.image.bytes + (size_t)first * g->block;
    const struct escaped target =
        escape((struct span){text, strnlen(text, MIN(node->size, g->block))});
    steps[2] = (struct step){"link target", first * g->block, ""};
    snprintf(steps[2].says, room, "'%.70s'%s", target.text, strlen(target.text) > 70 ? "..." : "");
    return 3;
}

static bool add_regions(struct volume *volume, struct survey *survey, struct error *error) {
    const struct xv6 *xv6 = volume->state;
    const struct geometry *g = &xv6->geometry;
    const uint32_t block = g->block, pending = xv6->pending.count, header = MIN(g->log_blocks, 1),
                   spare = xv6_inode_offset(volume, g->inodes);
    bool ok = survey_add(survey, KIND_BOOT, 0, block, error) &&
              survey_add(survey, KIND_SUPERBLOCK, block, block, error) &&
              survey_add(survey, KIND_LOG, g->log_start * block, header * block, error) &&
              survey_add(survey, KIND_LOG, xv6->pending.offset + pending * block,
                         (g->log_blocks - header - pending) * block, error) &&
              survey_add(survey, KIND_TABLE, spare, g->bitmap_start * block - spare, error) &&
              survey_add(survey, KIND_BITMAP, g->bitmap_start * block,
                         (g->data_start - g->bitmap_start) * block, error);

    for (uint32_t i = 0; ok && i < pending; i++)
        ok = survey_add(survey, KIND_PENDING, xv6->pending.offset + i * block, block, error);
    for (uint32_t i = 0; ok && i < g->inodes; i++)
        ok = (i > 0 && xv6_type_of(volume, i) != XV6_FREE) ||
             survey_add(survey, KIND_TABLE, xv6_inode_offset(volume, i), XV6_INODE, error);
    survey->pending = xv6->pending;
    survey->end = xv6->base.end;
    return ok;
}

/* An edit could free a file that a nameless directory has a link to. */
static void report_unnamed(struct volume *volume, const struct inode *node) {
    const int links = xv6_links_of(volume, node->inumber);

    if (links == 0)
        REPORT(volume->reporter, SEVERITY_WARNING, "unlinked-inode", node->offset,
               "inode %u at offset %u, a %s of %u bytes, has no name and 0 links, as when a file "
               "was removed while it was open, and xv6 stopped before it was closed",
               node->inumber, node->offset, type_name(node->permissions), node->size);
    else
        REPORT(volume->reporter, is_directory(node) ? SEVERITY_ERROR : unless_editing(volume),
               "unnamed-inode", node->offset,
               "inode %u at offset %u, a %s of %u bytes, has link count %d, but no directory "
               "names it",
               node->inumber, node->offset, type_name(node->permissions), node->size, links);
}

/* Of a lost directory's tree, only the top is reported as lost. */
static void audit_orphans(struct volume *volume, const struct tree *orphans, bool has_root) {
    struct error damage;
    struct inode node;

    for (size_t i = 1; i < orphans->count; i++) {
        const struct tree_node *item = &orphans->nodes[i];
        if (xv6_type_of(volume, item->inode.inumber) == XV6_FREE)
            continue;
        const enum health health = xv6_inode(volume, item->inode.inumber, 0, &node, &damage);
        if (health != INODE_SOUND)
            report(volume->reporter, &(struct finding){SEVERITY_ERROR, &damage, {"", 0}});
        if (health != INODE_LOST && item->parent == 0 && has_root)
            report_unnamed(volume, &node);
    }
}

/* Some tools that make images leave a directory's count at 1, and checkers do not ask for more. At
 * 0 the kernel would free it. */
static void audit_links(struct survey *survey, int32_t owner, uint32_t wanted) {
    const struct inode *node = &survey->tree.nodes[owner].inode;
    const int links = xv6_links_of(tree_volume(&survey->tree), node->inumber);
    struct error damage;

    if (links == (int64_t)wanted)
        return;
    if (is_directory(node))
        error_damage(&damage, links > 0 ? "directory-link-count" : "bad-link-count",
                     node->offset + XV6_LINKS,
                     "directory inode %u at offset %u has link count %d, but 1 and its "
                     "subdirectories make %u",
                     node->inumber, node->offset, links, wanted);
    else
        error_damage(&damage, "bad-link-count", node->offset + XV6_LINKS,
                     "inode %u at offset %u has link count %d, but %u name%s; 'parse_lfs check "
                     "--repair' mends that",
                     node->inumber, node->offset, links, wanted, plural(wanted));
    survey_report(survey, owner,
                  is_directory(node) && links > 0 ? SEVERITY_WARNING : SEVERITY_ERROR, &damage);
}

static bool audit_inodes(struct survey *survey, const int32_t *items, struct error *error) {
    struct volume *volume = tree_volume(&survey->tree);
    const uint32_t count = geometry_of(volume)->inodes;
    struct orphans orphans = {.wants_junk = true};
    bool has_orphans = false;

    for (uint32_t i = XV6_ROOT; i < count; i++)
        has_orphans |= items[i] == NO_OWNER && xv6_type_of(volume, i) != XV6_FREE;
    uint32_t *links = !has_orphans || orphans_find(&orphans, &survey->tree, error)
                          ? xv6_count_links(&survey->tree, &orphans.tree, error)
                          : NULL;

    if (links != NULL)
        audit_orphans(volume, &orphans.tree, survey->tree.count > 0);
    for (uint32_t i = XV6_ROOT; links != NULL && i < count; i++)
        if (items[i] != NO_OWNER)
            audit_links(survey, items[i], links[i]);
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

bool xv6_survey(struct volume *volume, struct survey *survey, struct error *error) {
    int32_t *items = index_items(&survey->tree, error);

    xv6_report_log(volume);
    audit_dots(&xv6_slots, &survey->tree);
    const bool ok = items != NULL && audit_inodes(survey, items, error) &&
                    xv6_audit_blocks(survey, items, error) && add_regions(volume, survey, error);
    if (ok && volume->file.image.size < survey->end)
        REPORT(volume->reporter, SEVERITY_WARNING, "short-image", volume->file.image.size,
               "the file ends at %" PRIu64 ", but the superblock's %u blocks at %u",
               volume->file.image.size, geometry_of(volume)->size, survey->end);
    free(items);
    return ok;
}
