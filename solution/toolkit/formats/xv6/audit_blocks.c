/* The check of blocks: each must have one user at most, and be marked if it has one. */
#include "formats/xv6/xv6.h"

/* The first use of a block. */
struct use {
    uint32_t offset; /* of its number; 0 if there is none */
    uint16_t inode;
    bool is_direct;
};

struct blame {
    struct block_map *map;
    struct volume *volume;
    const int32_t *items;
    struct use *uses; /* by block */
    size_t seen;      /* lists */
};

static void explain_twice(const struct blame *blame, uint32_t block, struct use second,
                          struct error *damage) {
    const struct use first = blame->uses[block];
    struct tree *tree = &blame->map->tree;
    const int32_t item = blame->items[first.inode];
    char room[SHORT_PATH_SIZE];

    set_damage(damage,
               first.is_direct && second.is_direct ? DAMAGE_DIRECT_BLOCK_TWICE
                                                   : DAMAGE_INDIRECT_BLOCK_TWICE,
               second.offset,
               "block %u is used twice: by inode %u (%s), whose number for it is at offset %u, and "
               "by inode %u, at offset %u",
               block, first.inode,
               item >= 0 ? ESCAPE(tree_short_path(tree, &tree->nodes[item], room)) : "no path",
               first.offset, second.inode, second.offset);
}

static void explain_unmarked(const struct bitmap *bitmap, uint32_t block, uint32_t inode,
                             struct error *damage) {
    set_damage(damage, DAMAGE_MARKED_FREE, bitmap_byte(bitmap, block),
               "inode %u uses block %u, but the bitmap at offset %u marks it free; 'parse_lfs "
               "check --repair' mends that",
               inode, block, bitmap_byte(bitmap, block));
}

/* Only warnings: a write that failed can leave a spare block, and a kernel with lseek a hole. */
static void audit_size(struct blame *blame, const struct inode *node, int32_t owner,
                       uint32_t spares) {
    const uint32_t hole = xv6_first_hole(blame->volume, node);
    struct error damage;

    if (spares > 0) {
        set_damage(&damage, DAMAGE_SPARE_BLOCKS, node->offset,
                   "inode %u at offset %u has size %u, and %u block%s past that", node->inumber,
                   node->offset, node->size, spares, plural(spares));
        block_map_report(blame->map, owner, SEVERITY_WARNING, &damage);
    }
    if (hole == ALL_BLOCKS || node->size > blame->volume->format->max_file_size)
        return;
    set_damage(
        &damage, DAMAGE_HOLE, node->offset,
        "inode %u at offset %u has size %u, but no block %u: the size is too large, or the file is "
        "sparse; it reads as zeros here, but the stock kernel cannot read a file's hole",
        node->inumber, node->offset, node->size, hole);
    block_map_report(blame->map, owner, SEVERITY_WARNING, &damage);
}

/* One finding of each kind: the first block that has the fault. */
static void blame_inode(struct blame *blame, const struct inode *node, int32_t owner) {
    const struct volume *volume = blame->volume;
    const struct xv6 *xv6 = volume->state;
    struct pointers lists[MAX_POINTER_LISTS];
    const struct pointers *end = lists + xv6_pointer_lists(volume, node->offset, ALL_BLOCKS, lists);
    bool is_shared = false, is_unmarked = false;
    uint32_t spares = 0;
    struct error damage;

    if (!xv6_check_pointers(volume, node, ALL_BLOCKS, &damage))
        block_map_report(blame->map, owner, SEVERITY_ERROR, &damage);
    for (const struct pointers *list = lists; list < end; list++, blame->seen++)
        for (uint32_t at = list->offset; at < list->offset + 4 * list->count; at += 4) {
            const uint32_t block = xv6_word(volume, at);
            const struct use use = {at, (uint16_t)node->inumber, list == lists};
            if (!xv6_is_data(&xv6->geometry, block))
                continue;
            spares += list->first + (at - list->offset) / 4 * list->span >=
                      div_round_up(node->size, xv6->geometry.block);
            if (blame->uses[block].offset != 0 && !is_shared) {
                is_shared = true;
                explain_twice(blame, block, use, &damage);
                block_map_report(blame->map, owner, SEVERITY_ERROR, &damage);
            }
            if (blame->uses[block].offset == 0)
                blame->uses[block] = use;
            if (!is_unmarked && !bitmap_has(volume, &xv6->base.blocks, block)) {
                is_unmarked = true;
                explain_unmarked(&xv6->base.blocks, block, node->inumber, &damage);
                block_map_report(blame->map, owner, SEVERITY_ERROR, &damage);
            }
        }
    audit_size(blame, node, owner, spares);
}

/* An inode of no known type has its finding already, and may be all junk. */
static bool blame_inodes(struct block_map *map, const int32_t *items, struct error *error) {
    struct volume *volume = tree_volume(&map->tree);
    const struct geometry *g = geometry_of(volume);
    struct blame blame = {map, volume, items, allocate(g->data_end, sizeof *blame.uses, error), 0};

    for (uint32_t i = XV6_ROOT; blame.uses != NULL && i < g->inodes; i++) {
        const struct inode node = xv6_node(volume, i);
        const uint16_t type = xv6_type_of(volume, i);
        if (type != XV6_FREE && type <= XV6_SYMLINK && blame.seen <= xv6_most_lists(volume))
            blame_inode(&blame, &node, items[i]);
    }
    free(blame.uses);
    return blame.uses != NULL;
}

/* The first bit from FIRST on that is not VALUE, or else END. */
static uint32_t end_of_run(const uint8_t *bits, uint32_t first, uint32_t end, bool value) {
    while (first < end && bit_is_set(bits, first) == value)
        first += bits[first / 8] == (value ? 0xff : 0) ? 8 - first % 8 : 1;
    return MIN(first, end);
}

static bool is_any_unmarked(const uint8_t *marked, const uint8_t *in_use, uint32_t count) {
    unsigned unmarked = 0;

    for (uint32_t i = 0; i < div_round_up(count, 8); i++)
        unmarked |= in_use[i] & ~(unsigned)marked[i];
    return unmarked != 0;
}

/* Reports the blocks from FIRST up to END, if there are any, as marked used but no inode's. */
static void report_unowned(struct block_map *map, uint32_t first, uint32_t end) {
    const struct in_place *state = tree_volume(&map->tree)->state;
    const uint32_t offset = bitmap_byte(&state->blocks, first);
    struct error damage;

    if (end == first)
        return;
    if (end - first == 1)
        set_damage(&damage, DAMAGE_UNOWNED_BLOCK, offset,
                   "the bitmap at offset %u marks block %u used, but no inode has it", offset,
                   first);
    else
        set_damage(&damage, DAMAGE_UNOWNED_BLOCK, offset,
                   "the bitmap at offset %u marks blocks %u to %u used, but no inode has them",
                   offset, first, end - 1);
    report_leak(map->options.reporter, &damage);
}

/* The blocks that no inode has. */
static bool survey_unused(struct block_map *map, const uint8_t *marked, const uint8_t *in_use,
                          struct error *error) {
    struct volume *volume = tree_volume(&map->tree);
    const struct geometry *g = geometry_of(volume);

    for (uint32_t next = g->data_start;
         (next = end_of_run(in_use, next, g->data_end, true)) < g->data_end;) {
        for (const uint32_t end = end_of_run(in_use, next, g->data_end, false); next < end;) {
            const uint32_t unmarked = end_of_run(marked, next, end, true);
            report_unowned(map, next, unmarked);
            next = end_of_run(marked, unmarked, end, false);
            if (!block_map_add_space(map, KIND_FREE, unmarked * g->block,
                                     (next - unmarked) * g->block, error))
                return false;
        }
    }
    return true;
}

bool xv6_audit_blocks(struct block_map *map, const int32_t *items, struct error *error) {
    struct volume *volume = tree_volume(&map->tree);
    const struct xv6 *xv6 = volume->state;
    const struct xv6_usage *usage = &xv6->usage;
    const struct bitmap *bitmap = &xv6->base.blocks;
    const uint8_t *marked = volume->file.image.bytes + bitmap->offset;
    const uint32_t data_start = xv6->geometry.data_start,
                   unmarked = end_of_run(marked, 0, data_start, true);
    const bool is_suspect =
        usage->flaws > 0 || is_any_unmarked(marked, usage->used.bits, bitmap->count);

    if (unmarked < data_start)
        REPORT(map->options.reporter, SEVERITY_ERROR, DAMAGE_MARKED_FREE,
               bitmap_byte(bitmap, unmarked),
               "the bitmap at offset %u marks block %u free, but the data area starts at block %u; "
               "'parse_lfs check --repair' mends that",
               bitmap_byte(bitmap, unmarked), unmarked, data_start);
    return (!is_suspect || blame_inodes(map, items, error)) &&

           survey_unused(map, marked, usage->used.bits, error);
}
