#include "grade/internal.h"
#include "host/host.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

bool make_folder(const char *directory, struct error *error) {
    char path[PATH_MAX];
    struct stat status;

    snprintf(path, sizeof path, "%s", directory);
    for (char *slash = path; *slash != '\0' && (slash = strchr(slash + 1, '/')) != NULL;) {
        *slash = '\0';
        mkdir(path, 0777); /* the last one tells of a failure */
        *slash = '/';
    }
    if (mkdir(directory, 0777) == 0 ||
        (errno == EEXIST && stat(directory, &status) == 0 && S_ISDIR(status.st_mode)))
        return true;
    return FAIL_SYSTEM(error, "cannot make the directory '%s'", ESCAPE_TEXT(directory));
}

/* With HOLE zeros put in at HOLE_AT. A link in its place is replaced, not followed. */
static bool save_with_hole(const char *directory, const char *stem, const char *suffix,
                           struct span bytes, uint32_t hole_at, uint32_t hole,
                           struct error *error) {
    const struct span rest = span_from(bytes, hole_at);
    struct buffer path = {0};

    buffer_printf(&path, "%s/%s%s", directory, stem, suffix);
    if (!buffer_check(&path, error))
        return false;
    int fd = disk_create(buffer_text(&path), 0666);
    if (fd < 0 && errno == EEXIST && unlink(buffer_text(&path)) == 0)
        fd = disk_create(buffer_text(&path), 0666);
    bool ok = fd >= 0 && disk_write(fd, bytes.bytes, hole_at, 0) &&
              disk_write(fd, rest.bytes, rest.length, (uint64_t)hole_at + hole);
    if (fd >= 0)
        ok = close(fd) == 0 && ok;
    if (!ok)
        error_system(error, "cannot write %s", ESCAPE(buffer_span(&path)));
    buffer_free(&path);
    return ok;
}

bool save_file(const char *directory, const char *stem, const char *suffix,
               const struct buffer *bytes, struct error *error) {
    return buffer_check(bytes, error) &&
           save_with_hole(directory, stem, suffix, buffer_span(bytes), 0, 0, error);
}

bool save_inputs(const struct test_case *test, const char *directory, struct error *error) {
    const char *name = test->definition->name;

    return save_with_hole(directory, name, IMAGE_SUFFIX, buffer_span(&test->image),
                          test->hole_offset, test->hole_length, error) &&
           (test->arguments[1].kind != ARGUMENT_SOURCE ||
            save_file(directory, name, SOURCE_SUFFIX, &test->source, error));
}

bool save_for_keeps(const struct test_case *test, const char *directory, struct error *error) {
    const char *name = test->definition->name;

    return save_inputs(test, directory, error) &&
           save_file(directory, name, ".out", &test->expected_stdout, error) &&
           save_file(directory, name, ".err", &test->expected_stderr, error) &&
           (!test_writes_image(test) ||
            save_file(directory, name, EXPECTED_SUFFIX, &test->expected_image, error));
}
