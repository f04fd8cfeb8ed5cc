/* A test case as files and as shell text: for a run, for --keep and for --export.
 *
 *   CASE.img, CASE.source                     what the program reads
 *   CASE.out, CASE.err, CASE.expected.img     --keep: the right answer
 *   N.run, N.desc, N.out, N.err, N.rc         --export: the files of the course's test runner
 */
#include "grade/internal.h"
#include "host/host.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* ---- Shell text ---- */

struct quoting {
    const char *open, *close;
    const char *apostrophe; /* how one is written inside */
};

static const struct quoting no_quotes = {"", "", ""};
static const struct quoting single_quotes = {"'", "'", "'\\''"};
/* Inside $'...' a shell understands the escapes of our messages, which escape_next makes. */
static const struct quoting dollar_quotes = {"$'", "'", "\\'"};

static bool needs_no_quotes(char byte) {
    const bool is_letter = (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z');
    const bool is_digit = byte >= '0' && byte <= '9';

    if (is_letter || is_digit)
        return true;
    return byte != '\0' && strchr("+,-./:@_", byte) != NULL;
}

/* Returns the simplest quoting that keeps WORD whole and is safe to print. */
static const struct quoting *choose_quoting(struct span word) {
    const struct quoting *quoting = word.length > 0 ? &no_quotes : &single_quotes;
    char piece[ESCAPED_CHAR_SIZE];

    while (word.length > 0) {
        if (!needs_no_quotes(word.bytes[0]))
            quoting = &single_quotes;
        escape_next(&word, piece);
        if (piece[0] == '\\')
            return &dollar_quotes;
    }
    return quoting;
}

void append_shell_word(struct buffer *line, struct span word) {
    const struct quoting *quoting = choose_quoting(word);
    char piece[ESCAPED_CHAR_SIZE];

    buffer_add(line, span_of(quoting->open));
    while (word.length > 0) {
        escape_next(&word, piece);
        buffer_add(line, span_of(piece[0] == '\'' ? quoting->apostrophe : piece));
    }
    buffer_add(line, span_of(quoting->close));
}

void append_shell_arguments(struct buffer *line, const struct test_case *test, const char *prefix,
                            const char *image) {
    const char *name = test->definition->name;

    for (size_t i = 0; i < MAX_ARGUMENTS && test->arguments[i].kind != ARGUMENT_NONE; i++) {
        const struct argument *argument = &test->arguments[i];
        buffer_printf(line, " ");
        if (argument->kind == ARGUMENT_TEXT)
            append_shell_word(line, buffer_span(&argument->text));
        else if (argument->kind == ARGUMENT_SOURCE)
            buffer_printf(line, "%s%s" SOURCE_SUFFIX, prefix, name);
        else if (image != NULL)
            buffer_add(line, span_of(image));
        else
            buffer_printf(line, "%s%s" IMAGE_SUFFIX, prefix, name);
    }
}

/* ---- A case's files ---- */

/* Tries to make each directory above DIRECTORY. A failure shows when that itself is made. */
static void make_parents(const char *directory) {
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s", directory);
    if (path[0] == '\0')
        return;
    for (char *slash = strchr(path + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
}

bool make_directories(const char *directory, struct error *error) {
    struct stat status;

    make_parents(directory);
    if (mkdir(directory, 0777) == 0)
        return true;
    const bool exists = errno == EEXIST && stat(directory, &status) == 0;
    if (exists && S_ISDIR(status.st_mode))
        return true;
    return FAIL_SYSTEM(error, "cannot make the directory '%s'", ESCAPE_TEXT(directory));
}

/* A file's contents: BYTES, with a run of zeros inserted that is left as a hole. */
struct sparse_contents {
    struct span bytes;
    uint32_t hole_offset, hole_length;
};

/* Creates the file PATH, and returns its descriptor or -1. Whatever has that name is removed, so a
 * link is replaced and not followed. */
static int create_or_replace(const char *path) {
    const int fd = disk_create(path, 0666);

    if (fd >= 0 || errno != EEXIST)
        return fd;
    if (unlink(path) != 0)
        return -1;
    return disk_create(path, 0666);
}

static bool write_around_hole(int fd, struct sparse_contents contents) {
    const struct span tail = span_from(contents.bytes, contents.hole_offset);
    const uint64_t tail_offset = (uint64_t)contents.hole_offset + contents.hole_length;

    if (!disk_write(fd, contents.bytes.bytes, contents.hole_offset, 0))
        return false;
    return disk_write(fd, tail.bytes, tail.length, tail_offset);
}

/* Makes PATH a new file that has CONTENTS. After a failure, errno says why. */
static bool write_new_file(const char *path, struct sparse_contents contents) {
    const int fd = create_or_replace(path);

    if (fd < 0)
        return false;
    const bool is_written = write_around_hole(fd, contents);
    if (close(fd) != 0)
        return false;
    return is_written;
}

/* Writes CONTENTS to the file DIRECTORY/<STEM><SUFFIX>. */
static bool save_sparse_file(const char *directory, const char *stem, const char *suffix,
                             struct sparse_contents contents, struct error *error) {
    struct buffer path = {0};

    buffer_printf(&path, "%s/%s%s", directory, stem, suffix);
    if (!buffer_check(&path, error))
        return false;
    const bool ok = write_new_file(buffer_text(&path), contents);
    if (!ok)
        error_system(error, "cannot write %s", ESCAPE(buffer_span(&path)));
    buffer_free(&path);
    return ok;
}

bool save_file(const char *directory, const char *stem, const char *suffix,
               const struct buffer *contents, struct error *error) {
    const struct sparse_contents without_hole = {.bytes = buffer_span(contents)};

    if (!buffer_check(contents, error))
        return false;
    return save_sparse_file(directory, stem, suffix, without_hole, error);
}

bool save_inputs(const struct test_case *test, const char *directory, struct error *error) {
    const char *name = test->definition->name;
    const struct sparse_contents image = {buffer_span(&test->image), test->hole_offset,
                                          test->hole_length};

    if (!save_sparse_file(directory, name, IMAGE_SUFFIX, image, error))
        return false;
    if (test->arguments[1].kind != ARGUMENT_SOURCE)
        return true;
    return save_file(directory, name, SOURCE_SUFFIX, &test->source, error);
}

bool save_failed_case(const struct test_case *test, const char *directory, struct error *error) {
    const char *name = test->definition->name;

    if (!save_inputs(test, directory, error))
        return false;
    if (!save_file(directory, name, ".out", &test->expected_stdout, error))
        return false;
    if (!save_file(directory, name, ".err", &test->expected_stderr, error))
        return false;
    if (!test_writes_image(test))
        return true;
    return save_file(directory, name, EXPECTED_SUFFIX, &test->expected_image, error);
}

/* ---- grade --export ---- */

/* Shell text for N.run: what goes before the name of a case's file, of a parser's command, and of a
 * utility. A runner may run N.run as a script, or evaluate it with `testdir` set. */
#define CASE_PREFIX "\"${testdir:-$(dirname \"$0\")}\"/"
#define PARSER_PREFIX "\"${PARSE_LFS:-../bin/parse_lfs}\" "
#define UTILITY_PREFIX "\"${DS3:-.}\"/"

/* Appends the script for a case that writes. It works on a copy of the image and then, as the
 * course does it, shows the result with the utilities that read. */
static void append_writing_script(struct buffer *script, const struct test_case *test) {
    buffer_printf(script, "(image=$(mktemp) && cp " CASE_PREFIX "%s" IMAGE_SUFFIX " \"$image\"",
                  test->definition->name);
    buffer_printf(script, " && " UTILITY_PREFIX "%s", test->definition->command);
    append_shell_arguments(script, test, CASE_PREFIX, "\"$image\"");
    buffer_printf(script, "; status=$?; " UTILITY_PREFIX "ds3bits \"$image\"");
    buffer_printf(script, "; " UTILITY_PREFIX "%s \"$image\" ", test->followup_command);
    append_shell_word(script, buffer_span(&test->followup_argument));
    buffer_printf(script, "; rm -f \"$image\"; exit $status)");
}

/* Appends the contents of N.run: one line of shell text that runs TEST. */
static void append_script(struct buffer *script, const struct suite *suite,
                          const struct test_case *test) {
    if (test_writes_image(test)) {
        append_writing_script(script, test);
    } else {
        const char *prefix = suite->has_utilities ? UTILITY_PREFIX : PARSER_PREFIX;
        buffer_printf(script, "%s%s", prefix, test->definition->command);
        append_shell_arguments(script, test, CASE_PREFIX, NULL);
    }
    buffer_printf(script, "\n");
}

/* The contents of the runner's files that a test case does not hold already. */
struct runner_files {
    struct buffer script, status, description;
};

/* Saves the inputs of TEST, and the runner's five files with NUMBER as their name. */
static bool save_numbered_case(const struct test_case *test, const struct runner_files *files,
                               size_t number, const char *directory, struct error *error) {
    const struct {
        const char *suffix;
        const struct buffer *contents;
    } outputs[] = {
        {".out", test_writes_image(test) ? &test->followup_stdout : &test->expected_stdout},
        {".err", &test->expected_stderr},
        {".rc", &files->status},
        {".desc", &files->description},
        {".run", &files->script},
    };
    char stem[24];

    snprintf(stem, sizeof stem, "%zu", number);
    if (!save_inputs(test, directory, error))
        return false;
    for (size_t i = 0; i < COUNT_OF(outputs); i++)
        if (!save_file(directory, stem, outputs[i].suffix, outputs[i].contents, error))
            return false;
    return true;
}

/* Writes TEST to DIRECTORY as the runner's case NUMBER. */
static bool export_case(const struct suite *suite, const struct test_case *test, size_t number,
                        const char *directory, struct error *error) {
    const struct case_definition *definition = test->definition;
    struct runner_files files = {0};

    append_script(&files.script, suite, test);
    buffer_printf(&files.status, "%d\n", test->expected_status);
    buffer_printf(&files.description, "%s (%s): %s\n", definition->name,
                  tier_name(definition->tier), definition->rule);
    const bool ok = save_numbered_case(test, &files, number, directory, error);
    buffer_free(&files.script);
    buffer_free(&files.status);
    buffer_free(&files.description);
    return ok;
}

/* Returns the next name in LISTING that starts with a number and a dot, or NULL. */
static const char *find_numbered_file(DIR *listing) {
    for (const struct dirent *entry = readdir(listing); entry != NULL; entry = readdir(listing)) {
        const size_t digits = strspn(entry->d_name, "0123456789");
        if (digits > 0 && entry->d_name[digits] == '.')
            return entry->d_name;
    }
    return NULL;
}

/* Fails if DIRECTORY has numbered cases. Ours would overwrite someone's own, or mix with those of
 * another seed. */
static bool check_no_numbered_cases(const char *directory, struct error *error) {
    DIR *listing = opendir(directory);

    if (listing == NULL)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(directory));
    const char *numbered = find_numbered_file(listing);
    const bool ok = numbered == NULL;
    if (!ok)
        error_set(error, FAULT_REFUSED,
                  "%s has numbered cases already, such as %s; export to another directory, or "
                  "remove them first",
                  ESCAPE_TEXT(directory), ESCAPE_TEXT(numbered));
    closedir(listing);
    return ok;
}

bool export_plan(const struct test_plan *plan, const char *directory, struct error *error) {
    size_t number = 0;

    if (!make_directories(directory, error) || !check_no_numbered_cases(directory, error))
        return false;
    for (size_t i = 0; i < plan->count; i++) {
        if (!plan->tests[i].is_selected)
            continue;
        number++;
        if (!export_case(plan->suite, &plan->tests[i], number, directory, error))
            return false;
    }
    return true;
}
