/* xv6's own part of `check`. By the time it runs, the shared code has read the tree, and put its
 * extents in the block map. The steps are:
 *
 *   1. a pending log, and each directory's "." and ".."
 *   2. inodes: each that is in use must have a name, and the right link count
 *   3. blocks: each may have one user at most, and must be marked in the bitmap if it has one
 *   4. adding the free blocks and the unused inodes to the block map
 *
 * OWNERS is an array by inumber. It holds the index of the tree node that is the inode's first
 * name, under whose path its faults are reported, or NO_OWNER if no path reaches the inode. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

/* Reports an inode or a block that is allocated but not used. That is an error, but as no edit can
 * make it worse, it does not forbid edits. */
static void report_leak(struct reporter *reporter, const struct error *damage) {
    const struct finding finding = {
        .severity = SEVERITY_ERROR, .damage = damage, .path = {"", 0}, .allows_edits = true};

    report(reporter, &finding);
}

/* Returns the end of a message about a fault that a repair corrects, where a repair is allowed. */
static const char *repair_advice(const struct volume *volume) {
    return xv6_is_editable(geometry_of(volume)) ? "; 'parse_lfs check --repair' mends that" : "";
}

/* ---- Inodes ---- */

/* Adds the links of NODE to LINK_COUNTS. PARENT is NULL if no directory names it. A file has a link
 * for each name. A directory has one, and one more for the ".." of each subdirectory. */
static void count_node_links(const struct tree_node *node, const struct tree_node *parent,
                             uint32_t *link_counts) {
    const uint32_t inumber = node->inode.inumber;

    if (!is_directory(&node->inode)) {
        if (parent != NULL)
            link_counts[inumber]++;
        return;
    }
    if (link_counts[inumber] != 0) /* the directory was reached before, by another name */
        return;
    link_counts[inumber] = 1;
    if (parent != NULL)
        link_counts[parent->inode.inumber]++;
}

uint32_t *xv6_count_links(const struct tree *tree, const struct tree *orphans,
                          struct error *error) {
    const uint32_t inode_count = geometry_of(tree_volume(tree))->inode_count;
    uint32_t *link_counts = allocate(inode_count, sizeof *link_counts, error);

    if (link_counts == NULL)
        return NULL;
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        count_node_links(node, i > 0 ? &tree->nodes[node->parent] : NULL, link_counts);
    }
    for (size_t i = 1; i < orphans->count; i++) { /* node 0 is a virtual directory */
        const struct tree_node *node = &orphans->nodes[i];
        const struct tree_node *parent = node->parent > 0 ? &orphans->nodes[node->parent] : NULL;
        count_node_links(node, parent, link_counts);
    }
    return link_counts;
}

/* Reports an inode that no directory names. That forbids edits only if it is a directory, as an
 * edit could then free a file that it has a link to. */
static void report_unnamed_inode(struct volume *volume, struct reporter *reporter,
                                 const struct inode *inode) {
    const int link_count = xv6_link_count(volume, inode->inumber);
    const char *type = type_name(inode->permissions);
    struct error damage;

    if (link_count == 0) {
        REPORT(reporter, SEVERITY_WARNING, DAMAGE_UNLINKED_INODE, inode->offset,
               "inode %u at offset %u, a %s of %u bytes, has no name and 0 links, as when a file "
               "was removed while it was open, and xv6 stopped before it was closed",
               inode->inumber, inode->offset, type, inode->size);
        return;
    }
    set_damage(&damage, DAMAGE_UNNAMED_INODE, inode->offset,
               "inode %u at offset %u, a %s of %u bytes, has link count %d, but no directory "
               "names it",
               inode->inumber, inode->offset, type, inode->size, link_count);
    if (is_directory(inode))
        report_error(reporter, &damage);
    else
        report_leak(reporter, &damage);
}

/* Reports the damage in each of ORPHANS, the inodes that no path reaches. It reports one as unnamed
 * too, unless another orphan names it, or the root is lost and so every inode is an orphan. */
static void check_orphans(struct block_map *map, const struct tree *orphans) {
    struct volume *volume = tree_volume(&map->tree);
    struct reporter *reporter = map->options.reporter;
    const bool has_root = map->tree.count > 0;
    struct error damage;
    struct inode inode;

    for (size_t i = 1; i < orphans->count; i++) { /* node 0 is a virtual directory */
        const struct tree_node *node = &orphans->nodes[i];
        if (xv6_inode_type(volume, node->inode.inumber) == XV6_FREE)
            continue;
        const enum health health = xv6_read_inode(volume, node->inode.inumber, 0, &inode, &damage);
        if (health != INODE_SOUND)
            report_error(reporter, &damage);
        if (health != INODE_LOST && node->parent == 0 && has_root)
            report_unnamed_inode(volume, reporter, &inode);
    }
}

/* Reports the inode of the tree node OWNER, unless its link count is EXPECTED. */
static void check_link_count(struct block_map *map, int32_t owner, uint32_t expected) {
    const struct volume *volume = tree_volume(&map->tree);
    const struct inode *inode = &map->tree.nodes[owner].inode;
    const int stored = xv6_link_count(volume, inode->inumber);
    const uint32_t offset = inode->offset + geometry_of(volume)->dinode.nlink_at;
    const char *consequence = "";
    struct error damage;

    if (stored == (int64_t)expected)
        return;
    if (!is_directory(inode)) {
        set_damage(&damage, DAMAGE_BAD_LINK_COUNT, offset,
                   "inode %u at offset %u has link count %d, but %u name%s%s", inode->inumber,
                   inode->offset, stored, expected, plural(expected), repair_advice(volume));
        block_map_report(map, owner, SEVERITY_ERROR, &damage);
        return;
    }

    /* Some tools that make images leave a directory's count at 1, and the courses' checkers accept
     * that. So it is only a warning, as long as the count is above 0. */
    const bool is_warning = stored > 0;
    if (stored < (int64_t)expected)
        consequence = ": the kernel will lose the directory, as it frees one whose count falls to "
                      "0 even while it has a name";
    set_damage(&damage, is_warning ? DAMAGE_DIRECTORY_LINK_COUNT : DAMAGE_BAD_LINK_COUNT, offset,
               "directory inode %u at offset %u has link count %d, but 1 and its "
               "subdirectories make %u%s%s",
               inode->inumber, inode->offset, stored, expected, consequence, repair_advice(volume));
    block_map_report(map, owner, is_warning ? SEVERITY_WARNING : SEVERITY_ERROR, &damage);
}

/* Returns whether some inode is in use, although no path reaches it. */
static bool has_orphans(const struct volume *volume, const int32_t *owners) {
    const uint32_t inode_count = geometry_of(volume)->inode_count;

    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < inode_count; inumber++)
        if (owners[inumber] == NO_OWNER && xv6_inode_type(volume, inumber) != XV6_FREE)
            return true;
    return false;
}

/* Reports the orphans, and then each wrong link count of an inode that a path reaches. */
static bool check_inodes(struct block_map *map, const int32_t *owners, struct error *error) {
    const struct volume *volume = tree_volume(&map->tree);
    const uint32_t inode_count = geometry_of(volume)->inode_count;
    struct orphans orphans = {.search = ORPHANS_AS_MARKED};
    uint32_t *link_counts = NULL;
    bool ok = false;

    if (has_orphans(volume, owners) && !orphans_find(&orphans, &map->tree, error))
        goto out;
    link_counts = xv6_count_links(&map->tree, &orphans.tree, error);
    if (link_counts == NULL)
        goto out;
    check_orphans(map, &orphans.tree);
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < inode_count; inumber++)
        if (owners[inumber] != NO_OWNER)
            check_link_count(map, owners[inumber], link_counts[inumber]);
    ok = true;
out:
    orphans_free(&orphans);
    free(link_counts);
    return ok;
}

/* ---- Block pointers ---- */

/* A pointer to a block. */
struct block_use {
    uint32_t offset; /* of the pointer; 0 if there is none */
    uint16_t inumber;
    bool is_direct;
};

/* A pass over every pointer of every inode. It is slow, so it runs only when xv6_prepare_check's
 * scan shows that something is wrong, to say which pointers are at fault. */
struct pointer_check {
    struct block_map *map;
    struct volume *volume;
    const int32_t *owners;
    struct block_use *first_uses; /* by block number */
    size_t lists_checked;
};

/* What that pass has found in one inode. Each kind of fault is reported once for an inode. */
struct inode_faults {
    bool has_shared_block, has_unmarked_block;
    uint32_t spare_blocks; /* that lie past its size */
};

/* Reports that SECOND points to BLOCK, as an earlier pointer does. */
static void report_shared_block(const struct pointer_check *check, uint32_t block,
                                struct block_use second) {
    const struct block_use first = check->first_uses[block];
    const int32_t first_owner = check->owners[first.inumber];
    const struct tree *tree = &check->map->tree;
    const bool are_both_direct = first.is_direct && second.is_direct;
    struct span first_path = span_of("no path");
    char path_buffer[SHORT_PATH_SIZE];
    struct error damage;

    if (first_owner != NO_OWNER)
        first_path = tree_short_path(tree, &tree->nodes[first_owner], path_buffer);
    set_damage(&damage, are_both_direct ? DAMAGE_DIRECT_BLOCK_TWICE : DAMAGE_INDIRECT_BLOCK_TWICE,
               second.offset,
               "block %u is used twice: by inode %u (%s), whose number for it is at offset %u, and "
               "by inode %u, at offset %u",
               block, first.inumber, ESCAPE(first_path), first.offset, second.inumber,
               second.offset);
    block_map_report(check->map, check->owners[second.inumber], SEVERITY_ERROR, &damage);
}

/* Reports that inode INUMBER points to BLOCK, which the bitmap marks free. */
static void report_unmarked_block(const struct pointer_check *check, uint32_t block,
                                  uint32_t inumber) {
    const uint32_t offset = bitmap_byte_offset(&xv6_of(check->volume)->base.blocks, block);
    struct error damage;

    set_damage(&damage, DAMAGE_MARKED_FREE, offset,
               "inode %u uses block %u, but the bitmap at offset %u marks it free%s", inumber,
               block, offset, repair_advice(check->volume));
    block_map_report(check->map, check->owners[inumber], SEVERITY_ERROR, &damage);
}

/* Records USE of BLOCK. Reports it if the block has been used before, or is marked free. */
static void check_block_use(struct pointer_check *check, uint32_t block, struct block_use use,
                            struct inode_faults *faults) {
    const struct bitmap *bitmap = &xv6_of(check->volume)->base.blocks;

    if (check->first_uses[block].offset == 0) {
        check->first_uses[block] = use;
    } else if (!faults->has_shared_block) {
        faults->has_shared_block = true;
        report_shared_block(check, block, use);
    }
    if (!faults->has_unmarked_block && !bitmap_is_set(check->volume, bitmap, block)) {
        faults->has_unmarked_block = true;
        report_unmarked_block(check, block, use.inumber);
    }
}

/* Checks the use of each block of the data area that LIST, one of INODE's, points to. */
static void check_pointer_list(struct pointer_check *check, const struct inode *inode,
                               const struct pointer_list *list, struct inode_faults *faults) {
    const struct geometry *geometry = geometry_of(check->volume);
    const uint32_t file_blocks = div_round_up(inode->size, geometry->block_size);
    const bool is_direct = !list->is_in_indirect_block && list->blocks_per_pointer == 1;

    for (uint32_t slot = 0; slot < list->count; slot++) {
        const uint32_t offset = xv6_pointer_offset(list, slot);
        const uint32_t block = xv6_word_at(check->volume, offset);
        if (!xv6_in_data_area(geometry, block))
            continue;
        if (xv6_file_index(list, slot) >= file_blocks)
            faults->spare_blocks++;
        const struct block_use use = {offset, (uint16_t)inode->inumber, is_direct};
        check_block_use(check, block, use, faults);
    }
    check->lists_checked++;
}

/* Warns if INODE has blocks past its size, or lacks one within it. Neither is an error: a write
 * that failed can leave a spare block, and a kernel that has lseek can leave a hole. */
static void check_size_against_blocks(const struct pointer_check *check, const struct inode *inode,
                                      uint32_t spare_blocks) {
    const int32_t owner = check->owners[inode->inumber];
    const uint32_t hole = xv6_first_hole(check->volume, inode);
    struct error damage;

    if (spare_blocks > 0) {
        set_damage(&damage, DAMAGE_SPARE_BLOCKS, inode->offset,
                   "inode %u at offset %u has size %u, and %u block%s past that", inode->inumber,
                   inode->offset, inode->size, spare_blocks, plural(spare_blocks));
        block_map_report(check->map, owner, SEVERITY_WARNING, &damage);
    }
    if (hole == NO_HOLE || inode->size > check->volume->format->max_file_size)
        return;
    set_damage(
        &damage, DAMAGE_HOLE, inode->offset,
        "inode %u at offset %u has size %u, but no block %u: the size is too large, or the file is "
        "sparse; it reads as zeros here, but the stock kernel cannot read a file's hole",
        inode->inumber, inode->offset, inode->size, hole);
    block_map_report(check->map, owner, SEVERITY_WARNING, &damage);
}

/* Checks all pointers of inode INUMBER, and reports the first that has each kind of fault. */
static void check_pointers_of_inode(struct pointer_check *check, uint32_t inumber) {
    const struct inode inode = xv6_decode_inode(check->volume, inumber);
    struct pointer_list lists[MAX_POINTER_LISTS];
    const size_t count = xv6_find_pointer_lists(check->volume, inode.offset, ALL_BLOCKS, lists);
    struct inode_faults faults = {0};
    struct error damage;

    if (!xv6_check_pointers(check->volume, &inode, ALL_BLOCKS, &damage))
        block_map_report(check->map, check->owners[inumber], SEVERITY_ERROR, &damage);
    for (size_t i = 0; i < count; i++)
        check_pointer_list(check, &inode, &lists[i], &faults);
    check_size_against_blocks(check, &inode, faults.spare_blocks);
}

/* Returns a generous bound on the pointer lists of all inodes together. Only inodes that share
 * indirect blocks can have more, and then so many that the check must give up. */
static size_t max_total_lists(const struct volume *volume) {
    enum { IMAGE_BYTES_PER_LIST = 128 };
    const size_t lists_in_an_inode = 1 + geometry_of(volume)->dinode.indirect_count;

    return lists_in_an_inode * geometry_of(volume)->inode_count +
           (size_t)(volume->file.image.size / IMAGE_BYTES_PER_LIST);
}

/* Checks the pointers of each inode in use. It skips one of an invalid type, which has been
 * reported already, and may be all junk. */
static bool check_all_pointers(struct block_map *map, const int32_t *owners, struct error *error) {
    struct volume *volume = tree_volume(&map->tree);
    const struct geometry *geometry = geometry_of(volume);
    struct pointer_check check = {.map = map, .volume = volume, .owners = owners};

    check.first_uses = allocate(geometry->data_end, sizeof *check.first_uses, error);
    if (check.first_uses == NULL)
        return false;
    for (uint32_t inumber = XV6_ROOT_INUMBER; inumber < geometry->inode_count; inumber++) {
        if (check.lists_checked > max_total_lists(volume))
            break;
        if (xv6_has_valid_type(volume, inumber))
            check_pointers_of_inode(&check, inumber);
    }
    free(check.first_uses);
    return true;
}

/* ---- The bitmap. MARKED is the image's, and IN_USE is what it should be. ---- */

/* Returns the index of the first bit from START on that is not VALUE, or END if that is less. */
static uint32_t end_of_run(const uint8_t *bits, uint32_t start, uint32_t end, bool value) {
    const uint8_t uniform_byte = value ? 0xff : 0;
    uint32_t index = start;

    while (index < end && bit_is_set(bits, index) == value) {
        if (bits[index / 8] == uniform_byte)
            index += 8 - index % 8; /* to the next byte */
        else
            index++;
    }
    return MIN(index, end);
}

/* Returns whether any block is in use, but is marked free. It compares the whole bytes that cover
 * COUNT blocks, so IN_USE must have no later bit set. */
static bool is_any_unmarked(const uint8_t *marked, const uint8_t *in_use, uint32_t count) {
    unsigned unmarked_bits = 0;

    for (uint32_t i = 0; i < div_round_up(count, 8); i++)
        unmarked_bits |= in_use[i] & ~(unsigned)marked[i];
    return unmarked_bits != 0;
}

/* Reports the first block before the data area that is marked free, if there is one. */
static void check_metadata_is_marked(struct block_map *map, const uint8_t *marked) {
    const struct xv6 *xv6 = xv6_of(tree_volume(&map->tree));
    const uint32_t data_start = xv6->geometry.data_start;
    const uint32_t block = end_of_run(marked, 0, data_start, true);
    const uint32_t offset = bitmap_byte_offset(&xv6->base.blocks, block);

    if (block < data_start)
        REPORT(
            map->options.reporter, SEVERITY_ERROR, DAMAGE_MARKED_FREE, offset,
            "the bitmap at offset %u marks block %u free, but the data area starts at block %u%s",
            offset, block, data_start, repair_advice(tree_volume(&map->tree)));
}

/* Reports that the blocks from START up to END are marked used, although no inode has them. */
static void report_unowned_blocks(struct block_map *map, uint32_t start, uint32_t end) {
    struct xv6 *xv6 = xv6_of(tree_volume(&map->tree));
    const uint32_t offset = bitmap_byte_offset(&xv6->base.blocks, start);
    struct error damage;

    if (xv6->leaks.count == 0)
        xv6->leaks.first = start;
    xv6->leaks.count += end - start;
    if (end - start == 1)
        set_damage(&damage, DAMAGE_UNOWNED_BLOCK, offset,
                   "the bitmap at offset %u marks block %u used, but no inode has it", offset,
                   start);
    else
        set_damage(&damage, DAMAGE_UNOWNED_BLOCK, offset,
                   "the bitmap at offset %u marks blocks %u to %u used, but no inode has them",
                   offset, start, end - 1);
    report_leak(map->options.reporter, &damage);
}

/* No inode has the blocks from START up to END. Reports those that are marked used, and adds the
 * others to MAP as free space. */
static bool check_unused_run(struct block_map *map, const uint8_t *marked, uint32_t start,
                             uint32_t end, struct error *error) {
    const uint32_t block_size = geometry_of(tree_volume(&map->tree))->block_size;

    while (start < end) {
        const uint32_t free_start = end_of_run(marked, start, end, true);
        const uint32_t free_end = end_of_run(marked, free_start, end, false);
        if (free_start > start)
            report_unowned_blocks(map, start, free_start);
        if (!block_map_add_space(map, KIND_FREE, free_start * block_size,
                                 (free_end - free_start) * block_size, error))
            return false;
        start = free_end;
    }
    return true;
}

/* Calls check_unused_run for each run of data blocks that no inode has. */
static bool check_unused_blocks(struct block_map *map, const uint8_t *marked, const uint8_t *in_use,
                                struct error *error) {
    const struct geometry *geometry = geometry_of(tree_volume(&map->tree));
    const uint32_t data_end = geometry->data_end;
    uint32_t start = end_of_run(in_use, geometry->data_start, data_end, true);

    while (start < data_end) {
        const uint32_t end = end_of_run(in_use, start, data_end, false);
        if (!check_unused_run(map, marked, start, end, error))
            return false;
        start = end_of_run(in_use, end, data_end, true);
    }
    return true;
}

/* Compares the bitmap with the usage that xv6_prepare_check found, and reports bad pointers. */
static bool check_blocks(struct block_map *map, const int32_t *owners, struct error *error) {
    const struct volume *volume = tree_volume(&map->tree);
    const struct xv6 *xv6 = xv6_of(volume);
    const struct bitmap *bitmap = &xv6->base.blocks;
    const uint8_t *marked = volume->file.image.bytes + bitmap->offset;
    const uint8_t *in_use = xv6->usage.used.bits;
    const bool has_faults =
        xv6->usage.fault_count > 0 || is_any_unmarked(marked, in_use, bitmap->count);

    check_metadata_is_marked(map, marked);
    if (has_faults && !check_all_pointers(map, owners, error))
        return false;
    return check_unused_blocks(map, marked, in_use, error);
}

/* ---- The whole check ---- */

/* Adds to MAP inode 0, the free inodes, and the rest of the inode region after the last inode. */
static bool add_unused_inodes(const struct volume *volume, struct block_map *map,
                              struct error *error) {
    const struct geometry *geometry = geometry_of(volume);
    const uint32_t inodes_end = xv6_inode_offset(volume, geometry->inode_count);
    const uint32_t region_end = geometry->bitmap_start * geometry->block_size;

    for (uint32_t inumber = 0; inumber < geometry->inode_count; inumber++) {
        if (inumber != 0 && xv6_inode_type(volume, inumber) != XV6_FREE)
            continue;
        const uint32_t offset = xv6_inode_offset(volume, inumber);
        if (!block_map_add_space(map, KIND_TABLE, offset, geometry->dinode.size, error))
            return false;
    }
    return block_map_add_space(map, KIND_TABLE, inodes_end, region_end - inodes_end, error);
}

/* Warns if the image's file is shorter than the superblock says. */
static void check_image_length(const struct volume *volume, const struct block_map *map) {
    const uint64_t file_size = volume->file.image.size;

    if (file_size < map->end)
        REPORT(map->options.reporter, SEVERITY_WARNING, DAMAGE_SHORT_IMAGE, file_size,
               "the file ends at %" PRIu64 ", but the superblock's %u blocks at %u", file_size,
               geometry_of(volume)->block_count, map->end);
}

/* Reports the volume's `doubtful_word`, if it has one. */
static void report_doubtful_word(const struct volume *volume, struct reporter *reporter) {
    const uint32_t offset = xv6_of(volume)->doubtful_word;
    const uint32_t inode_size = geometry_of(volume)->dinode.size;

    if (offset == 0)
        return;
    const uint32_t distance = offset - xv6_inode_offset(volume, 0);
    REPORT(
        reporter, SEVERITY_ERROR, DAMAGE_FOREIGN_LAYOUT, offset,
        "inode %u has the number %u at offset %u, where few inodes have any: the image "
        "does not show whether that is a new field from a changed fs.h, or a damaged block number",
        distance / inode_size, xv6_word_at(volume, offset), offset);
}

/* Returns OWNERS, which the top of this file describes, or NULL. The caller frees it. An inode's
 * first name in listing order is the one that the block map gives its blocks to. */
static int32_t *find_owners(const struct tree *tree, struct error *error) {
    const uint32_t inode_count = geometry_of(tree_volume(tree))->inode_count;
    int32_t *owners = allocate(inode_count, sizeof *owners, error);

    if (owners == NULL)
        return NULL;
    for (uint32_t inumber = 0; inumber < inode_count; inumber++)
        owners[inumber] = NO_OWNER;
    if (tree->count == 0)
        return owners;
    for (const struct tree_node *node = tree->nodes; node != NULL; node = tree_next(tree, node))
        if (owners[node->inode.inumber] == NO_OWNER)
            owners[node->inode.inumber] = (int32_t)(node - tree->nodes);
    return owners;
}

bool xv6_check(struct volume *volume, struct block_map *map, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);
    const struct dirent_ops dirent_ops = xv6_dirent_ops(volume);
    bool ok = false;

    xv6->leaks = (struct leaks){0};
    map->pending = xv6->pending;
    map->end = xv6->base.end;
    xv6_report_pending_log(volume, map->options.reporter);
    report_doubtful_word(volume, map->options.reporter);
    check_dots(&dirent_ops, map->options.reporter, &map->tree);

    int32_t *owners = find_owners(&map->tree, error);
    if (owners == NULL)
        goto out;
    if (!check_inodes(map, owners, error))
        goto out;
    if (!check_blocks(map, owners, error))
        goto out;
    if (!add_unused_inodes(volume, map, error))
        goto out;
    check_image_length(volume, map);
    ok = true;
out:
    free(owners);
    xv6_usage_free(&xv6->usage); /* an edit may follow, and would make it stale */
    return ok;
}
