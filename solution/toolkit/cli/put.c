/* The command put, which copies host files, host directories or stdin into the image, in one
 * transaction. Its arguments are SOURCE... PATH, and it follows cp in where each source goes. */
#include "cli/cli.h"

#include <fcntl.h>
#include <unistd.h>

static const struct option patch_option = {"--offset", "N", "overwrite from byte N of the file on"};
static const struct option new_option = {"--new", NULL, "refuse a PATH that exists"};

/* The state of one run of put. */
struct put {
    struct job *job;
    size_t source_count;
    const char *target;     /* the argument PATH */
    struct set name_hashes; /* of the last names of the sources so far */

    /* The source that is being copied. */
    const char *source;
    int fd;
    struct stat status;        /* zeros if it is not known yet */
    struct buffer destination; /* its path in the image */
    struct input input;        /* its contents. Those of an only source last until the commit */
};

static bool has_one_source(const struct put *put) {
    return put->source_count == 1;
}

/* Opens the image for editing. With --new, it fails unless the destination is missing. */
static bool begin_put(const struct put *put, struct error *error) {
    struct job *job = put->job;
    const struct span destination = buffer_span(&put->destination);
    struct inode inode;

    if (!job_begin_edit(job, error))
        return false;
    if (!job_has_option(job, &new_option))
        return true;
    if (path_find(job->volume, destination, &inode, error))
        return FAIL(error, FAULT_REFUSED, "%s: it exists already", ESCAPE(destination));
    return error->fault == FAULT_MISSING;
}

/* ---- A directory ---- */

/* Copies the source, a host directory, and all that is below it. */
static bool put_directory(struct put *put, struct error *error) {
    struct job *job = put->job;
    struct host_tree tree = {0};

    if (job_has_option(job, &patch_option))
        return FAIL(error, FAULT_USAGE, "--offset needs a file, but %s is a directory",
                    ESCAPE_TEXT(put->source));
    job_start_printing_damage(job);
    if (!begin_put(put, error))
        return false;

    const struct host_scan_options options = {.format = job->volume->format,
                                              .reporter = &job->reporter,
                                              .clock = &job->writer.clock,
                                              .image = job->image,
                                              .exclusions = &job->exclusions,
                                              .warnings = &job->writer.warnings};
    bool ok = host_tree_scan(&tree, put->source, &options, error);
    if (ok)
        ok = edit_import(job->volume, &tree, buffer_span(&put->destination), error);
    host_tree_free(&tree);
    return ok;
}

/* ---- A file or a pipe ---- */

/* Loads a source that is no regular file, and fails if it is too long for the image. The image is
 * not kept locked meanwhile, because what feeds the pipe may be reading that same image. */
static bool load_pipe(struct put *put, struct error *error) {
    struct job *job = put->job;

    job->hides_journal = true; /* the writer will tell of it */
    if (!job_open(job, error))
        return false;
    const char *format_name = job->volume->format->name;
    const uint32_t max_size = job->volume->max_file_size;
    job_unlock(job);

    if (!input_load(&put->input, put->fd, put->source, max_size, error))
        return false;
    if (put->input.bytes.length > max_size)
        return FAIL(error, FAULT_NO_ROOM,
                    "the input has at least %zu bytes, but %s allows a file at most %u",
                    put->input.bytes.length, format_name, max_size);
    return true;
}

/* Loads the contents of the source into `input`. */
static bool load_source(struct put *put, struct error *error) {
    if (!S_ISREG(put->status.st_mode))
        return load_pipe(put, error);
    return input_load_with_status(&put->input, put->fd, &put->status, put->source, UINT32_MAX,
                                  error);
}

/* Returns whether the loaded contents stay as they are until the commit, and so need not be copied.
 * They do not if they are mapped from the image itself, which changes while they are flushed. */
static bool input_lasts_until_commit(const struct put *put) {
    if (!has_one_source(put) || put->input.mapping == NULL)
        return false;
    return !is_part_of_image(&put->job->volume->file, &put->status);
}

/* Call this after a file was not put. If that is because its destination is a directory, this
 * replaces ERROR with one that says how to put it inside. */
static void suggest_trailing_slash(const struct put *put, struct error *error) {
    const struct span destination = buffer_span(&put->destination);
    struct error ignored;
    struct inode inode;

    if (error->fault != FAULT_REFUSED || !has_one_source(put) || put->fd == STDIN_FILENO)
        return;
    if (path_find(put->job->volume, destination, &inode, &ignored) && is_directory(&inode))
        error_set(error, FAULT_REFUSED,
                  "%s: it is a directory; to put a file inside, end the path with '/'",
                  ESCAPE(destination));
}

/* Copies a source that is no directory. A regular file that is given by name brings its mode and
 * mtime with it, unless it only patches the destination. */
static bool put_file(struct put *put, struct error *error) {
    struct job *job = put->job;
    struct file_contents contents = {.is_patch = job_has_option(job, &patch_option)};
    const bool is_named_file = put->fd != STDIN_FILENO && S_ISREG(put->status.st_mode);

    if (is_named_file && !contents.is_patch) {
        contents.mode = MODE_FILE | (put->status.st_mode & MODE_PERMISSIONS);
        contents.mtime = put->status.st_mtime;
    }
    if (!job_option_number(job, &patch_option, UINT64_MAX, &contents.offset, error))
        return false;
    if (!load_source(put, error))
        return false;
    if (!begin_put(put, error))
        return false;
    contents.bytes = put->input.bytes;
    contents.lasts_until_commit = input_lasts_until_commit(put);
    if (!edit_put(job->volume, buffer_span(&put->destination), &contents, error)) {
        suggest_trailing_slash(put, error);
        return false;
    }
    return true;
}

/* ---- One source of any kind ---- */

/* Returns the name that SOURCE gets inside a directory. It is empty for ".", ".." and the root,
 * whose contents go straight into that directory, as with cp. */
static struct span name_of_source(const char *source) {
    const struct span name = path_basename(span_of(source));

    if (span_is(name, ".") || span_is(name, ".."))
        return span_of("");
    return name;
}

/* Returns whether the source goes inside the target, and does not become it. As with cp, each of
 * several sources does, and so does a named file if the target ends in a slash. */
static bool goes_inside_target(const struct put *put) {
    const struct span target = span_of(put->target);
    const bool ends_in_slash = without_trailing_slashes(target).length < target.length;

    if (!has_one_source(put))
        return true;
    if (put->fd == STDIN_FILENO || S_ISDIR(put->status.st_mode))
        return false;
    return ends_in_slash;
}

/* Sets `destination` to the target, or to the source's name inside the target. */
static bool set_destination(struct put *put, struct error *error) {
    const struct span target = span_of(put->target);
    const struct span name = name_of_source(put->source);

    if (!goes_inside_target(put))
        return buffer_set(&put->destination, target, error);
    if (!buffer_set(&put->destination, without_trailing_slashes(target), error))
        return false;
    if (!buffer_append(&put->destination, "/", 1, error))
        return false;
    return buffer_append(&put->destination, name.bytes, name.length, error);
}

/* Copies the source, which is open, to its destination. */
static bool put_open_source(struct put *put, struct error *error) {
    /* If an earlier stat found a regular file, its status is used, to save a system call. */
    if (!S_ISREG(put->status.st_mode) && fstat(put->fd, &put->status) != 0)
        return FAIL_SYSTEM(error, "cannot open %s", ESCAPE_TEXT(put->source));
    if (!set_destination(put, error))
        return false;
    if (S_ISDIR(put->status.st_mode))
        return put_directory(put, error);
    return put_file(put, error);
}

/* Opens the source, copies it, and closes it. */
static bool put_source(struct put *put, struct error *error) {
    if (strcmp(put->source, "-") == 0)
        put->fd = STDIN_FILENO;
    else
        put->fd = open_file(AT_FDCWD, put->source, O_RDONLY, 0);
    if (put->fd < 0)
        return FAIL_SYSTEM(error, "cannot open %s", ESCAPE_TEXT(put->source));
    const bool ok = put_open_source(put, error);
    if (put->fd != STDIN_FILENO)
        close(put->fd);
    return ok;
}

/* ---- Several sources ---- */

/* Fails if source INDEX has the same name as a different, earlier source, which it would replace.
 * The earlier ones are searched only if one of them has the same hash. */
static bool check_name_is_new(struct put *put, size_t index, struct error *error) {
    const char *const *sources = put->job->arguments;
    const struct span name = name_of_source(sources[index]);
    const uint32_t hash = (uint32_t)name_hash(0, name);

    if (name.length > 0 && set_has(&put->name_hashes, hash)) {
        for (size_t i = 0; i < index; i++) {
            const bool has_same_name = span_equal(name, name_of_source(sources[i]));
            if (has_same_name && strcmp(sources[i], sources[index]) != 0)
                return FAIL(error, FAULT_REFUSED, "%s and %s would have the same name",
                            ESCAPE_TEXT(sources[i]), ESCAPE_TEXT(sources[index]));
        }
    }
    return set_add(&put->name_hashes, hash, error);
}

/* Copies source INDEX of several, unless --exclude matches it or it is the image itself, which a
 * glob may have taken in. A pipe is refused, as it has no name to give to its copy. */
static bool put_one_of_several(struct put *put, size_t index, struct error *error) {
    struct job *job = put->job;
    const char *source = job->arguments[index];
    const bool has_name = name_of_source(source).length > 0;
    const bool exists = stat(source, &put->status) == 0;
    const bool is_host_dir = exists && S_ISDIR(put->status.st_mode);
    const bool is_special = exists && !is_host_dir && !S_ISREG(put->status.st_mode);
    struct buffer *trimmed = &put->destination; /* which is not needed yet */

    if (!buffer_set(trimmed, without_trailing_slashes(span_of(source)), error))
        return false;
    if (has_name && is_excluded(&job->exclusions, trimmed->bytes, trimmed->bytes, is_host_dir))
        return true;
    if (exists && is_still_at(job->volume->file.fd, source)) {
        warning_add(&job->writer.warnings, "%s is left out, as it is the image itself",
                    ESCAPE_TEXT(source));
        return true;
    }
    if (is_special || strcmp(source, "-") == 0)
        return FAIL(error, FAULT_USAGE, "%s is no file or directory, so it must be the only source",
                    ESCAPE_TEXT(source));
    if (!check_name_is_new(put, index, error))
        return false;
    put->source = source;
    return put_source(put, error);
}

/* Copies each source into the target, which must be a directory. */
static bool put_several_sources(struct put *put, struct error *error) {
    struct job *job = put->job;
    struct inode target;

    if (job_has_option(job, &patch_option))
        return FAIL(error, FAULT_USAGE, "--offset takes one source");
    if (!job_begin_edit(job, error))
        return false;
    if (!path_find(job->volume, span_of(put->target), &target, error))
        return false;
    if (!is_directory(&target))
        return FAIL(error, FAULT_NOT_DIRECTORY,
                    "%s: several sources need a directory, and this is none",
                    ESCAPE_TEXT(put->target));
    for (size_t i = 0; i < put->source_count; i++)
        if (!put_one_of_several(put, i, error))
            return false;
    return true;
}

/* ---- The command ---- */

static bool run_put(struct job *job, struct error *error) {
    size_t source_count = 1;

    while (job->arguments[source_count + 1] != NULL)
        source_count++;
    const char *const *last_argument = &job->arguments[source_count];
    struct put put = {.job = job,
                      .source_count = source_count,
                      .target = *last_argument,
                      .source = job->arguments[0],
                      .status = job->source_status};

    bool ok = has_one_source(&put) ? put_source(&put, error) : put_several_sources(&put, error);
    if (ok)
        ok = job_commit(job, "put", last_argument, error);
    input_free(&put.input);
    buffer_free(&put.destination);
    set_free(&put.name_hashes);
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
    .max_arguments = UNLIMITED_ARGUMENTS,
    .options = {&patch_option, &new_option, &exclude_option, &format_option},
    .run = run_put,
};
