#include "grade/internal.h"

#include <dirent.h>
#include <stdio.h>

/* Shell text. A runner may run N.run as a script, or evaluate it with `testdir` set. */
#define CASES "\"${testdir:-$(dirname \"$0\")}\"/"
#define PARSER "\"${PARSE_LFS:-../bin/parse_lfs}\" "
#define UTILITIES "\"${DS3:-.}\"/"

/* As the course does it, a writer's work is shown by the reading utilities. */
static void add_writing_command(const struct trial *trial, struct buffer *run) {
    buffer_printf(
        run, "(image=$(mktemp) && cp " CASES "%s" IMAGE_SUFFIX " \"$image\" && " UTILITIES "%s",
        trial->trap->name, trial->trap->verb);
    add_arguments(run, trial, CASES, "\"$image\"");
    buffer_printf(run, "; status=$?; " UTILITIES "ds3bits \"$image\"; " UTILITIES "%s \"$image\" ",
                  trial->then_verb);
    add_quoted(run, buffer_span(&trial->then_word));
    buffer_printf(run, "; rm -f \"$image\"; exit $status)");
}

static bool export_trial(const struct suite *suite, const struct trial *trial, size_t number,
                         const char *directory, struct error *error) {
    struct buffer run = {0}, status = {0}, description = {0};
    char stem[24];

    snprintf(stem, sizeof stem, "%zu", number);
    if (trial_writes(trial)) {
        add_writing_command(trial, &run);
    } else {
        buffer_printf(&run, "%s%s", suite->syllabus->has_utilities ? UTILITIES : PARSER,
                      trial->trap->verb);
        add_arguments(&run, trial, CASES, NULL);
    }
    buffer_printf(&run, "\n");
    buffer_printf(&status, "%d\n", trial->status);
    buffer_printf(&description, "%s (%s): %s\n", trial->trap->name, tier_name(trial->trap->tier),
                  trial->trap->rule);
    const bool ok = save_inputs(trial, directory, error) &&
                    save_file(directory, stem, ".out",
                              trial_writes(trial) ? &trial->then_out : &trial->out, error) &&
                    save_file(directory, stem, ".err", &trial->err, error) &&
                    save_file(directory, stem, ".rc", &status, error) &&
                    save_file(directory, stem, ".desc", &description, error) &&
                    save_file(directory, stem, ".run", &run, error);
    buffer_free(&run);
    buffer_free(&status);
    buffer_free(&description);
    return ok;
}

/* The numbers would overwrite someone's own cases, or mix with those of another seed. */
static bool has_no_cases(const char *directory, struct error *error) {
    DIR *listing = opendir(directory);
    bool ok = listing != NULL || FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(directory));

    for (const struct dirent *entry; ok && (entry = readdir(listing)) != NULL;) {
        const size_t digits = strspn(entry->d_name, "0123456789");
        if (digits > 0 && entry->d_name[digits] == '.')
            ok = FAIL(error, FAULT_REFUSED,
                      "%s has numbered cases already, such as %s; export to another directory, or "
                      "remove them first",
                      ESCAPE_TEXT(directory), ESCAPE_TEXT(entry->d_name));
    }
    if (listing != NULL)
        closedir(listing);
    return ok;
}

bool export_suite(const struct suite *suite, const char *directory, struct error *error) {
    bool ok = make_folder(directory, error) && has_no_cases(directory, error);
    size_t number = 0;

    for (size_t i = 0; ok && i < suite->count; i++)
        ok = !suite->trials[i].is_chosen ||
             export_trial(suite, &suite->trials[i], ++number, directory, error);
    return ok;
}
