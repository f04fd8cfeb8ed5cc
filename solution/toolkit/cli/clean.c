#include "cli/cli.h"

#include <inttypes.h>

static bool run_clean(struct job *job, struct error *error) {
    struct clean_stats stats = {0};

    if (!job_edit(job, error) || !writer_clean(&job->writer, &stats, error))
        return false;
    progress_clear();
    print_warnings(&job->writer.warnings);
    printf("reclaimed %" PRIu64 " bytes (%s)", stats.reclaimed, size_text(stats.reclaimed).text);
    if (stats.has_segments)
        printf(": moved %u block%s, freed %u segment%s", stats.blocks_moved,
               plural(stats.blocks_moved), stats.segments_freed, plural(stats.segments_freed));
    putchar('\n');
    return true;
}

const struct command clean_command = {
    .name = "clean",
    .usage = "IMAGE",
    .summary = "Reclaim a log's dead space",
    .details = "On lfs this drops the history, and nothing that was deleted stays in the file.\nOn "
               "a drive it cleans each segment that is worth it.",
    .options = {&format_option},
    .run = run_clean,
};
