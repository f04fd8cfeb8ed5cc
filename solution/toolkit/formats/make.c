/* mkfs: making a new image.
 *
 *   1. choose the format and its variant
 *   2. lock the image that will be replaced, if there is one
 *   3. scan the host directory that is to be copied
 *   4. write a temporary file, and rename it to the image's name once it is complete
 */

#include "formats/drive/drive.h"
#include "formats/formats.h"
#include "formats/internal.h"

#include <fcntl.h>
#include <unistd.h>

/* ---- Choosing the format ---- */

/* Returns the format that has a variant called NAME, and sets VARIANT to the index of that among
 * its variants. Returns NULL if there is none. */
static const struct format *find_variant(const char *name, unsigned *variant) {
    for (size_t i = 0; format_at(i) != NULL; i++) {
        const char *const *names = format_at(i)->features->variants;
        if (names == NULL)
            continue;
        for (unsigned index = 0; names[index] != NULL; index++) {
            if (strcmp(names[index], name) == 0) {
                *variant = index;
                return format_at(i);
            }
        }
    }
    return NULL;
}

/* Returns the format that OPTIONS name or imply, or NULL on failure. If they name a variant, it
 * sets VARIANT to the index of that. */
static const struct format *choose_format(const struct mkfs_options *options, unsigned *variant,
                                          struct error *error) {
    const struct format *named = format_named(options->format, error);

    if (named == NULL || options->variant == NULL)
        return named;
    const struct format *implied = find_variant(options->variant, variant);
    if (implied == NULL) {
        error_set(error, FAULT_USAGE, "there is no variant '%s': use " VARIANT_NAMES,
                  ESCAPE_TEXT(options->variant));
        return NULL;
    }
    if (options->format != NULL && implied != named) {
        error_set(error, FAULT_USAGE, "%s is a variant of %s, not of %s", options->variant,
                  implied->name, named->name);
        return NULL;
    }
    return implied;
}

/* Fails if GIVEN, which has a bit for each setting, has one that FORMAT does not take. */
static bool check_settings(const struct format *format, unsigned given, struct error *error) {
    static const char *const names[SETTING_COUNT] = {[SETTING_SHUFFLE] = "--shuffle",
                                                     [SETTING_INODES] = "--inodes",
                                                     [SETTING_BLOCKS] = "--blocks"};
    const unsigned unsupported = given & ~format->edit->settings;

    for (unsigned setting = 0; setting < SETTING_COUNT; setting++)
        if ((unsupported & 1U << setting) != 0)
            return FAIL(error, FAULT_USAGE, "the %s format takes no %s", format->name,
                        names[setting]);
    return true;
}

/* ---- The image that is replaced ---- */

/* Returns whether PATH is a regular file that is empty, or has the header of FORMAT. A damaged
 * image counts, as damage is the usual reason to start again. */
static bool looks_like_format(const char *path, const struct format *format) {
    const struct access_options access = {.skips_lock = true};
    struct image_file file = {.fd = -1};
    struct error ignored;
    struct stat status;
    bool is_alike = false;

    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    if (image_file_open(&file, path, access, &ignored))
        is_alike = file.image.size == 0 || format->read->probe(&file) >= MATCH_HEADER;
    image_file_close(&file);
    return is_alike;
}

/* Returns whether OPTIONS allow mkfs to replace what is at PATH with an image of FORMAT. */
static bool may_replace(const char *path, const struct format *format,
                        const struct mkfs_options *options) {
    if (options->replace)
        return true;
    return options->replaces_same_format && looks_like_format(path, format);
}

/* Fails unless what is at PATH could be an image: a regular file, or the directory of a drive. */
static bool check_replaceable_type(const char *path, struct error *error) {
    struct stat status;

    if (stat(path, &status) != 0) /* it is a symbolic link to nothing */
        return true;
    if (S_ISDIR(status.st_mode))
        return drive_check_replaceable(path, error);
    if (!S_ISREG(status.st_mode))
        return FAIL(error, FAULT_REFUSED, "%s is not an image, so it is not replaced",
                    ESCAPE_TEXT(path));
    return true;
}

/* Opens and locks the file at PATH, and tries again if the lock's last holder has replaced it. Sets
 * FD to the file, even on failure, or to -1 if it cannot be opened. */
static bool lock_file_at(const char *path, uint64_t deadline, int *fd, struct error *error) {
    for (;;) {
        *fd = open_to_lock(path, 0);
        if (*fd < 0)
            return true;
        if (!lock_take(*fd, LOCK_WRITER, deadline, path, error))
            return false;
        if (!check_no_qemu(*fd, path, error))
            return false;
        if (is_still_at(*fd, path))
            return true;
        close(*fd);
    }
}

/* Fails unless a new image may be put at PATH. If that replaces an old one, it sets OLD_FD to the
 * old one, locked so that no edit of it is lost. The caller closes it, even after a failure. */
static bool lock_old_image(const char *path, bool replace, int *old_fd, struct error *error) {
    const uint64_t deadline = monotonic_ms() + LOCK_TIMEOUT_MS;
    struct stat status;

    if (strcmp(path, "-") == 0 || path[0] == '\0')
        return FAIL(error, FAULT_USAGE, "an image needs a file name, not '%s'", path);
    if (lstat(path, &status) != 0)
        return true;
    if (!replace)
        return FAIL(error, FAULT_REFUSED, "%s exists already; --force replaces it",
                    ESCAPE_TEXT(path));
    if (!check_replaceable_type(path, error))
        return false;
    return lock_file_at(path, deadline, old_fd, error);
}

/* Fails if replacing PATH, which is open as OLD_FD, would destroy part of TREE, the directory FROM.
 * An empty file or an earlier image may lie in that directory, but any other file is input. */
static bool check_input_survives(const char *path, int old_fd, const char *from,
                                 const struct host_tree *tree, struct error *error) {
    const struct open_options options = {.skips_lock = true};
    struct stat status;

    if (old_fd >= 0 && from != NULL && is_still_at(old_fd, from))
        return FAIL(error, FAULT_REFUSED, "%s is the directory to copy, so it is not replaced",
                    ESCAPE_TEXT(from));
    if (!tree->holds_image)
        return true;
    if (fstat(old_fd, &status) == 0 && status.st_size == 0)
        return true;

    struct volume *volume = volume_open(path, &options, error);
    if (volume != NULL) {
        volume_close(volume);
        return true;
    }
    if (error->fault != FAULT_DAMAGED)
        return false;
    return FAIL(error, FAULT_REFUSED,
                "%s is in the directory to copy and is no image, so it is not replaced",
                ESCAPE_TEXT(path));
}

/* Sets WARNING if the new image, of FORMAT, differs in kind from the OLD one at PATH only because
 * of a default. IS_OPEN is false if the old one is too damaged to show its variant. */
static void describe_default_change(struct warnings *warning, const char *path,
                                    const struct volume *old, bool is_open,
                                    const struct format *format,
                                    const struct mkfs_options *options) {
    const struct format *old_format = old->format;
    const bool is_same_format = old_format->read == format->read;
    const char *const *variants = old_format->features->variants;
    const unsigned variant = is_open && variants != NULL ? old_format->read->variant(old) : 0;
    struct differences differences = {0};

    if (!is_same_format && options->format != NULL)
        return;
    if (is_open && old_format->inspect->list_differences != NULL)
        old_format->inspect->list_differences(old, &differences);
    if (differences.count > 0)
        warning_add(warning,
                    "warning: %s was of the format %s with a changed layout, which mkfs cannot "
                    "make, and is now a stock %s image",
                    ESCAPE_TEXT(path), old_format->name, format->name);
    else if (!is_same_format)
        warning_add(warning,
                    "warning: %s was of the format %s, and is now %s, which is the default; to "
                    "keep the format, give --%s %s",
                    ESCAPE_TEXT(path), old_format->name, format->name,
                    variant != 0 ? "variant" : "format",
                    variant != 0 ? variants[variant] : old_format->name);
    else if (variant != 0)
        warning_add(warning,
                    "warning: %s was of the variant %s, and is now %s, which is the default; to "
                    "keep the variant, give --variant %s",
                    ESCAPE_TEXT(path), variants[variant], variants[0], variants[variant]);
}

/* Opens the image at PATH that is about to be replaced, and calls describe_default_change. */
static void find_default_change(struct warnings *warning, const char *path,
                                const struct format *format, const struct mkfs_options *options) {
    const struct open_options how = {.skips_lock = true};
    struct error ignored;
    bool is_open;

    if (options->variant != NULL || (options->format != NULL && format->features->variants == NULL))
        return;
    struct volume *old = volume_open_damaged(path, &how, &is_open, &ignored);
    if (old != NULL)
        describe_default_change(warning, path, old, is_open, format, options);
    volume_close(old);
}

/* ---- Writing the new image ---- */

/* Opens the empty image TEMP with WRITER, and copies TREE into it as one transaction. */
static bool import_tree(struct writer *writer, const struct temp_file *temp,
                        const struct format *format, struct host_tree *tree, struct error *error) {
    const struct open_options options = {.format = format->name, .skips_lock = true};

    if (!writer_open(writer, temp->path, &options, error))
        return false;
    if (!edit_import(writer->volume, tree, span_of("/"), error))
        return false;
    return writer_commit(writer, span_of("mkfs"), error);
}

/* Makes TEMP an image of FORMAT that holds the tree in PARAMS. Some formats write the tree as they
 * make the image. The others make an empty one, which ordinary edits then fill. */
static bool fill_temp_file(struct temp_file *temp, const struct format *format,
                           const struct mkfs_params *params, struct error *error) {
    const bool is_tree_empty = params->tree->count == 1;
    struct writer writer = {0};

    if (!format->edit->make(temp, params, error))
        return false;
    if (format->edit->make_copies_tree || is_tree_empty)
        return true;
    const bool ok = import_tree(&writer, temp, format, params->tree, error);
    writer_close(&writer);
    return ok;
}

/* Writes the new image to a temporary file, and renames that to PATH. */
static bool write_new_image(const char *path, const struct format *format,
                            const struct mkfs_params *params, bool replace,
                            struct warnings *warnings, struct error *error) {
    struct temp_file temp;

    if (!temp_file_create(&temp, path, format->edit->makes_directory, warnings, error))
        return false;
    bool ok = fill_temp_file(&temp, format, params, error);
    if (ok)
        ok = temp_file_rename(&temp, replace, error);
    if (temp.is_renamed) /* the old image's journal must not be applied to the new one */
        journal_v1_discard(temp.target);
    temp_file_close(&temp);
    return ok;
}

/* Makes an image at PATH, by the four steps at the top of this file. It fills in TREE and OLD_FD,
 * which the caller releases. */
static bool make_image(const char *path, const struct mkfs_options *options, struct host_tree *tree,
                       int *old_fd, struct error *error) {
    struct mkfs_params params = options->params;
    struct clock clock;

    const struct format *format = choose_format(options, &params.variant, error);
    if (format == NULL)
        return false;
    const bool replace = may_replace(path, format, options);
    if (!check_settings(format, params.given, error) || !clock_read(&clock, error))
        return false;
    if (!lock_old_image(path, replace, old_fd, error))
        return false;

    const struct host_scan_options scan = {.format = format,
                                           .reporter = options->reporter,
                                           .clock = &clock,
                                           .image = path,
                                           .exclusions = options->exclusions,
                                           .warnings = options->warnings};
    if (!host_tree_scan(tree, options->from, &scan, error) ||
        !check_input_survives(path, *old_fd, options->from, tree, error)) {
        options->warnings->text[0] = '\0'; /* nothing is copied, so nothing is left out */
        return false;
    }
    params.tree = tree;
    struct warnings change = {""}; /* it holds only once the old image is replaced */
    if (*old_fd >= 0)
        find_default_change(&change, path, format, options);
    if (!write_new_image(path, format, &params, replace, options->warnings, error))
        return false;
    if (change.text[0] != '\0')
        warning_add(options->warnings, "%.*s", (int)strcspn(change.text, "\n"), change.text);
    return true;
}

bool volume_make(const char *path, const struct mkfs_options *options, struct error *error) {
    struct host_tree tree = {0};
    int old_fd = -1;
    const bool ok = make_image(path, options, &tree, &old_fd, error);

    host_tree_free(&tree);
    if (old_fd >= 0)
        close(old_fd);
    return ok;
}
