/* The map for a terminal of 80 columns and 24 lines. */
#include "commands/output.h"
#include "commands/segments.h"
#include "pictures/looks.h"

#include <inttypes.h>

enum { COLUMNS = 64, ROWS = 12, FEW_EXTENTS = 12 };

static void print_letter(enum kind kind) {
    if (output_has_colour())
        printf("\x1b[%sm%c\x1b[m", looks[kind].terminal_colour, looks[kind].letter);
    else
        putchar(looks[kind].letter);
}

static void print_grid(const struct survey *survey, uint64_t cell, uint32_t limit) {
    const struct extent *extent = survey->extents;

    for (uint64_t start = 0, index = 0; start < limit; start += cell, index++) {
        const uint64_t end = LESSER(start + cell, limit);
        uint64_t bytes[KIND_COUNT] = {0};
        for (uint64_t at = start; at < end;) {
            const uint64_t extent_end = (uint64_t)extent->offset + extent->length,
                           until = LESSER(extent_end, end);
            bytes[extent->kind] += until - at;
            at = until;
            extent += at == extent_end;
        }
        if (index % COLUMNS == 0)
            printf("%10" PRIu64 "  ", start);
        print_letter(dominant_kind(bytes));
        if (index % COLUMNS == COLUMNS - 1 || end == limit)
            putchar('\n');
    }
    if (limit < survey->end)
        printf("%10u  free from here on\n", limit);
}

static void print_legend(const struct survey *survey) {
    for (size_t i = 0; i < KIND_COUNT; i++) {
        const enum kind kind = legend_order[i];
        if (survey->bytes[kind] == 0 && kind != KIND_DEAD)
            continue;
        fputs("  ", stdout);
        print_letter(kind);
        printf("  %-18s %10s %5.1f%%\n", looks[kind].label, size_text(survey->bytes[kind]).text,
               100.0 * (double)survey->bytes[kind] / survey->end);
    }
}

static void print_extents(struct survey *survey) {
    char room[PATH_ROOM];
    for (const struct extent *extent = survey->extents; extent < survey->extents + survey->count;
         extent++) {
        printf("%10u  %s", extent->offset, looks[extent->kind].label);
        if (extent->owner >= 0)
            printf(" of %s",
                   SHOW(tree_short_path(&survey->tree, &survey->tree.items[extent->owner], room)));
        putchar('\n');
    }
}

void draw_text_map(struct survey *survey, const char *title) {
    const uint32_t end = map_end(survey);
    const uint64_t cell = map_scale(end, COLUMNS * (ROWS - survey->segments.count / 8));

    printf("%s, %s a cell\n", title, size_text(cell).text);
    print_grid(survey, cell, end);
    putchar('\n');
    print_legend(survey);
    print_segments(&survey->segments);
    if (survey->count <= FEW_EXTENTS && survey->end <= cell * COLUMNS) {
        putchar('\n');
        print_extents(survey);
    }
}
