#include "map/map.h"

#include <inttypes.h>

enum { COLUMNS = 64, ROWS = 12, FEW_EXTENTS = 12 };

static void print_letter(enum kind kind) {
    if (output_has_colour())
        printf("\x1b[%sm%c\x1b[m", looks[kind].terminal_colour, looks[kind].letter);
    else
        putchar(looks[kind].letter);
}

static void print_grid(const struct survey *survey, const struct cell *cells, uint64_t size,
                       uint32_t end) {
    for (uint64_t start = 0, index = 0; start < end; start += size, index++) {
        if (index % COLUMNS == 0)
            printf("%10" PRIu64 "  ", start);
        print_letter(cells[index].kind);
        if (index % COLUMNS == COLUMNS - 1 || start + size >= end)
            putchar('\n');
    }
    if (end < survey->end)
        printf("%10u  free from here on\n", end);
}

static void print_legend(const struct survey *survey) {
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        if (survey->bytes[kind] == 0 && kind != KIND_DEAD)
            continue;
        fputs("  ", stdout);
        print_letter(kind);
        printf("  %-18s %10s %5.1f%%\n", looks[kind].label, size_text(survey->bytes[kind]).text,
               100.0 * (double)survey->bytes[kind] / survey->end);
    }
}

static void print_contents(struct survey *survey, const struct extent *extent) {
    char room[SHORT_PATH_SIZE];

    fputs(looks[extent->kind].label, stdout);
    if (extent->owner >= 0)
        printf(" of %s",
               ESCAPE(tree_short_path(&survey->tree, &survey->tree.nodes[extent->owner], room)));
    putchar('\n');
}

static void print_extents(struct survey *survey) {
    for (size_t i = 0; i < survey->count; i++) {
        printf("%10u  ", survey->extents[i].offset);
        print_contents(survey, &survey->extents[i]);
    }
}

static void print_pending(struct survey *survey) {
    const struct pending *pending = &survey->pending;
    const uint32_t size = tree_volume(&survey->tree)->format->block_size;

    if (pending->count > 0)
        puts("\nThe log holds a committed transaction. It is drawn as installed:");
    for (uint32_t i = 0; i < pending->count; i++) {
        const uint32_t home = pending->homes[i] * size;
        const struct extent *extent = survey->extents;
        while (extent->offset + extent->length <= home)
            extent++;
        printf("%10u  goes to block %u, at %u: ", pending->offset + i * size, pending->homes[i],
               home);
        if (extent->kind == KIND_INODE || extent->kind == KIND_TABLE)
            puts("inodes");
        else
            print_contents(survey, extent);
    }
}

bool print_text_map(struct survey *survey, const char *title, struct error *error) {
    const uint32_t end = map_end(survey);
    const uint64_t cell = map_scale(end, COLUMNS * (ROWS - survey->segments.count / 8));
    struct cell *cells = cut_cells(survey, cell, end, error);

    if (cells == NULL)
        return false;
    printf("%s, %s a cell\n", title, size_text(cell).text);
    print_grid(survey, cells, cell, end);
    free(cells);
    putchar('\n');
    print_legend(survey);
    print_segments(&survey->segments);
    print_pending(survey);
    if (survey->count <= FEW_EXTENTS && survey->end <= cell * COLUMNS) {
        putchar('\n');
        print_extents(survey);
    }
    return true;
}
