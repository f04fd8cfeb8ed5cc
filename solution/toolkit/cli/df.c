#include "cli/cli.h"

#include <inttypes.h>

static void print_usage(const struct job *job, const struct survey *survey) {
    uint64_t used = 0;
    for (enum kind kind = 0; kind < KIND_COUNT; kind++)
        used += is_live(kind) ? survey->bytes[kind] : 0;
    const struct {
        const char *key, *meaning;
        uint64_t value;
    } rows[] = {
        {"files", NULL, survey->files},
        {"directories", NULL, survey->directories},
        {"used", "live data and metadata", used},
        {"free", "not yet written", survey->bytes[KIND_FREE] + survey->room_after},
        {"wasted", "within used: blocks past their files' ends", survey->wasted},
        {"dead", "written, and needed no more", survey->end - used - survey->bytes[KIND_FREE]},
    };
    const struct explaining *explaining = job->volume->format->explaining;
    const unsigned variant = explaining->variants != NULL ? explaining->variant(job->volume) : 0;

    if (job_option(job, &json_option) != NULL) {
        json_text("format", job->volume->format->name);
        if (explaining->variants != NULL)
            json_text("variant", explaining->variants[variant]);
        for (size_t i = 0; i < COUNT_OF(rows); i++)
            json_number(rows[i].key, (int64_t)rows[i].value);
        if (survey->segments.count > 0)
            json_numbers("segments", survey->segments.live, survey->segments.count);
        json_end();
        return;
    }
    printf("%-12s %10s\n", "format", job->volume->format->name);
    if (explaining->variants != NULL && (variant != 0 || !explaining->hides_default_variant))
        printf("%-12s %10s\n", "variant", explaining->variants[variant]);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        printf("%-12s %10" PRIu64, rows[i].key, rows[i].value);
        if (rows[i].meaning != NULL)
            printf("  %10s  %s", size_text(rows[i].value).text, rows[i].meaning);
        putchar('\n');
    }
    print_segments(&survey->segments);
}

static bool run_df(struct job *job, struct error *error) {
    struct survey survey = {0};

    job_print_damage(job);
    const bool ok = job_open(job, FOR_WALKING, error) && survey_take(&survey, job->volume, error);
    if (ok)
        print_usage(job, &survey);
    survey_free(&survey);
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
