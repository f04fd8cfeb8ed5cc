#include "grade/internal.h"
#include "host/host.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

bool program_find(struct program *program, const char *name, bool is_folder, struct error *error) {
    const bool is_bare = strchr(name, '/') == NULL && !is_folder;

    *program = (struct program){.name = name, .is_folder = is_folder};
    if (name[0] == '\0')
        return FAIL(error, FAULT_USAGE, "a program's name is empty");
    if (is_bare && access(name, F_OK) != 0 && !find_in_path(name, &program->path, error))
        return false;
    program->needs_dot = (is_bare && program->path.length == 0) || name[0] == '-';
    return program->path.length > 0 || absolute_path(name, &program->path, error);
}

void add_executable(struct buffer *path, const struct program *program,
                    const struct test_case *test) {
    buffer_add(path, buffer_span(&program->path));
    if (program->is_folder)
        buffer_printf(path, "/%s", test->definition->command);
}

void add_program_text(struct buffer *line, const struct program *program,
                      const struct test_case *test) {
    const struct span name = span_of(program->name);

    buffer_add(line, span_of(program->needs_dot ? "./" : ""));
    add_quoted(line, name);
    if (test != NULL)
        buffer_printf(line, "%s%s",
                      !program->is_folder                  ? " "
                      : name.bytes[name.length - 1] == '/' ? ""
                                                           : "/",
                      test->definition->command);
}

static bool is_source_code(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot != NULL && (strcmp(dot, ".c") == 0 || strcmp(dot, ".cpp") == 0);
}

static const char *why_not_started(const char *path, int cause) {
    struct stat status;

    if (stat(path, &status) != 0)
        return errno == ENOENT ? "there is no such file. Has it been built?" : strerror(errno);
    if (S_ISDIR(status.st_mode))
        return "it is a directory. Name the program in it or, for the ds3 utilities, add --format "
               "ufs.";
    if (is_source_code(path))
        return "it is source code. Name the program that is built from it.";
    if (cause == EACCES)
        return "it may not be executed. Try chmod +x.";
    if (cause == ENOENT)
        return "its interpreter is missing. Does its #! line end in CRLF?";
    if (cause == ENOEXEC)
        return "it was built for another kind of machine, or is a script whose first two bytes are "
               "not #!.";
    return strerror(cause);
}

void tell_why_not_started(struct buffer *evidence, const struct program *program,
                          const struct test_case *test, int cause) {
    struct buffer path = {0};
    struct stat status;

    if (program->is_folder &&
        (stat(program->path.bytes, &status) != 0 || !S_ISDIR(status.st_mode))) {
        buffer_printf(evidence, "%s is no directory. Name the one that holds the ds3 utilities.\n",
                      ESCAPE_TEXT(program->name));
        return;
    }
    add_executable(&path, program, test);
    buffer_printf(evidence, "Cannot run ");
    add_program_text(evidence, program, program->is_folder ? test : NULL);
    buffer_printf(evidence, ": %s\n", why_not_started(buffer_text(&path), cause));
    evidence->has_failed |= path.has_failed;
    buffer_free(&path);
}
