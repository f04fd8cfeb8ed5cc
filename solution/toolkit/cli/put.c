#include "cli/cli.h"

#include <fcntl.h>
#include <unistd.h>

static const struct option patch_option = {"--offset", "N", "overwrite from byte N of the file on"};
static const struct option new_option = {"--new", NULL, "refuse a PATH that exists"};

/* One source on its way in. */
struct delivery {
    struct job *job;
    const char *source;
    int fd;
    struct stat status;
    bool is_alone;
    struct buffer path;
    struct set names;   /* the hashes of those that went before */
    struct input input; /* lasts until the commit, if it is alone */
};

static bool start_edit(const struct delivery *delivery, struct error *error) {
    struct job *job = delivery->job;
    const struct span path = buffer_span(&delivery->path);
    struct inode node;

    if (!job_edit(job, error))
        return false;
    if (job_option(job, &new_option) != NULL && path_find(job->volume, path, &node, error))
        return FAIL(error, FAULT_REFUSED, "%s: it exists already", ESCAPE(path));
    return job_option(job, &new_option) == NULL || error->fault == FAULT_MISSING;
}

static bool put_directory(struct delivery *delivery, struct error *error) {
    struct job *job = delivery->job;
    struct host_tree tree = {0};

    if (job_option(job, &patch_option) != NULL)
        return FAIL(error, FAULT_USAGE, "--offset needs a file, but %s is a directory",
                    ESCAPE_TEXT(delivery->source));
    job_print_damage(job);
    const bool ok =
        start_edit(delivery, error) &&
        host_scan(&tree, delivery->source,
                  &(struct host_scan_options){job->volume->format, &job->reporter,
                                              &job->writer.clock, job->image, &job->exclusions},
                  error) &&
        edit_import(job->volume, &tree, buffer_span(&delivery->path), error);
    host_free(&tree);
    return ok;
}

/* A pipe is drained before the image is locked: what feeds it may be reading the same image. */
static bool load_pipe(struct delivery *delivery, struct error *error) {
    struct job *job = delivery->job;
    struct input *input = &delivery->input;

    if (!job_open(job, error))
        return false;
    const char *format = job->volume->format->name;
    const uint32_t limit = job->volume->max_file_size;
    job_unlock(job);
    if (!input_load(input, delivery->fd, delivery->source, limit, error))
        return false;
    return input->bytes.length <= limit ||
           FAIL(error, FAULT_NO_ROOM,
                "the input has at least %zu bytes, but %s allows a file at most %u",
                input->bytes.length, format, limit);
}

static bool suggest_slash(const struct delivery *delivery, struct error *error) {
    const struct span path = buffer_span(&delivery->path);
    struct error ignored;
    struct inode node;

    if (error->fault == FAULT_REFUSED && delivery->is_alone && delivery->fd != STDIN_FILENO &&
        path_find(delivery->job->volume, path, &node, &ignored) && is_directory(&node))
        error_set(error, FAULT_REFUSED,
                  "%s: it is a directory; to put a file inside, end the path with '/'",
                  ESCAPE(path));
    return false;
}

static bool put_file(struct delivery *delivery, struct error *error) {
    struct job *job = delivery->job;
    const struct stat *status = &delivery->status;
    struct file_contents content = {.is_patch = job_option(job, &patch_option) != NULL};

    if (delivery->fd != STDIN_FILENO && S_ISREG(status->st_mode) && !content.is_patch) {
        content.mode = MODE_FILE | (status->st_mode & MODE_PERMISSIONS);
        content.mtime = status->st_mtime;
    }
    if (!job_number(job, &patch_option, UINT64_MAX, &content.offset, error) ||
        !(S_ISREG(status->st_mode) ? input_load_with_status(&delivery->input, delivery->fd, status,
                                                            delivery->source, UINT32_MAX, error)
                                   : load_pipe(delivery, error)) ||
        !start_edit(delivery, error))
        return false;
    content.bytes = delivery->input.bytes;
    /* Bytes that are mapped from the image itself would change while they are saved. */
    content.lasts_until_commit = delivery->is_alone && delivery->input.mapping != NULL &&
                                 !is_part_of_image(&job->volume->file, status);
    return edit_put(job->volume, buffer_span(&delivery->path), &content, error) ||
           suggest_slash(delivery, error);
}

/* Empty for ".", ".." and the root, whose contents go in as with cp. */
static struct span name_of(const char *source) {
    const struct span name = path_basename(span_of(source));
    return span_is(name, ".") || span_is(name, "..") ? span_of("") : name;
}

/* As with cp, a file goes inside a TARGET that ends in a slash, and so does each of several. */
static bool name_target(struct delivery *delivery, struct span target, struct error *error) {
    const struct span name = name_of(delivery->source);
    const bool has_slash = without_trailing_slashes(target).length < target.length;

    if (delivery->is_alone &&
        !(has_slash && delivery->fd != STDIN_FILENO && !S_ISDIR(delivery->status.st_mode)))
        return buffer_set(&delivery->path, target, error);
    return buffer_set(&delivery->path, without_trailing_slashes(target), error) &&
           buffer_append(&delivery->path, "/", 1, error) &&
           buffer_append(&delivery->path, name.bytes, name.length, error);
}

static bool deliver(struct delivery *delivery, const char *target, struct error *error) {
    const char *source = delivery->source;
    struct stat *status = &delivery->status;
    const int fd = delivery->fd =
        strcmp(source, "-") == 0 ? STDIN_FILENO : open_file(AT_FDCWD, source, O_RDONLY, 0);
    bool ok = (fd >= 0 && (S_ISREG(status->st_mode) || fstat(fd, status) == 0)) ||
              FAIL_SYSTEM(error, "cannot open %s", ESCAPE_TEXT(source));

    ok = ok && name_target(delivery, span_of(target), error) &&
         (S_ISDIR(status->st_mode) ? put_directory : put_file)(delivery, error);
    if (fd > STDERR_FILENO)
        close(fd);
    return ok;
}

/* One of several that has the name of another would replace it, and a pipe has no name. */
static bool deliver_if_wanted(struct delivery *delivery, size_t index, const char *target,
                              struct error *error) {
    const char *const *sources = delivery->job->arguments,
                      *source = delivery->source = sources[index];
    const struct span name = name_of(source);
    const bool is_there = stat(source, &delivery->status) == 0;
    const mode_t mode = is_there ? delivery->status.st_mode : 0;

    if (!buffer_set(&delivery->path, without_trailing_slashes(span_of(source)), error))
        return false;
    if (name.length > 0 && is_excluded(&delivery->job->exclusions, delivery->path.bytes,
                                       delivery->path.bytes, S_ISDIR(mode)))
        return true;
    if (is_there && is_still_at(delivery->job->volume->file.fd, source))
        return true; /* a glob takes in the image too */
    if (strcmp(source, "-") == 0 || (is_there && !S_ISREG(mode) && !S_ISDIR(mode)))
        return FAIL(error, FAULT_USAGE, "%s is no file or directory, so it must be the only source",
                    ESCAPE_TEXT(source));
    const uint32_t hash = (uint32_t)name_hash(0, name);
    for (size_t i = 0; name.length > 0 && set_has(&delivery->names, hash) && i < index; i++)
        if (span_equal(name, name_of(sources[i])) && strcmp(sources[i], source) != 0)
            return FAIL(error, FAULT_REFUSED, "%s and %s would have the same name",
                        ESCAPE_TEXT(sources[i]), ESCAPE_TEXT(source));
    return set_add(&delivery->names, hash, error) && deliver(delivery, target, error);
}

static bool deliver_all(struct delivery *delivery, size_t count, const char *target,
                        struct error *error) {
    struct job *job = delivery->job;
    struct inode node;

    if (job_option(job, &patch_option) != NULL)
        return FAIL(error, FAULT_USAGE, "--offset takes one source");
    bool ok = job_edit(job, error) && path_find(job->volume, span_of(target), &node, error) &&
              (is_directory(&node) ||
               FAIL(error, FAULT_NOT_DIRECTORY,
                    "%s: several sources need a directory, and this is none", ESCAPE_TEXT(target)));
    for (size_t i = 0; ok && i < count; i++)
        ok = deliver_if_wanted(delivery, i, target, error);
    return ok;
}

static bool run_put(struct job *job, struct error *error) {
    size_t count = 1;

    while (job->arguments[count + 1] != NULL)
        count++;
    const char *target = job->arguments[count];
    struct delivery delivery = {job, job->arguments[0], .status = job->source,
                                .is_alone = count == 1};
    const bool ok = (count == 1 ? deliver(&delivery, target, error)
                                : deliver_all(&delivery, count, target, error)) &&
                    job_commit(job, "put", job->arguments + count, error);

    input_free(&delivery.input);
    buffer_free(&delivery.path);
    set_free(&delivery.names);
    return ok;
}

const struct command put_command = {
    .name = "put",
    .usage = "[--offset N] [--new] SOURCE... PATH IMAGE",
    .summary = "Copy in host files, directories or - (stdin)",
    .details =
        "PATH becomes a copy of SOURCE; a directory is merged into one that exists. A file goes\n"
        "inside a PATH that ends in '/', and several sources go inside the directory "
        "PATH.\n--offset overwrites in place, and fills a gap with zeros.",
    .min_arguments = 2,
    .max_arguments = ANY_NUMBER,
    .options = {&patch_option, &new_option, &exclude_option, &format_option},
    .run = run_put,
};
