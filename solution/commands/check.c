#include "commands/commands.h"
#include "commands/json.h"
#include "commands/output.h"
#include "fs/survey.h"

#include <inttypes.h>

static const struct option repair_option = {"--repair", NULL,
                                            "ufs and fat: rebuild the allocation bitmaps"};

static void print_finding(void *context, const struct finding *finding) {
    const struct job *job = context;
    const struct error *damage = finding->damage;
    const char *severity = finding->severity == SEVERITY_ERROR ? "error" : "warning";
    const bool has_path = finding->path.length > 0;

    if (job_option(job, &json_option) == NULL) {
        printf("%s: %s at %" PRIu64 ": %s%s%s\n", severity, damage->code, damage->offset,
               SHOW(finding->path), has_path ? ": " : "", damage->message);
        return;
    }
    json_text("severity", severity);
    json_text("code", damage->code);
    json_number("offset", (int64_t)damage->offset);
    if (has_path)
        json_path(finding->path);
    json_text("message", damage->message);
    json_end();
}

static bool conclude(const struct job *job, const struct survey *survey, struct error *error) {
    const uint32_t errors = job->reporter.errors, warnings = job->reporter.warnings;

    if (errors > 0)
        return FAIL(error, FAULT_DAMAGED, "found %u error%s and %u warning%s", errors,
                    plural(errors), warnings, plural(warnings));
    if (job_option(job, &json_option) != NULL)
        return true;
    printf("%s: clean %s image, %u file%s, %u director%s", SHOW_TEXT(job->image),
           job->volume->format->name, survey->files, plural(survey->files), survey->directories,
           survey->directories == 1 ? "y" : "ies");
    if (warnings > 0)
        printf(", %u warning%s", warnings, plural(warnings));
    putchar('\n');
    return true;
}

static bool examine(struct job *job, struct error *error) {
    struct survey survey = {0};

    job->reporter = (struct reporter){.emit = print_finding, .context = job};
    bool ok = job_open(job, FOR_CHECKING, error);
    if (!ok && error->fault == FAULT_DAMAGED)
        report(&job->reporter, &(struct finding){SEVERITY_ERROR, error, {"", 0}});
    ok = ok && survey_take(&survey, job->volume, error) && conclude(job, &survey, error);
    survey_free(&survey);
    return ok;
}

/* Shows the findings, mends the bitmaps, and shows what is left. */
static bool run_check(struct job *job, struct error *error) {
    const bool repairs = job_option(job, &repair_option) != NULL;

    if (repairs && job_option(job, &at_option) != NULL)
        return FAIL(error, FAULT_USAGE, "--repair cannot change an earlier checkpoint");
    const bool is_sound = examine(job, error);
    if (!repairs || job->volume == NULL ||
        (!is_sound &&
         (error->fault != FAULT_DAMAGED || !job->volume->format->editing->has_bitmaps)))
        return is_sound;
    job_close(job);
    if (!job_repair(job, error) || !job_commit(job, "repair", job->arguments, error))
        return false;
    job_close(job);
    if (job->reporter.errors + job->reporter.warnings == 0 || job_option(job, &json_option) != NULL)
        return true;
    puts("rebuilt the allocation bitmaps");
    return examine(job, error);
}

const struct command check_command = {
    .name = "check",
    .usage = "[--repair] IMAGE",
    .summary = "Report every inconsistency",
    .details = "Each finding has a code, an offset and, where there is one, a path.\nErrors exit "
               "3, and warnings alone exit 0.",
    .options = {&repair_option, &json_option, &at_option, &format_option},
    .run = run_check,
};
