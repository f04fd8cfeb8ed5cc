#include "cli/cli.h"

#include <inttypes.h>

static bool run_clean(struct job *job, struct error *error) {
    struct cleaning cleaning = {0};

    if (!job_edit(job, error) || !writer_clean(&job->writer, &cleaning, error))
        return false;
    progress_clear();
    print_notices(&job->writer.warnings);
    printf("reclaimed %" PRIu64 " bytes (%s)", cleaning.reclaimed,
           size_text(cleaning.reclaimed).text);
    if (cleaning.has_segments)
        printf(": moved %u block%s, freed %u segment%s", cleaning.blocks_moved,
               plural(cleaning.blocks_moved), cleaning.segments_freed,
               plural(cleaning.segments_freed));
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
