/* The command df, which counts an image's files and space from its block map. `map` shares its
 * table of how full the segments of a log are. */
#include "cli/internal.h"

#include <inttypes.h>

enum { SEGMENTS_PER_LINE = 8 };

/* One figure that df prints. */
struct usage_row {
    const char *key;
    const char *meaning; /* of a number of bytes; NULL for a count */
    uint64_t value;
};

/* Returns how much of segment INDEX is live, in percent. It is at least 1 if anything is. */
unsigned live_percent(const struct segment_usage *segments, uint32_t index) {
    const uint32_t live_bytes = segments->live[index];
    const unsigned percent = live_bytes * 100 / segments->capacity;

    return live_bytes > 0 ? MAX(percent, 1) : 0;
}

/* Prints how much of each segment is live, after an empty line, if the format has segments. */
void print_segments(const struct segment_usage *segments) {
    if (segments->count > 0)
        putchar('\n');
    for (uint32_t i = 0; i < segments->count; i++) {
        const uint32_t column = i % SEGMENTS_PER_LINE;
        if (column == 0)
            printf("live in segments %2u to %2u:", i + 1, i + SEGMENTS_PER_LINE);
        printf(" %4u%%", live_percent(segments, i));
        if (column == SEGMENTS_PER_LINE - 1)
            putchar('\n');
    }
}

static uint64_t count_live_bytes(const struct block_map *map) {
    uint64_t total = 0;

    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++)
        if (is_live(kind))
            total += map->bytes[kind];
    return total;
}

static struct differences list_differences(const struct volume *volume) {
    struct differences differences = {.count = 0};

    if (volume->format->inspect->list_differences != NULL)
        volume->format->inspect->list_differences(volume, &differences);
    return differences;
}

/* Prints the member "differences", if the volume's layout has any. */
static void print_differences_json(const struct volume *volume) {
    const struct differences differences = list_differences(volume);
    const char *texts[MAX_DIFFERENCES];

    for (size_t i = 0; i < differences.count; i++)
        texts[i] = differences.texts[i];
    if (differences.count > 0)
        json_texts("differences", texts, differences.count);
}

static void print_differences_text(const struct volume *volume) {
    const struct differences differences = list_differences(volume);

    if (differences.count > 0)
        puts("\nThe layout differs from the stock one. It has:");
    for (size_t i = 0; i < differences.count; i++)
        printf("  %s\n", differences.texts[i]);
}

static void print_usage_json(const struct volume *volume, const struct usage_row *rows,
                             size_t row_count, const struct segment_usage *segments) {
    const struct format *format = volume->format;

    json_text("format", format->name);
    if (format->features->variants != NULL)
        json_text("variant", format->features->variants[format->read->variant(volume)]);
    for (size_t i = 0; i < row_count; i++)
        json_number(rows[i].key, (int64_t)rows[i].value);
    if (segments->count > 0)
        json_numbers("segments", segments->live, segments->count);
    print_differences_json(volume);
    json_end();
}

static void print_usage_text(const struct volume *volume, const struct usage_row *rows,
                             size_t row_count, const struct segment_usage *segments) {
    const struct features *features = volume->format->features;

    printf("%-12s %10s\n", "format", volume->format->name);
    if (features->variants != NULL) {
        const unsigned variant = volume->format->read->variant(volume);
        const bool is_default = variant == 0;
        if (!is_default || !features->hides_default_variant)
            printf("%-12s %10s\n", "variant", features->variants[variant]);
    }
    for (size_t i = 0; i < row_count; i++) {
        printf("%-12s %10" PRIu64, rows[i].key, rows[i].value);
        if (rows[i].meaning != NULL)
            printf("  %10s  %s", size_text(rows[i].value).text, rows[i].meaning);
        putchar('\n');
    }
    print_segments(segments);
    print_differences_text(volume);
}

/* Works out the figures from MAP, and prints them as text or as JSON. */
static void print_space_usage(const struct job *job, const struct block_map *map) {
    const uint64_t used = count_live_bytes(map);
    const uint64_t unwritten = map->bytes[KIND_FREE];
    const struct usage_row rows[] = {
        {"files", NULL, map->files},
        {"directories", NULL, map->directories},
        {"used", "live data and metadata", used},
        {"free", "not yet written", unwritten + map->room_to_grow},
        {"wasted", "within used: blocks past their files' ends", map->wasted},
        {"dead", "written, and needed no more", map->end - used - unwritten},
    };

    if (job_has_option(job, &json_option))
        print_usage_json(job->volume, rows, COUNT_OF(rows), &map->segments);
    else
        print_usage_text(job->volume, rows, COUNT_OF(rows), &map->segments);
}

static bool run_df(struct job *job, struct error *error) {
    const struct check_options options = {.reporter = &job->reporter};
    struct block_map map;

    job_start_printing_damage(job);
    if (!job_open(job, error))
        return false;
    const bool is_built = block_map_build(&map, job->volume, &options, error);
    if (is_built)
        print_space_usage(job, &map);
    block_map_free(&map);
    if (!is_built)
        return false;
    return job_check_no_damage(job, error);
}

const struct command df_command = {
    .name = "df",
    .usage = "IMAGE",
    .summary = "Count files, directories, and used, free, wasted and dead space",
    .details =
        "Space is in bytes. Used, free and dead add up to the image's capacity.\n"
        "For an xv6 image from a changed fs.h, it also says what differs from the stock layout.",
    .options = {&json_option, &at_option, &format_option},
    .run = run_df,
};
