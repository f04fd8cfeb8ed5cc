#include "cli/cli.h"

#include <inttypes.h>

static void print_usage(const struct job *job, const struct block_map *block_map) {
    uint64_t used = 0;
    for (enum extent_kind kind = 0; kind < KIND_COUNT; kind++)
        used += is_live(kind) ? block_map->bytes[kind] : 0;
    const struct {
        const char *key, *meaning;
        uint64_t value;
    } rows[] = {
        {"files", NULL, block_map->files},
        {"directories", NULL, block_map->directories},
        {"used", "live data and metadata", used},
        {"free", "not yet written", block_map->bytes[KIND_FREE] + block_map->room_to_grow},
        {"wasted", "within used: blocks past their files' ends", block_map->wasted},
        {"dead", "written, and needed no more",
         block_map->end - used - block_map->bytes[KIND_FREE]},
    };
    const struct features *features = job->volume->format->features;
    const unsigned variant =
        features->variants != NULL ? job->volume->format->read->variant(job->volume) : 0;

    if (job_option(job, &json_option) != NULL) {
        json_text("format", job->volume->format->name);
        if (features->variants != NULL)
            json_text("variant", features->variants[variant]);
        for (size_t i = 0; i < COUNT_OF(rows); i++)
            json_number(rows[i].key, (int64_t)rows[i].value);
        if (block_map->segments.count > 0)
            json_numbers("segments", block_map->segments.live, block_map->segments.count);
        json_end();
        return;
    }
    printf("%-12s %10s\n", "format", job->volume->format->name);
    if (features->variants != NULL && (variant != 0 || !features->hides_default_variant))
        printf("%-12s %10s\n", "variant", features->variants[variant]);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        printf("%-12s %10" PRIu64, rows[i].key, rows[i].value);
        if (rows[i].meaning != NULL)
            printf("  %10s  %s", size_text(rows[i].value).text, rows[i].meaning);
        putchar('\n');
    }
    print_segments(&block_map->segments);
}

static bool run_df(struct job *job, struct error *error) {
    struct block_map block_map = {0};

    job_print_damage(job);
    const bool ok = job_open(job, error) &&
                    block_map_build(&block_map, job->volume,
                                    &(struct check_options){.reporter = &job->reporter}, error);
    if (ok)
        print_usage(job, &block_map);
    block_map_free(&block_map);
    return ok && job_found_no_damage(job, error);
}

const struct command df_command = {
    .name = "df",
    .usage = "IMAGE",
    .summary = "Count files, directories, and used, free, wasted and dead space",
    .details = "Space is in bytes. Used, free and dead add up to the image's capacity.",
    .options = {&json_option, &at_option, &format_option},
    .run = run_df,
};
