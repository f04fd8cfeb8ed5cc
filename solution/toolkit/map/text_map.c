#include "map/map.h"

#include <inttypes.h>

enum { COLUMNS = 64, ROWS = 12, FEW_EXTENTS = 12 };

static void print_letter(enum extent_kind kind) {
    if (output_has_colour())
        printf("\x1b[%sm%c\x1b[m", looks[kind].terminal_colour, looks[kind].letter);
    else
        putchar(looks[kind].letter);
}

static void print_grid(const struct block_map *block_map, const struct cell *cells, uint64_t size,
                       uint32_t end) {
    for (uint64_t start = 0, index = 0; start < end; start += size, index++) {
        if (index % COLUMNS == 0)
            printf("%10" PRIu64 "  ", start);
        print_letter(cells[index].kind);
        if (index % COLUMNS == COLUMNS - 1 || start + size >= end)
            putchar('\n');
    }
    if (end < block_map->end)
        printf("%10u  free from here on\n", end);
}

static void print_legend(const struct block_map *block_map) {
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        if (block_map->bytes[kind] == 0 && kind != KIND_DEAD)
            continue;
        fputs("  ", stdout);
        print_letter(kind);
        printf("  %-18s %10s %5.1f%%\n", looks[kind].label, size_text(block_map->bytes[kind]).text,
               100.0 * (double)block_map->bytes[kind] / block_map->end);
    }
}

static void print_contents(struct block_map *block_map, const struct byte_range *extent) {
    char room[SHORT_PATH_SIZE];

    fputs(looks[extent->kind].label, stdout);
    if (extent->owner >= 0)
        printf(" of %s", ESCAPE(tree_short_path(&block_map->tree,
                                                &block_map->tree.nodes[extent->owner], room)));
    putchar('\n');
}

static void print_extents(struct block_map *block_map) {
    for (size_t i = 0; i < block_map->count; i++) {
        printf("%10u  ", block_map->ranges[i].offset);
        print_contents(block_map, &block_map->ranges[i]);
    }
}

static void print_pending(struct block_map *block_map) {
    const struct pending_log *pending = &block_map->pending;
    const uint32_t size = tree_volume(&block_map->tree)->format->block_size;

    if (pending->count > 0)
        puts("\nThe log holds a committed transaction. It is drawn as installed:");
    for (uint32_t i = 0; i < pending->count; i++) {
        const uint32_t home = pending->homes[i] * size;
        const struct byte_range *extent = block_map->ranges;
        while (extent->offset + extent->length <= home)
            extent++;
        printf("%10u  goes to block %u, at %u: ", pending->offset + i * size, pending->homes[i],
               home);
        if (extent->kind == KIND_INODE || extent->kind == KIND_TABLE)
            puts("inodes");
        else
            print_contents(block_map, extent);
    }
}

bool print_text_map(struct block_map *block_map, const char *title, struct error *error) {
    const uint32_t end = map_end(block_map);
    const uint64_t cell = map_scale(end, COLUMNS * (ROWS - block_map->segments.count / 8));
    struct cell *cells = cut_cells(block_map, cell, end, error);

    if (cells == NULL)
        return false;
    printf("%s, %s a cell\n", title, size_text(cell).text);
    print_grid(block_map, cells, cell, end);
    free(cells);
    putchar('\n');
    print_legend(block_map);
    print_segments(&block_map->segments);
    print_pending(block_map);
    if (block_map->count <= FEW_EXTENTS && block_map->end <= cell * COLUMNS) {
        putchar('\n');
        print_extents(block_map);
    }
    return true;
}
