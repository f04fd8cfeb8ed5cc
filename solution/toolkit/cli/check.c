/* The command check, which prints each finding of the consistency check. With --repair it then has
 * recover/ correct the image, prints what was done, and checks the image once more. */
#include "cli/internal.h"

#include <inttypes.h>

enum { MAX_REMEMBERED_ERRORS = 32 };

static const struct option repair_option = {"--repair", NULL,
                                            "mend what can be mended without a guess or a loss"};
static const struct option dry_run_option = {"--dry-run", NULL,
                                             "with --repair: show it, and change nothing"};

/* The context of print_finding. It remembers the first errors, so that a repair which fails at one
 * of them need not print it again. */
struct finding_printer {
    const struct job *job;
    struct error errors[MAX_REMEMBERED_ERRORS];
    size_t error_count;
};

/* Returns the ending of "director%s" for COUNT directories. */
static const char *directory_ending(uint32_t count) {
    return count == 1 ? "y" : "ies";
}

/* Prints the object for a finding or a repair action. PATH may be empty. */
static void print_finding_json(const char *severity, const char *code, uint64_t offset,
                               struct span path, const char *message) {
    json_text("severity", severity);
    json_text("code", code);
    json_number("offset", (int64_t)offset);
    if (path.length > 0)
        json_path(path);
    json_text("message", message);
    json_end();
}

/* Ends a line with "PATH: MESSAGE", or with only MESSAGE if PATH is empty. */
static void print_path_and_message(struct span path, const char *message) {
    if (path.length > 0)
        printf("%s: ", ESCAPE(path));
    puts(message);
}

/* ---- Checking ---- */

/* A reporter's `emit`: prints FINDING, and remembers it if it is among the first errors. */
static void print_finding(void *context, const struct finding *finding) {
    struct finding_printer *printer = context;
    const struct error *damage = finding->damage;
    const bool is_error = finding->severity == SEVERITY_ERROR;
    const char *severity = is_error ? "error" : "warning";

    if (is_error && printer->error_count < MAX_REMEMBERED_ERRORS) {
        printer->errors[printer->error_count] = *damage;
        printer->error_count++;
    }
    if (job_has_option(printer->job, &json_option)) {
        print_finding_json(severity, damage->code, damage->offset, finding->path, damage->message);
        return;
    }
    printf("%s: %s at %" PRIu64 ": ", severity, damage->code, damage->offset);
    print_path_and_message(finding->path, damage->message);
}

static bool fail_with_finding_counts(const struct reporter *reporter, struct error *error) {
    return FAIL(error, FAULT_DAMAGED, "found %u error%s and %u warning%s", reporter->errors,
                plural(reporter->errors), reporter->warnings, plural(reporter->warnings));
}

/* Fails if the check found an error. Otherwise it says that the image is clean, except in JSON. */
static bool conclude_check(const struct job *job, const struct block_map *map,
                           struct error *error) {
    const uint32_t warnings = job->reporter.warnings;

    if (job->reporter.errors > 0)
        return fail_with_finding_counts(&job->reporter, error);
    if (job_has_option(job, &json_option))
        return true;
    printf("%s: clean %s image, %u file%s, %u director%s", ESCAPE_TEXT(job->image),
           job->volume->format->name, map->files, plural(map->files), map->directories,
           directory_ending(map->directories));
    if (warnings > 0)
        printf(", %u warning%s", warnings, plural(warnings));
    putchar('\n');
    return true;
}

/* Opens the image, and prints each finding. Damage that keeps it from opening is a finding too.
 * Fails with FAULT_DAMAGED if any is an error. */
static bool check_image(struct job *job, struct finding_printer *printer, struct error *error) {
    const struct check_options options = {.reporter = &job->reporter, .is_strict = true};
    struct block_map map;

    job->hides_journal = true; /* it is a finding instead */
    job->reporter = (struct reporter){.emit = print_finding, .context = printer};
    if (!job_open(job, error)) {
        if (error->fault != FAULT_DAMAGED)
            return false;
        report_error(&job->reporter, error);
        return fail_with_finding_counts(&job->reporter, error);
    }
    bool ok = block_map_build(&map, job->volume, &options, error);
    if (ok)
        ok = report_journal(job->volume, &map, &job->reporter, error);
    if (ok)
        ok = conclude_check(job, &map, error);
    block_map_free(&map);
    return ok;
}

/* ---- Repairing ---- */

static void print_repair_action(const struct job *job, const struct repair *repair,
                                const struct repair_action *action) {
    const struct span path = {repair->text.bytes + action->path_offset, action->path_length};
    const char *message = repair->text.bytes + action->message_offset;

    if (job_has_option(job, &json_option))
        print_finding_json("repair", action->code, action->offset, path, message);
    else
        print_path_and_message(path, message);
}

static void print_dry_run_notice(const struct job *job, const struct repair *repair) {
    fflush(stdout);
    fprintf(stderr,
            "parse_lfs: this was a dry run, so %s is unchanged; it would be clean, with %u "
            "file%s and %u director%s.\n",
            ESCAPE_TEXT(job->image), repair->files, plural(repair->files), repair->directories,
            directory_ending(repair->directories));
}

/* Repairs the image, and prints the actions. None is printed until all of them are flushed. */
static bool repair_and_print(struct job *job, struct repair *repair, struct error *error) {
    const bool is_dry_run = job_has_option(job, &dry_run_option);

    if (!job_open_for_repair(job, is_dry_run, error))
        return false;
    if (!repair_image(&job->writer, repair, error))
        return false;
    for (size_t i = 0; i < repair->action_count; i++)
        print_repair_action(job, repair, &repair->actions[i]);
    if (is_dry_run && repair->action_count > 0)
        print_dry_run_notice(job, repair);
    return true;
}

/* If the message of ERROR quotes an error that was printed already, this replaces the quotation
 * with a reference to that finding. */
static void refer_to_printed_finding(const struct finding_printer *printer, struct error *error) {
    for (size_t i = 0; i < printer->error_count; i++) {
        const struct error *printed = &printer->errors[i];
        char *quotation = strstr(error->message, printed->message);
        if (quotation == NULL)
            continue;
        const size_t start = (size_t)(quotation - error->message);
        snprintf(quotation, sizeof error->message - start, "%ssee the finding %s at %" PRIu64,
                 start == 0 ? "not edited; " : "", printed->code, printed->offset);
    }
}

/* Prints the findings, repairs the image, and prints the findings that are left. */
static bool check_and_repair(struct job *job, struct finding_printer *printer,
                             struct error *error) {
    struct repair repair = {0};
    const bool was_sound = check_image(job, printer, error);

    if (!was_sound && error->fault != FAULT_DAMAGED)
        return false;
    const bool is_repaired = repair_and_print(job, &repair, error);
    const bool has_actions = repair.action_count > 0;
    repair_free(&repair);
    job_close(job);

    if (!is_repaired) {
        refer_to_printed_finding(printer, error);
        return false;
    }
    if (!has_actions && !was_sound)
        return FAIL(error, FAULT_DAMAGED, "not edited, as no repair is known for this damage");
    if (!has_actions)
        return true;
    if (job_has_option(job, &dry_run_option) || job_has_option(job, &json_option))
        return true;
    return check_image(job, printer, error);
}

/* ---- The command ---- */

static bool is_stdin_or_pipe(const char *path) {
    struct stat status;

    if (strcmp(path, "-") == 0)
        return true;
    return stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
}

static bool run_check(struct job *job, struct error *error) {
    struct finding_printer printer = {.job = job};

    if (!job_has_option(job, &repair_option)) {
        if (job_has_option(job, &dry_run_option))
            return FAIL(error, FAULT_USAGE, "--dry-run goes with --repair");
        return check_image(job, &printer, error);
    }
    if (job_has_option(job, &at_option))
        return FAIL(error, FAULT_USAGE, "--repair cannot change an earlier checkpoint");
    if (is_stdin_or_pipe(job->image)) /* even a dry run opens the image a second time */
        return FAIL(error, FAULT_USAGE, "--repair needs the image as a file, by its name");
    return check_and_repair(job, &printer, error);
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
