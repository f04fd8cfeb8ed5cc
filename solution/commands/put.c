#include "commands/commands.h"
#include "fs/edit.h"
#include "fs/host.h"
#include "fs/names.h"
#include "storage/system.h"

#include <fcntl.h>
#include <unistd.h>

static const struct option patch_option = {"--offset", "N", "overwrite from byte N of the file on"};
static const struct option new_option = {"--new", NULL, "refuse a PATH that exists"};

static bool start_edit(struct job *job, struct span path, struct error *error) {
    struct node node;

    if (!job_edit(job, error))
        return false;
    if (job_option(job, &new_option) != NULL && path_find(job->volume, path, &node, error))
        return FAIL(error, FAULT_REFUSED, "%s: it exists already", SHOW(path));
    return job_option(job, &new_option) == NULL || error->fault == FAULT_MISSING;
}

static bool commit(struct job *job, struct error *error) {
    return job_commit(job, "put", job->arguments + 1, error);
}

static bool put_directory(struct job *job, struct error *error) {
    struct host_tree tree = {0};

    if (job_option(job, &patch_option) != NULL)
        return FAIL(error, FAULT_USAGE, "--offset needs a file, but %s is a directory",
                    SHOW_TEXT(job->arguments[0]));
    job_print_damage(job);
    const bool ok = start_edit(job, span_of(job->arguments[1]), error) &&
                    host_scan(&tree, job->arguments[0],
                              &(struct scan){job->volume->format, &job->reporter,
                                             &job->writer.clock, job->image, &job->exclusions},
                              error) &&
                    edit_import(job->volume, &tree, span_of(job->arguments[1]), error);
    host_free(&tree);
    return ok && commit(job, error);
}

/* A pipe is drained before the image is locked: what feeds it may be reading the same image. */
static bool load_pipe(struct job *job, int fd, struct input *input, struct error *error) {
    if (!job_open(job, FOR_READING, error))
        return false;
    const char *format = job->volume->format->name;
    const uint32_t limit = job->volume->largest_file;
    job_rest(job);
    if (!input_load(input, fd, job->arguments[0], limit, error))
        return false;
    return input->bytes.length <= limit ||
           FAIL(error, FAULT_NO_ROOM,
                "the input has at least %zu bytes, but %s allows a file at most %u",
                input->bytes.length, format, limit);
}

/* As with cp, a PATH that ends in a slash is the directory to put the file in. */
static bool name_target(const struct job *job, int fd, struct buffer *path, struct error *error) {
    const struct span given = span_of(job->arguments[1]),
                      name = last_name(span_of(job->arguments[0]));
    const bool goes_inside =
        fd != STDIN_FILENO && given.length > 0 && given.bytes[given.length - 1] == '/';
    return buffer_set(path, given, error) &&
           (!goes_inside || buffer_append(path, name.bytes, name.length, error));
}

static bool put_file(struct job *job, int fd, const struct stat *status, struct error *error) {
    struct content content = {.is_patch = job_option(job, &patch_option) != NULL};
    struct input input = {0};
    struct buffer path = {0};

    if (fd != STDIN_FILENO && S_ISREG(status->st_mode) && !content.is_patch) {
        content.mode = MODE_FILE | (status->st_mode & MODE_PERMISSIONS);
        content.mtime = status->st_mtime;
    }
    bool ok = job_number(job, &patch_option, UINT64_MAX, &content.offset, error) &&
              name_target(job, fd, &path, error) &&
              (S_ISREG(status->st_mode)
                   ? input_load_known(&input, fd, status, job->arguments[0], UINT32_MAX, error)
                   : load_pipe(job, fd, &input, error));
    content.bytes = input.bytes;
    ok = ok && start_edit(job, buffer_span(&path), error);
    /* Bytes that are mapped from the image itself would change while they are saved. */
    content.is_last = ok && input.mapping != NULL && !is_part_of_image(&job->volume->image, status);
    ok = ok && edit_put(job->volume, buffer_span(&path), &content, error) && commit(job, error);
    input_free(&input);
    buffer_free(&path);
    return ok;
}

static bool run_put(struct job *job, struct error *error) {
    const char *source = job->arguments[0];
    const int fd =
        strcmp(source, "-") == 0 ? STDIN_FILENO : open_file(AT_FDCWD, source, O_RDONLY, 0);
    struct stat status = job->source;
    bool ok;

    if (fd < 0 || (!S_ISREG(status.st_mode) && fstat(fd, &status) != 0))
        ok = FAIL_SYSTEM(error, "cannot open %s", SHOW_TEXT(source));
    else
        ok =
            S_ISDIR(status.st_mode) ? put_directory(job, error) : put_file(job, fd, &status, error);
    if (fd > STDERR_FILENO)
        close(fd);
    return ok;
}

const struct command put_command = {
    .name = "put",
    .usage = "[--offset N] [--new] SOURCE PATH IMAGE",
    .summary = "Copy in a host file, a directory or - (stdin)",
    .details =
        "PATH becomes a copy of SOURCE; a directory is merged into one that exists. A file goes\n"
        "inside a PATH that ends in '/'. --offset overwrites in place, and fills a gap with zeros.",
    .least = 2,
    .most = 2,
    .options = {&patch_option, &new_option, &exclude_option, &format_option},
    .run = run_put,
};
