/* What the bitmap and the link counts should be. A check compares with this, and a repair sets it.
 */
#include "formats/xv6/xv6.h"

/* The state of xv6_find_usage. */
struct usage_scan {
    struct xv6_usage *usage;
    uint32_t block_size;
    uint32_t pointers; /* of the present inode, that are not 0 */
};

static bool count_extent(void *context, const struct extent *extent, struct error *error) {
    struct usage_scan *scan = context;
    struct xv6_usage *usage = scan->usage;

    if (extent->kind == KIND_DEAD) /* it lies past the size */
        usage->flaws++;
    if (extent->is_misplaced) {
        usage->flaws++;
        scan->pointers++;
        return true;
    }
    used_blocks_mark(&usage->used, extent->offset, extent->length);
    scan->pointers += extent->length / scan->block_size;

    if (usage->first_extent == NULL)
        return true;
    if (!RESERVE(usage->extents, usage->capacity, usage->count + 1, error))
        return false;
    usage->extents[usage->count++] = *extent;
    return true;
}

/* Adds the blocks of inode INUMBER to the usage, and counts those that it lacks or has too many. */
static bool scan_inode(struct usage_scan *scan, struct extent_walk *walk, uint32_t inumber) {
    const struct inode inode = xv6_node(walk->volume, inumber);
    const uint32_t needed = xv6_blocks_for(geometry_of(walk->volume), inode.size);

    scan->pointers = 0;
    walk->inode = &inode;
    xv6_read_extents(walk);
    walk->inode = NULL;
    scan->usage->flaws += MAX(needed, scan->pointers) - MIN(needed, scan->pointers);
    return !walk->has_failed;
}

/* Fills in USAGE, which is zeroed but for a `first_extent` that asks for the extents to be kept. */
static bool scan_inodes(struct volume *volume, struct xv6_usage *usage, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    struct usage_scan scan = {.usage = usage, .block_size = geometry->block};
    struct extent_walk walk = {
        .volume = volume, .visit = count_extent, .context = &scan, .error = error};

    if (!used_blocks_init(&usage->used, volume, error))
        return false;
    used_blocks_mark(&usage->used, 0, geometry->data_start * geometry->block);
    for (uint32_t i = XV6_ROOT; i < geometry->inodes; i++) {
        const bool is_wanted =
            xv6_type_of(volume, i) != XV6_FREE && walk.claimed <= max_claimed_bytes(volume);
        if (is_wanted && !scan_inode(&scan, &walk, i))
            return false;
        if (usage->first_extent != NULL)
            usage->first_extent[i + 1] = (uint32_t)usage->count;
    }
    usage->flaws += usage->used.shared_count;
    if (volume->file.image.size < (uint64_t)geometry->size * geometry->block)
        usage->flaws++;
    return true;
}

bool xv6_find_usage(struct volume *volume, struct xv6_usage *usage, struct error *error) {
    *usage = (struct xv6_usage){0};
    return scan_inodes(volume, usage, error);
}

bool xv6_prepare_check(struct volume *volume, struct error *error) {
    struct xv6 *xv6 = volume->state;
    struct xv6_usage *usage = &xv6->usage;

    xv6_usage_free(usage);
    usage->first_extent = allocate(xv6->geometry.inodes + 1, sizeof *usage->first_extent, error);
    return usage->first_extent != NULL && scan_inodes(volume, usage, error);
}

void xv6_usage_free(struct xv6_usage *usage) {
    used_blocks_free(&usage->used);
    free(usage->extents);
    free(usage->first_extent);
    *usage = (struct xv6_usage){0};
}

/* A directory counts itself once, and the ".." of each that is in it. */
static void count_item(const struct tree_node *item, const struct tree_node *parent,
                       uint32_t *links) {
    if (!is_directory(&item->inode)) {
        links[item->inode.inumber] += parent != NULL;
    } else if (links[item->inode.inumber] == 0) {
        links[item->inode.inumber] = 1;
        if (parent != NULL)
            links[parent->inode.inumber]++;
    }
}

uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans,
                          struct error *error) {
    uint32_t *links = allocate(geometry_of(tree_volume(tree))->inodes, sizeof *links, error);

    for (size_t i = 0; links != NULL && i < tree->count; i++)
        count_item(&tree->nodes[i], i > 0 ? &tree->nodes[tree->nodes[i].parent] : NULL, links);
    for (size_t i = 1; links != NULL && i < orphans->count; i++) {
        const uint32_t parent = orphans->nodes[i].parent;
        count_item(&orphans->nodes[i], parent > 0 ? &orphans->nodes[parent] : NULL, links);
    }
    return links;
}
