#include "cli/cli.h"

#include <inttypes.h>

static const struct option repair_option = {"--repair", NULL,
                                            "mend what can be mended without a guess or a loss"};
static const struct option dry_run_option = {"--dry-run", NULL,
                                             "with --repair: show it, and change nothing"};

static void print_entry(const struct job *job, const char *severity, const char *code,
                        uint64_t offset, struct span path, const char *message) {
    if (job_option(job, &json_option) == NULL) {
        printf("%s: %s at %" PRIu64 ": %s%s%s\n", severity, code, offset, ESCAPE(path),
               path.length > 0 ? ": " : "", message);
        return;
    }
    json_text("severity", severity);
    json_text("code", code);
    json_number("offset", (int64_t)offset);
    if (path.length > 0)
        json_path(path);
    json_text("message", message);
    json_end();
}

/* The first errors that were printed. */
struct record {
    const struct job *job;
    struct error errors[32];
    size_t count;
};

static void print_finding(void *context, const struct finding *finding) {
    struct record *record = context;

    if (finding->severity == SEVERITY_ERROR && record->count < COUNT_OF(record->errors))
        record->errors[record->count++] = *finding->damage;
    print_entry(record->job, finding->severity == SEVERITY_ERROR ? "error" : "warning",
                finding->damage->code, finding->damage->offset, finding->path,
                finding->damage->message);
}

/* A refusal that ends in one of them need only point to it. */
static bool refer_back(const struct record *record, struct error *error) {
    for (const struct error *told = record->errors; told < record->errors + record->count; told++) {
        char *again = strstr(error->message, told->message);
        if (again != NULL)
            snprintf(again, sizeof error->message - (size_t)(again - error->message),
                     "%ssee the finding %s at %" PRIu64,
                     again == error->message ? "not edited; " : "", told->code, told->offset);
    }
    return false;
}

static bool conclude(const struct job *job, const struct block_map *block_map,
                     struct error *error) {
    const uint32_t errors = job->reporter.errors, warnings = job->reporter.warnings;

    if (errors > 0)
        return FAIL(error, FAULT_DAMAGED, "found %u error%s and %u warning%s", errors,
                    plural(errors), warnings, plural(warnings));
    if (job_option(job, &json_option) != NULL)
        return true;
    printf("%s: clean %s image, %u file%s, %u director%s", ESCAPE_TEXT(job->image),
           job->volume->format->name, block_map->files, plural(block_map->files),
           block_map->directories, block_map->directories == 1 ? "y" : "ies");
    if (warnings > 0)
        printf(", %u warning%s", warnings, plural(warnings));
    putchar('\n');
    return true;
}

static bool examine(struct job *job, struct record *record, struct error *error) {
    struct block_map block_map = {0};

    job->reporter = (struct reporter){.emit = print_finding, .context = record};
    bool ok = job_open(job, error);
    if (!ok && error->fault == FAULT_DAMAGED) {
        report_error(&job->reporter, error);
        conclude(job, &block_map, error);
    }
    ok = ok &&
         block_map_build(&block_map, job->volume,
                         &(struct check_options){.reporter = &job->reporter, .is_strict = true},
                         error) &&
         conclude(job, &block_map, error);
    block_map_free(&block_map);
    return ok;
}

static void print_deed(const struct job *job, const struct repair *repair,
                       const struct repair_action *action) {
    const struct span path = {repair->text.bytes + action->path_offset, action->path_length};
    const char *words = repair->text.bytes + action->message_offset;

    if (job_option(job, &json_option) != NULL)
        print_entry(job, "repair", action->code, action->offset, path, words);
    else
        printf("%s%s%s\n", ESCAPE(path), path.length > 0 ? ": " : "", words);
}

/* Nothing is said to be done until all of it is saved. */
static bool mend_and_tell(struct job *job, bool is_dry, size_t *actions, struct error *error) {
    struct repair repair = {0};

    const bool ok = job_repair(job, is_dry, error) && repair_image(&job->writer, &repair, error);
    for (size_t i = 0; ok && i < repair.count; i++)
        print_deed(job, &repair, &repair.actions[i]);
    if (ok && is_dry && repair.count > 0) {
        fflush(stdout);
        fprintf(stderr,
                "parse_lfs: this was a dry run, so %s is unchanged; it would be clean, with %u "
                "file%s and %u director%s.\n",
                ESCAPE_TEXT(job->image), repair.files, plural(repair.files), repair.directories,
                repair.directories == 1 ? "y" : "ies");
    }
    *actions = repair.count;
    repair_free(&repair);
    job_close(job);

    return ok;
}

/* A pipe could not be read a second time, even for a dry run. */
static bool is_piped(const char *path) {
    struct stat status;
    return strcmp(path, "-") == 0 || (stat(path, &status) == 0 && S_ISFIFO(status.st_mode));
}

/* Shows the findings, mends them, and shows what is left. */
static bool run_check(struct job *job, struct error *error) {
    const bool repairs = job_option(job, &repair_option) != NULL,
               is_dry = job_option(job, &dry_run_option) != NULL;
    struct record record = {.job = job};
    size_t actions;

    if (repairs && job_option(job, &at_option) != NULL)
        return FAIL(error, FAULT_USAGE, "--repair cannot change an earlier checkpoint");
    if (is_dry && !repairs)
        return FAIL(error, FAULT_USAGE, "--dry-run goes with --repair");
    if (repairs && is_piped(job->image))
        return FAIL(error, FAULT_USAGE, "--repair needs the image as a file, by its name");
    const bool is_sound = examine(job, &record, error);
    if (!repairs || (!is_sound && error->fault != FAULT_DAMAGED))
        return is_sound;
    if (!mend_and_tell(job, is_dry, &actions, error))
        return refer_back(&record, error);
    if (actions == 0 && !is_sound)
        return FAIL(error, FAULT_DAMAGED, "not edited, as no repair is known for this damage");
    return actions == 0 || is_dry || job_option(job, &json_option) != NULL ||
           examine(job, &record, error);
}

const struct command check_command = {
    .name = "check",
    .usage = "[--repair [--dry-run]] IMAGE",
    .summary = "Report every inconsistency, or repair the image",
    .details =
        "Each finding has a code, an offset and, where there is one, a path.\nErrors exit "
        "3, and warnings alone exit 0. A repair mends every error or none, says\nwhat it did, "
        "and links what no path reaches into /lost+found.",
    .options = {&repair_option, &dry_run_option, &json_option, &at_option, &format_option},
    .run = run_check,
};
