/* The `map` command. It has four views of an image. The text map and the JSON list are printed
 * here, from the block map. The picture (--svg) and the page (--html) are printed by picture.c and
 * page.c, from a history of layouts. */

#include "map/map.h"

#include <inttypes.h>

static const struct option svg_option = {"--svg", NULL, "write a picture for a slide to stdout"};
static const struct option html_option = {"--html", NULL,
                                          "write a page that explores the image to stdout"};
static const struct option no_previews_option = {"--no-previews", NULL,
                                                 "leave all contents of files out of the page"};

/* Returns a title such as "a.img: lfs, 118 KiB". */
static struct long_text image_title(const struct job *job, uint32_t image_size) {
    struct long_text title;

    snprintf(title.text, sizeof title.text, "%s: %s, %s", ESCAPE_TEXT(job->image),
             job->volume->format->name, size_text(image_size).text);
    return title;
}

/* ---- JSON ---- */

/* Prints the keys that say where RANGE, a block of a committed log, will be installed. */
static void print_home_keys(const struct block_map *block_map, const struct byte_range *range) {
    const struct pending_log *pending = &block_map->pending;
    const uint32_t block_size = tree_volume(&block_map->tree)->format->block_size;
    const uint32_t home = pending->homes[(range->offset - pending->offset) / block_size];

    json_number("home_block", home);
    json_number("home_offset", (int64_t)home * block_size);
}

/* Prints RANGE as one JSON object. PATH is scratch space for its owner's path. */
static bool print_range_json(struct block_map *block_map, const struct byte_range *range,
                             struct buffer *path, struct error *error) {
    struct tree *tree = &block_map->tree;
    const bool has_owner = range->owner >= 0;

    if (has_owner && !tree_path(tree, &tree->nodes[range->owner], path, error))
        return false;
    json_number("offset", range->offset);
    json_number("length", range->length);
    json_text("kind", kind_name(range->kind));
    json_flag("live", is_live(range->kind));
    if (has_owner)
        json_path(buffer_span(path));
    if (range->kind == KIND_PENDING)
        print_home_keys(block_map, range);
    json_end();
    return true;
}

static bool print_ranges_json(struct block_map *block_map, struct error *error) {
    struct buffer path = {0};
    bool ok = true;

    for (size_t i = 0; i < block_map->count; i++) {
        ok = print_range_json(block_map, &block_map->ranges[i], &path, error);
        if (!ok)
            break;
    }
    buffer_free(&path);
    return ok;
}

/* ---- The text map, which suits a terminal of 80 columns and 24 lines ---- */

enum {
    GRID_COLUMNS = 64,
    GRID_ROWS = 12,
    SEGMENTS_PER_LINE = 8,  /* as print_segments prints them */
    MAX_LISTED_RANGES = 12, /* the ranges of an image this simple are also listed one by one */
};

static void print_kind_letter(enum extent_kind kind) {
    const struct kind_style *style = &kind_styles[kind];

    if (output_has_colour())
        printf("\x1b[%sm%c\x1b[m", style->terminal_colour, style->letter);
    else
        putchar(style->letter);
}

/* Prints a letter for each cell up to the offset END, in rows that start with their offsets. */
static void print_grid(const struct block_map *block_map, const struct cell *cells,
                       uint64_t cell_bytes, uint32_t end) {
    for (uint64_t i = 0; i * cell_bytes < end; i++) {
        const uint64_t offset = i * cell_bytes;
        if (i % GRID_COLUMNS == 0)
            printf("%10" PRIu64 "  ", offset);
        print_kind_letter(cells[i].kind);
        if (i % GRID_COLUMNS == GRID_COLUMNS - 1 || offset + cell_bytes >= end)
            putchar('\n');
    }
    if (end < block_map->end)
        printf("%10u  free from here on\n", end);
}

/* Prints the letter and the total size of each kind in the image, and always of dead space. */
static void print_legend(const struct block_map *block_map) {
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++) {
        const uint64_t bytes = block_map->bytes[kind];
        if (bytes == 0 && kind != KIND_DEAD)
            continue;
        fputs("  ", stdout);
        print_kind_letter(kind);
        printf("  %-18s %10s %5.1f%%\n", kind_styles[kind].label, size_text(bytes).text,
               100.0 * (double)bytes / block_map->end);
    }
}

/* Ends a line with what RANGE holds, such as "file data of /notes". */
static void print_kind_and_owner(struct block_map *block_map, const struct byte_range *range) {
    struct tree *tree = &block_map->tree;
    char path[SHORT_PATH_SIZE];

    fputs(kind_styles[range->kind].label, stdout);
    if (range->owner >= 0)
        printf(" of %s", ESCAPE(tree_short_path(tree, &tree->nodes[range->owner], path)));
    putchar('\n');
}

static void print_range_list(struct block_map *block_map) {
    for (size_t i = 0; i < block_map->count; i++) {
        printf("%10u  ", block_map->ranges[i].offset);
        print_kind_and_owner(block_map, &block_map->ranges[i]);
    }
}

/* Lists the blocks that are committed in the log, and what each will overwrite when installed. */
static void print_pending_blocks(struct block_map *block_map) {
    const struct pending_log *pending = &block_map->pending;
    const uint32_t block_size = tree_volume(&block_map->tree)->format->block_size;

    if (pending->count > 0)
        puts("\nThe log holds a committed transaction. It is drawn as installed:");
    for (uint32_t i = 0; i < pending->count; i++) {
        const uint32_t home_offset = pending->homes[i] * block_size;
        const struct byte_range *home = block_map->ranges;
        while (home->offset + home->length <= home_offset)
            home++;
        printf("%10u  goes to block %u, at %u: ", pending->offset + i * block_size,
               pending->homes[i], home_offset);
        if (home->kind == KIND_INODE || home->kind == KIND_TABLE)
            puts("inodes");
        else
            print_kind_and_owner(block_map, home);
    }
}

static bool print_text_map(struct block_map *block_map, const char *title, struct error *error) {
    const uint32_t end = drawn_end(block_map);
    const uint32_t rows = GRID_ROWS - block_map->segments.count / SEGMENTS_PER_LINE;
    const uint64_t cell_bytes = unit_to_cover(end, GRID_COLUMNS * rows);
    struct cell *cells = cut_into_cells(block_map, cell_bytes, end, error);

    if (cells == NULL)
        return false;
    printf("%s, %s a cell\n", title, size_text(cell_bytes).text);
    print_grid(block_map, cells, cell_bytes, end);
    free(cells);
    putchar('\n');
    print_legend(block_map);
    print_segments(&block_map->segments);
    print_pending_blocks(block_map);

    const bool fits_one_row = block_map->end <= cell_bytes * GRID_COLUMNS;
    if (fits_one_row && block_map->count <= MAX_LISTED_RANGES) {
        putchar('\n');
        print_range_list(block_map);
    }
    return true;
}

/* ---- The command ---- */

enum map_view { VIEW_TEXT, VIEW_JSON, VIEW_PICTURE, VIEW_PAGE };

/* Opens the image and prints it as text or as JSON. The caller frees BLOCK_MAP. */
static bool print_block_map(struct job *job, enum map_view view, struct block_map *block_map,
                            struct error *error) {
    const struct check_options options = {.reporter = &job->reporter};

    job_start_printing_damage(job);
    if (!job_open(job, error))
        return false;
    if (!block_map_build(block_map, job->volume, &options, error))
        return false;
    if (job->volume->checkpoint == 0)
        job_warn_of_lost_checkpoints(job);
    if (view == VIEW_JSON)
        return print_ranges_json(block_map, error);
    return print_text_map(block_map, image_title(job, block_map->end).text, error);
}

/* Opens the image and prints it as a picture or a page. The caller frees LAYOUTS and LOOKUP. */
static bool print_drawing(struct job *job, enum map_view view, struct layout_history *layouts,
                          struct lookup *lookup, struct error *error) {
    const char *path = job->arguments[0];
    const bool is_strict = view == VIEW_PAGE; /* the page lists all that `check` finds */
    struct long_text prefix = {""};
    struct short_text suffix = {""};
    char title[3 * sizeof(struct long_text)];

    if (!layout_history_open(layouts, job, is_strict, error))
        return false;
    if (!trace_drawn_path(lookup, layouts, path, error))
        return false;

    if (path != NULL && view == VIEW_PICTURE)
        snprintf(prefix.text, sizeof prefix.text, "The way to %s in ", ESCAPE_TEXT(path));
    if (job->volume->checkpoint != 0)
        suffix = structure_name(", at checkpoint", job->volume->checkpoint);
    snprintf(title, sizeof title, "%s%s%s", prefix.text, image_title(job, layouts->end).text,
             suffix.text);
    if (view == VIEW_PICTURE)
        return print_picture(layouts, lookup, title, error);
    return print_page(layouts, lookup, title, !job_has_option(job, &no_previews_option), error);
}

/* Prints the image in that VIEW, and frees what it took to do so. */
static bool print_view(struct job *job, enum map_view view, struct error *error) {
    if (view == VIEW_TEXT || view == VIEW_JSON) {
        struct block_map block_map = {0};
        const bool ok = print_block_map(job, view, &block_map, error);
        block_map_free(&block_map);
        return ok;
    }

    struct layout_history layouts = {0};
    struct lookup lookup = {0};
    const bool ok = print_drawing(job, view, &layouts, &lookup, error);
    lookup_free(&lookup);
    layout_history_free(&layouts);
    /* The volume may have been left at an old checkpoint, so a shell must not use it again. */
    job_unlock(job);
    return ok;
}

/* Sets VIEW from the job's options. Fails if they ask for more than one. */
static bool choose_view(const struct job *job, enum map_view *view, struct error *error) {
    const bool wants_svg = job_has_option(job, &svg_option);
    const bool wants_html = job_has_option(job, &html_option);
    const bool wants_json = job_has_option(job, &json_option);

    if (wants_json && (wants_html || wants_svg))
        return FAIL(error, FAULT_USAGE, "choose --json or %s, not both",
                    wants_html ? "--html" : "--svg");
    if (wants_svg && wants_html)
        return FAIL(error, FAULT_USAGE, "choose --svg or --html, not both");

    if (wants_svg)
        *view = VIEW_PICTURE;
    else if (wants_html)
        *view = VIEW_PAGE;
    else if (wants_json)
        *view = VIEW_JSON;
    else
        *view = VIEW_TEXT;
    return true;
}

static bool run_map(struct job *job, struct error *error) {
    enum map_view view;

    if (!choose_view(job, &view, error))
        return false;
    const bool takes_path = view == VIEW_PICTURE || view == VIEW_PAGE;
    if (job->arguments[0] != NULL && !takes_path)
        return FAIL(error, FAULT_USAGE, "a PATH goes with --svg or --html");
    if (job_has_option(job, &no_previews_option) && view != VIEW_PAGE)
        return FAIL(error, FAULT_USAGE,
                    "--no-previews goes with --html, as no other map holds the contents of files");
    if (!print_view(job, view, error))
        return false;
    return job_check_no_damage(job, error);
}

const struct command map_command = {
    .name = "map",
    .usage = "[--svg | --html [--no-previews]] [PATH] IMAGE",
    .summary = "Draw the image: as text, as a picture, or as a page to explore",
    .details =
        "In text, a cell shows the kind that fills most of it. --json lists every extent exactly.\n"
        "With PATH, a picture shows the way to it, and a page opens there.\n"
        "A page holds previews of files, and on lfs of removed ones too.",
    .max_arguments = 1,
    .options = {&svg_option, &html_option, &no_previews_option, &json_option, &at_option,
                &format_option},
    .run = run_map,
};
