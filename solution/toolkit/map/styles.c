/* What the text map, the picture and the page share, so that they show an image alike: the style of
 * each kind of extent, the labels, and the cells that a drawing to scale is made of. */

#include "map/map.h"

/* ---- Styles and labels ---- */

/* Fill patterns, as SVG paths in a tile of 6 by 6 pixels. */
#define HATCH "M0 6L6 0M-1 1L1 -1M5 7L7 5"
#define DOTS "M0.5 1.5h2M3.5 4.5h2"
#define BARS "M3 0v6"
#define LINES "M0 3h6"
#define BACK_HATCH "M0 0L6 6M-1 5L1 7M5 -1L7 1"
#define CROSSES "M3 1.5v3M1.5 3h3"

/* Any two kinds that one format uses differ in lightness or in pattern, so that a picture can be
 * read in greyscale or by a colour-blind reader. */
/* clang-format off */
const struct kind_style kind_styles[KIND_COUNT] = {
    [KIND_CHECKPOINT] = {.letter = 'C', .terminal_colour = "1;31", .label = "checkpoint",
        .fill_colour = "#16213e", .text_colour = "#fff"},
    [KIND_BOOT] = {.letter = 'b', .terminal_colour = "2", .label = "boot block",
        .fill_colour = "#dcd5c8", .text_colour = "#111", .pattern = BACK_HATCH},
    [KIND_SUPERBLOCK] = {.letter = 'S', .terminal_colour = "1;31", .label = "superblock",
        .fill_colour = "#16213e", .text_colour = "#fff"},
    [KIND_LOG] = {.letter = 'L', .terminal_colour = "34", .label = "log",
        .fill_colour = "#cfc8f2", .text_colour = "#111", .pattern = BARS},
    [KIND_PENDING] = {.letter = 'P', .terminal_colour = "1;34", .label = "pending block",
        .fill_colour = "#f6b0c8", .text_colour = "#111", .pattern = CROSSES},
    [KIND_BITMAP] = {.letter = 'B', .terminal_colour = "1;35", .label = "bitmap",
        .fill_colour = "#842a66", .text_colour = "#fff"},
    [KIND_TABLE] = {.letter = 'T', .terminal_colour = "33", .label = "table",
        .fill_colour = "#f7ec9c", .text_colour = "#111", .pattern = DOTS},
    [KIND_SUMMARY] = {.letter = 'S', .terminal_colour = "1;31", .label = "segment summary",
        .fill_colour = "#f6c3b0", .text_colour = "#111", .pattern = BARS},
    [KIND_IMAP] = {.letter = 'M', .terminal_colour = "1;35", .label = "imap",
        .fill_colour = "#842a66", .text_colour = "#fff"},
    [KIND_INODE] = {.letter = 'I', .terminal_colour = "1;33", .label = "inode",
        .fill_colour = "#ee9b1f", .text_colour = "#111"},
    [KIND_INDIRECT] = {.letter = '>', .terminal_colour = "33", .label = "indirect block",
        .fill_colour = "#f8cf9a", .text_colour = "#111", .pattern = LINES},
    [KIND_DIRECTORY] = {.letter = 'D', .terminal_colour = "1;32", .label = "directory data",
        .fill_colour = "#118569", .text_colour = "#fff"},
    [KIND_DATA] = {.letter = '#', .terminal_colour = "36", .label = "file data",
        .fill_colour = "#b1daf4", .text_colour = "#111"},
    [KIND_RECORD] = {.letter = 'R', .terminal_colour = "34", .label = "checkpoint record",
        .fill_colour = "#cfc8f2", .text_colour = "#111", .pattern = DOTS},
    [KIND_DEAD] = {.letter = 'x', .terminal_colour = "2", .label = "dead space",
        .fill_colour = "#ececec", .text_colour = "#333", .pattern = HATCH},
    [KIND_FREE] = {.letter = '.', .terminal_colour = "2", .label = "free space",
        .fill_colour = "#ffffff", .text_colour = "#333"},
};
/* clang-format on */

/* A structure is labelled with its name and number. A run of blocks is labelled with their indexes
 * in the file, unless it is the file's only block. */
struct short_text extent_label(const struct layout_history *layouts, const struct extent *extent) {
    if (extent->kind == KIND_RECORD)
        return structure_name("record", extent->number);
    if (!is_contents(extent->kind))
        return structure_name(extent->structure, extent->number);

    const char *noun = extent->kind == KIND_DATA ? "data" : "directory";
    const uint32_t block_size = layouts->job->volume->format->block_size;
    const uint32_t first = extent->position / block_size;
    const uint32_t last = (extent->position + extent->length - 1) / block_size;
    struct short_text label;

    if (first != last)
        snprintf(label.text, sizeof label.text, "%s[%u-%u]", noun, first, last);
    else if (first > 0 || layouts->names[extent->owner].inode.size > block_size)
        snprintf(label.text, sizeof label.text, "%s[%u]", noun, first);
    else
        snprintf(label.text, sizeof label.text, "%s", noun);
    return label;
}

/* Returns the label for space of KIND that no structure or file covers. In a format that has
 * inodes, the only such space of KIND_TABLE is that of its unused inodes. */
const char *space_label(const struct layout_history *layouts, enum extent_kind kind) {
    const struct features *features = layouts->job->volume->format->features;

    if (kind == KIND_TABLE && features->table_name != NULL)
        return features->inode_size > 0 ? "unused inodes" : features->table_name;
    if (kind == KIND_DEAD && !layouts->rebuild.is_open)
        return "unknown"; /* in an image that could not be opened, nothing is known to be dead */
    return kind_styles[kind].label;
}

/* ---- Cells ---- */

uint32_t drawn_end(const struct block_map *block_map) {
    const struct byte_range *last = &block_map->ranges[block_map->count - 1];

    if (last->kind == KIND_FREE && last->length > last->offset)
        return last->offset;
    return block_map->end;
}

uint64_t unit_to_cover(uint32_t end, uint64_t count) {
    uint64_t unit = 1024;

    while (unit * count < end)
        unit *= 2;
    return unit;
}

/* Returns the kind with the most BYTES. A tie goes to the one that comes first in a legend. */
static enum extent_kind dominant_kind(const uint64_t bytes[KIND_COUNT]) {
    enum extent_kind dominant = 0;

    for (enum extent_kind kind = 1; kind < KIND_COUNT; kind++)
        if (bytes[kind] > bytes[dominant])
            dominant = kind;
    return dominant;
}

/* Returns the rarest kind of metadata that has any BYTES, or OTHERWISE if none has. */
static enum extent_kind rarest_kind(const uint64_t bytes[KIND_COUNT], enum extent_kind otherwise) {
    static const enum extent_kind rarest_first[] = {
        KIND_CHECKPOINT, KIND_SUPERBLOCK, KIND_PENDING, KIND_BITMAP, KIND_IMAP,
        KIND_DIRECTORY,  KIND_INODE,      KIND_SUMMARY, KIND_TABLE,
    };

    for (size_t i = 0; i < COUNT_OF(rarest_first); i++)
        if (bytes[rarest_first[i]] > 0)
            return rarest_first[i];
    return otherwise;
}

/* Returns the cell for the bytes from START to END. CURSOR must point to the block map's range that
 * holds START, and is advanced to the one that holds END. */
static struct cell cut_cell(const struct byte_range **cursor, uint64_t start, uint64_t end) {
    uint64_t bytes[KIND_COUNT] = {0};
    uint64_t longest[KIND_COUNT] = {0};
    int32_t owner_of_longest[KIND_COUNT] = {0};

    while (start < end) {
        const struct byte_range *range = *cursor;
        const uint64_t range_end = (uint64_t)range->offset + range->length;
        const uint64_t length = MIN(range_end, end) - start;
        bytes[range->kind] += length;
        if (length > longest[range->kind]) {
            longest[range->kind] = length;
            owner_of_longest[range->kind] = range->owner;
        }
        start += length;
        if (start == range_end)
            *cursor = range + 1;
    }
    const enum extent_kind kind = dominant_kind(bytes);
    return (struct cell){kind, rarest_kind(bytes, kind), owner_of_longest[kind]};
}

/* Returns an array, to free, with an element for each node of TREE: its own index, or if it is
 * deeper than MAX_REGION_DEPTH that of its ancestor at that depth. Returns NULL on failure. */
static int32_t *find_shallow_ancestors(const struct tree *tree, struct error *error) {
    int32_t *ancestors = allocate(tree->count + 1, sizeof *ancestors, error);

    if (ancestors == NULL)
        return NULL;
    for (size_t i = 0; i < tree->count; i++) {
        const struct tree_node *node = &tree->nodes[i];
        ancestors[i] = node->depth > MAX_REGION_DEPTH ? ancestors[node->parent] : (int32_t)i;
    }
    return ancestors;
}

struct cell *cut_into_cells(const struct block_map *block_map, uint64_t cell_bytes, uint32_t end,
                            struct error *error) {
    const size_t count = (size_t)((end + cell_bytes - 1) / cell_bytes);
    const struct byte_range *cursor = block_map->ranges;
    int32_t *ancestors = find_shallow_ancestors(&block_map->tree, error);

    if (ancestors == NULL)
        return NULL;
    struct cell *cells = allocate(count, sizeof *cells, error);
    if (cells == NULL)
        goto out;
    for (size_t i = 0; i < count; i++) {
        cells[i] = cut_cell(&cursor, i * cell_bytes, MIN((i + 1) * cell_bytes, end));
        cells[i].owner = cells[i].owner >= 0 ? ancestors[cells[i].owner] : NO_OWNER;
    }
out:
    free(ancestors);
    return cells;
}
