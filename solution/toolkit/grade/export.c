#include "grade/internal.h"

#include <dirent.h>
#include <stdio.h>

/* Shell text. A runner may run N.run as a script, or evaluate it with `testdir` set. */
#define CASES "\"${testdir:-$(dirname \"$0\")}\"/"
#define PARSER "\"${PARSE_LFS:-../bin/parse_lfs}\" "
#define UTILITIES "\"${DS3:-.}\"/"

/* As the course does it, a writer's work is shown by the reading utilities. */
static void add_writing_command(const struct test_case *test, struct buffer *run) {
    buffer_printf(
        run, "(image=$(mktemp) && cp " CASES "%s" IMAGE_SUFFIX " \"$image\" && " UTILITIES "%s",
        test->definition->name, test->definition->command);
    add_arguments(run, test, CASES, "\"$image\"");
    buffer_printf(run, "; status=$?; " UTILITIES "ds3bits \"$image\"; " UTILITIES "%s \"$image\" ",
                  test->followup_command);
    add_quoted(run, buffer_span(&test->followup_argument));
    buffer_printf(run, "; rm -f \"$image\"; exit $status)");
}

static bool export_trial(const struct test_plan *plan, const struct test_case *test, size_t number,
                         const char *directory, struct error *error) {
    struct buffer run = {0}, status = {0}, description = {0};
    char stem[24];

    snprintf(stem, sizeof stem, "%zu", number);
    if (test_writes_image(test)) {
        add_writing_command(test, &run);
    } else {
        buffer_printf(&run, "%s%s", plan->suite->has_utilities ? UTILITIES : PARSER,
                      test->definition->command);
        add_arguments(&run, test, CASES, NULL);
    }
    buffer_printf(&run, "\n");
    buffer_printf(&status, "%d\n", test->expected_status);
    buffer_printf(&description, "%s (%s): %s\n", test->definition->name,
                  tier_name(test->definition->tier), test->definition->rule);
    const bool ok =
        save_inputs(test, directory, error) &&
        save_file(directory, stem, ".out",
                  test_writes_image(test) ? &test->followup_stdout : &test->expected_stdout,
                  error) &&
        save_file(directory, stem, ".err", &test->expected_stderr, error) &&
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

bool export_plan(const struct test_plan *plan, const char *directory, struct error *error) {
    bool ok = make_folder(directory, error) && has_no_cases(directory, error);
    size_t number = 0;

    for (size_t i = 0; ok && i < plan->count; i++)
        ok = !plan->tests[i].is_selected ||
             export_trial(plan, &plan->tests[i], ++number, directory, error);
    return ok;
}
