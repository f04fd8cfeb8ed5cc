#include "map/map.h"

static enum extent_kind rarest_kind(const uint64_t bytes[KIND_COUNT], enum extent_kind otherwise) {
    static const enum extent_kind order[] = {KIND_CHECKPOINT, KIND_SUPERBLOCK, KIND_PENDING,
                                             KIND_BITMAP,     KIND_IMAP,       KIND_DIRECTORY,
                                             KIND_INODE,      KIND_SUMMARY,    KIND_TABLE};

    for (size_t i = 0; i < COUNT_OF(order); i++)
        if (bytes[order[i]] > 0)
            return order[i];
    return otherwise;
}

/* Moves EXTENT on to the one that has the byte at END. */
static struct cell cut_cell(const struct byte_range **extent, uint64_t start, uint64_t end) {
    uint64_t bytes[KIND_COUNT] = {0}, longest[KIND_COUNT] = {0};
    int32_t owners[KIND_COUNT] = {0};

    while (start < end) {
        const struct byte_range *piece = *extent;
        const uint64_t piece_end = (uint64_t)piece->offset + piece->length,
                       length = MIN(piece_end, end) - start;
        bytes[piece->kind] += length;
        if (length > longest[piece->kind]) {
            longest[piece->kind] = length;
            owners[piece->kind] = piece->owner;
        }
        start += length;
        *extent += start == piece_end;
    }
    const enum extent_kind kind = dominant_kind(bytes);
    return (struct cell){kind, rarest_kind(bytes, kind), owners[kind]};
}

struct cell *cut_cells(const struct block_map *block_map, uint64_t size, uint32_t end,
                       struct error *error) {
    const size_t count = (size_t)((end + size - 1) / size);
    const struct tree *tree = &block_map->tree;
    const struct byte_range *extent = block_map->ranges;
    int32_t *tops = allocate(tree->count + 1, sizeof *tops, error);
    struct cell *cells = tops != NULL ? allocate(count, sizeof *cells, error) : NULL;

    for (size_t i = 0; cells != NULL && i < tree->count; i++)
        tops[i] = tree->nodes[i].depth > DEEPEST_REGION ? tops[tree->nodes[i].parent] : (int32_t)i;
    for (size_t i = 0; cells != NULL && i < count; i++) {
        cells[i] = cut_cell(&extent, i * size, MIN((i + 1) * size, end));
        cells[i].owner = cells[i].owner >= 0 ? tops[cells[i].owner] : NO_OWNER;
    }
    free(tops);
    return cells;
}

int32_t region_of(const struct block_map *block_map, const struct cell *cell, uint32_t depth) {
    int32_t item = cell->owner;

    while (item >= 0 && block_map->tree.nodes[item].depth > depth)
        item = (int32_t)block_map->tree.nodes[item].parent;
    return item >= 0 ? item : -1 - (int32_t)cell->kind;
}
