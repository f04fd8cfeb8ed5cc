/* Making a volume: a draft is filled, and takes the image's name only when it is whole. */
#include "formats/drive/drive.h"
#include "formats/formats.h"

#include <fcntl.h>
#include <unistd.h>

static bool check_settings(const struct format *format, unsigned given, struct error *error) {
    static const char *const names[SETTING_COUNT] = {[SETTING_SHUFFLE] = "--shuffle",
                                                     [SETTING_INODES] = "--inodes",
                                                     [SETTING_BLOCKS] = "--blocks"};
    for (unsigned setting = 0; setting < SETTING_COUNT; setting++)
        if ((given & ~format->edit->settings) >> setting & 1)
            return FAIL(error, FAULT_USAGE, "the %s format takes no %s", format->name,
                        names[setting]);
    return true;
}

static const struct format *choose_format(const struct mkfs_options *how, unsigned *variant,
                                          struct error *error) {
    const struct format *named = format_named(how->format, error), *format;

    for (size_t i = 0; named != NULL && how->variant != NULL && (format = format_at(i)) != NULL;
         i++) {
        const char *const *names = format->features->variants;
        for (*variant = 0; names != NULL && names[*variant] != NULL; ++*variant) {
            if (strcmp(names[*variant], how->variant) != 0)
                continue;
            if (how->format == NULL || named == format)
                return format;
            error_set(error, FAULT_USAGE, "%s is a variant of %s, not of %s", how->variant,
                      format->name, named->name);
            return NULL;
        }
    }
    if (named != NULL && how->variant != NULL)
        error_set(error, FAULT_USAGE, "there is no variant '%s': use " VARIANT_NAMES,
                  ESCAPE_TEXT(how->variant));
    return how->variant == NULL ? named : NULL;
}

/* Sets FD to the image that will be replaced, locked so that no edit of it is lost, or to -1. */
static bool hold_old_image(const char *path, bool replace, int *fd, struct error *error) {
    const uint64_t deadline = monotonic_ms() + LOCK_TIMEOUT_MS;
    struct stat status;

    if (strcmp(path, "-") == 0 || path[0] == '\0')
        return FAIL(error, FAULT_USAGE, "an image needs a file name, not '%s'", path);
    if (lstat(path, &status) != 0)
        return true;
    if (!replace)
        return FAIL(error, FAULT_REFUSED, "%s exists already; --force replaces it",
                    ESCAPE_TEXT(path));
    const mode_t mode = stat(path, &status) == 0 ? status.st_mode : S_IFREG; /* a link to nothing */
    if (!S_ISREG(mode) && !S_ISDIR(mode))
        return FAIL(error, FAULT_REFUSED, "%s is not an image, so it is not replaced",
                    ESCAPE_TEXT(path));
    if (S_ISDIR(mode) && !check_only_drive_files(path, error))
        return false;
    while ((*fd = open_to_lock(path, 0)) >= 0) {
        if (!lock_take(*fd, LOCK_WRITER, deadline, path, error) || !check_no_qemu(*fd, path, error))
            return false;
        if (is_still_at(*fd, path))
            break;
        close(*fd);
    }
    return true;
}

/* An earlier image may lie in the directory to copy. Anything else there is part of the input. */
static bool spares_source(const char *path, const char *from, int old, const struct host_tree *tree,
                          struct error *error) {
    struct stat status;

    if (old >= 0 && from != NULL && is_still_at(old, from))
        return FAIL(error, FAULT_REFUSED, "%s is the directory to copy, so it is not replaced",
                    ESCAPE_TEXT(from));
    if (!tree->holds_image || (fstat(old, &status) == 0 && status.st_size == 0))
        return true;
    struct volume *volume = volume_open(path, &(struct open_options){.skips_lock = true}, error);
    const bool is_image = volume != NULL;
    volume_close(volume);
    return is_image ||
           (error->fault == FAULT_DAMAGED &&
            FAIL(error, FAULT_REFUSED,
                 "%s is in the directory to copy and is no image, so it is not replaced",
                 ESCAPE_TEXT(path)));
}

static bool fill_by_edits(const struct temp_file *temp, const struct format *format,
                          struct host_tree *tree, struct error *error) {
    const struct open_options how = {.format = format->name, .skips_lock = true};
    struct writer writer = {0};
    const bool ok = writer_open(&writer, temp->path, &how, error) &&
                    edit_import(writer.volume, tree, span_of("/"), error) &&
                    writer_commit(&writer, span_of("mkfs"), error);

    writer_close(&writer);
    return ok;
}

static bool build(const char *path, const struct format *format, const struct mkfs_params *params,
                  bool replace, struct warnings *warnings, struct error *error) {
    struct host_tree *tree = params->tree;
    struct temp_file temp;

    if (!temp_file_create(&temp, path, format->edit->makes_directory, warnings, error))
        return false;
    const bool ok = format->edit->make(&temp, params, error) &&
                    (format->edit->make_copies_tree || tree->count == 1 ||
                     fill_by_edits(&temp, format, tree, error)) &&
                    temp_file_rename(&temp, replace, error);
    if (temp.is_renamed)
        journal_v1_discard(temp.target);
    temp_file_close(&temp);
    return ok;
}

/* Even a damaged one, as that is the usual reason to start again. */
static bool looks_like(const struct format *format, const char *path) {
    struct image_file file = {.fd = -1};
    struct error ignored;
    struct stat status;
    const bool does =
        stat(path, &status) == 0 && S_ISREG(status.st_mode) &&
        image_file_open(&file, path, (struct access_options){.skips_lock = true}, &ignored) &&
        (file.image.size == 0 || format->read->probe(&file) >= MATCH_HEADER);
    image_file_close(&file);
    return does;
}

bool volume_make(const char *path, const struct mkfs_options *how, struct error *error) {
    struct host_tree tree = {0};
    struct mkfs_params params = how->params;
    const struct format *format = choose_format(how, &params.variant, error);
    struct clock clock;
    int old = -1;

    params.tree = &tree;
    const bool replace =
        how->replace || (how->replaces_same_format && format != NULL && looks_like(format, path));
    const bool ok =
        format != NULL && check_settings(format, how->params.given, error) &&
        clock_read(&clock, error) && hold_old_image(path, replace, &old, error) &&
        host_scan(&tree, how->from,
                  &(struct host_scan_options){format, how->reporter, &clock, path, how->exclusions},
                  error) &&
        spares_source(path, how->from, old, &tree, error) &&
        build(path, format, &params, replace, how->warnings, error);
    host_free(&tree);
    if (old >= 0)
        close(old);
    return ok;
}
