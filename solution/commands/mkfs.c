#include "commands/commands.h"
#include "commands/output.h"
#include "formats/open.h"
#include "storage/interrupt.h"
#include "storage/progress.h"

static bool run(struct job *job, struct error *error) {
    static const enum option options[SETTING_COUNT] = {OPTION_SHUFFLE, OPTION_INODES,
                                                       OPTION_BLOCKS};
    struct notices notices = {""};
    struct making how = {
        .format = job->options[OPTION_FORMAT],
        .from = job->options[OPTION_FROM],
        .replace = job->options[OPTION_FORCE] != NULL,
        .reporter = &job->reporter,
        .notices = &notices,
    };

    for (unsigned setting = 0; setting < SETTING_COUNT; setting++) {
        how.blueprint.given |= (unsigned)(job->options[options[setting]] != NULL) << setting;
        if (!job_number(job, options[setting], UINT64_MAX, &how.blueprint.values[setting], error))
            return false;
    }
    job_print_damage(job);
    catch_interrupts();
    const bool ok = volume_make(job->image, &how, error);
    progress_clear();
    print_notices(&notices);
    return ok;
}

const struct command mkfs_command = {
    .name = "mkfs",
    .usage = "[--format F] [--from DIR] [--force] IMAGE",
    .summary = "Make an image, empty or from a host directory",
    .details = "The format is lfs by default. With SOURCE_DATE_EPOCH set, the same tree gives the "
               "same bytes.",
    .options =
        TAKES(FORMAT) | TAKES(FROM) | TAKES(FORCE) | TAKES(SHUFFLE) | TAKES(INODES) | TAKES(BLOCKS),
    .run = run,
};
