/* The list of formats, and opening an image as one of them.
 *
 * Opening has two steps. volume_prepare opens and locks the file, and detects its format. Then the
 * format's own `open` reads its tables. A repair or a rebuild can go on where the second fails. */

#include "formats/drive/drive.h"
#include "formats/fat/fat.h"
#include "formats/formats.h"
#include "formats/internal.h"
#include "formats/lfs/lfs.h"
#include "formats/ufs/ufs.h"
#include "formats/xv6/xv6.h"

#include <fcntl.h>
#include <unistd.h>

/* ---- The formats, and telling them apart ---- */

static const struct format *const formats[] = {&lfs_format, &ufs_format, &fat_format, &drive_format,
                                               &xv6_format};

/* The index of the format that mkfs makes by default. A file that resembles no format is opened as
 * this one, whose error then says what is wrong. */
enum { DEFAULT_FORMAT = 0 };

const struct format *format_at(size_t index) {
    return index < COUNT_OF(formats) ? formats[index] : NULL;
}

/* Returns the format called NAME, or the default format if NAME is NULL, or NULL on failure. */
const struct format *format_named(const char *name, struct error *error) {
    if (name == NULL)
        return formats[DEFAULT_FORMAT];
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (strcmp(formats[i]->name, name) == 0)
            return formats[i];
    error_set(error, FAULT_USAGE, "there is no format '%s': use " FORMAT_NAMES, ESCAPE_TEXT(name));
    return NULL;
}

/* Returns the format that FILE most resembles, and sets BEST_MATCH to how closely. Few images have
 * a magic number, so each format probes the file. Of two weak matches the later one wins, because
 * the default format comes first and is the easiest to match by chance. */
static const struct format *likeliest_format(const struct image_file *file,
                                             enum match *best_match) {
    const struct format *likeliest = formats[DEFAULT_FORMAT];

    *best_match = MATCH_NONE;
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const enum match match = formats[i]->read->probe(file);
        const bool is_weak_tie = match == MATCH_WEAK && *best_match == MATCH_WEAK;
        if (match > *best_match || is_weak_tie) {
            *best_match = match;
            likeliest = formats[i];
        }
        if (match == MATCH_FULL)
            break;
    }
    return likeliest;
}

/* Sets the volume's format, unless the user has named one. Fails if the file is recognisably not an
 * image, or is too large to be one. */
static bool detect_format(struct volume *volume, struct error *error) {
    const struct image_file *file = &volume->file;
    enum match best_match;
    const struct format *likeliest = likeliest_format(file, &best_match);

    if (volume->format == NULL)
        volume->format = likeliest;
    volume->max_file_size = volume->format->max_file_size;
    if (best_match != MATCH_FULL &&
        !check_not_other_file_type(file, best_match, formats, COUNT_OF(formats), error))
        return false;
    if (file->image.size > UINT32_MAX && !volume->format->features->has_journal)
        return fail_image_too_large(file, error);
    return true;
}

static bool resembles_any_format(const struct image_file *file) {
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (formats[i]->read->probe(file) != MATCH_NONE)
            return true;
    return false;
}

/* Returns whether PATH is a directory that no format takes for an image. "-" is always stdin. */
bool is_host_directory(const char *path) {
    const int fd = open_file(AT_FDCWD, path, O_RDONLY | O_DIRECTORY, 0);
    const struct image_file file = {.fd = fd, .is_directory = true};

    if (fd < 0)
        return false;
    const bool is_plain_directory = strcmp(path, "-") != 0 && !resembles_any_format(&file);
    close(fd);
    return is_plain_directory;
}

/* ---- Opening for reading ---- */

/* Opens and locks the image's file, and detects its format. Returns a volume whose format has not
 * opened it yet, or NULL on failure. */
static struct volume *volume_prepare(const char *path, const struct open_options *options,
                                     bool writes, struct error *error) {
    const struct access_options access = {
        .writes = writes,
        .deadline = options->is_nonblocking ? 0 : monotonic_ms() + LOCK_TIMEOUT_MS,
        .skips_lock = options->skips_lock,
    };
    const struct format *format = NULL;

    if (options->format != NULL) {
        format = format_named(options->format, error);
        if (format == NULL)
            return NULL;
    }
    struct volume *volume = allocate(1, sizeof *volume, error);
    if (volume == NULL)
        return NULL;
    *volume =
        (struct volume){.format = format, .is_writable = writes, .checkpoint = options->checkpoint};
    if (!image_file_open(&volume->file, path, access, error) || !detect_format(volume, error)) {
        volume_close(volume);
        return NULL;
    }
    return volume;
}

/* Has the format open a prepared volume: its present state, or its history if OPTIONS say so. */
static bool open_with_format(struct volume *volume, const struct open_options *options,
                             struct error *error) {
    if (options->checkpoint == 0 && !options->for_history)
        return volume->format->read->open(volume, options->reporter, error);
    if (!check_has_history(volume, error))
        return false;
    return volume->format->history->open_past(volume, options->reporter, error);
}

struct volume *volume_open(const char *path, const struct open_options *options,
                           struct error *error) {
    struct volume *volume = volume_prepare(path, options, false, error);

    if (volume == NULL)
        return NULL;
    if (!open_with_format(volume, options, error)) {
        volume_close(volume);
        return NULL;
    }
    return volume;
}

/* ---- Opening a damaged image ---- */

/* As volume_open, but if damage keeps the present state from opening, it clears *IS_OPEN and still
 * returns the volume. An earlier checkpoint must open in full. */
struct volume *volume_open_damaged(const char *path, const struct open_options *options,
                                   bool *is_open, struct error *error) {
    if (options->checkpoint != 0) {
        struct volume *past = volume_open(path, options, error);
        if (past != NULL)
            *is_open = true;
        return past;
    }

    struct volume *volume = volume_prepare(path, options, false, error);
    if (volume == NULL)
        return NULL;
    *is_open = volume->format->read->open(volume, options->reporter, error);
    if (!*is_open && error->fault != FAULT_DAMAGED) {
        volume_close(volume);
        return NULL;
    }
    return volume;
}

/* ---- Opening for writing ---- */

/* Opens the image for a writer that is closed, and checks that it is safe to edit. */
static bool start_writer(struct writer *writer, const char *path,
                         const struct open_options *options, struct error *error) {
    writer->watch = watch_before_opening();
    struct volume *volume = volume_prepare(path, options, true, error);
    if (volume == NULL)
        return false;
    if (volume->checkpoint != 0 && !check_has_history(volume, error)) {
        volume_close(volume);
        return false;
    }
    if (!writer_adopt(writer, volume, error))
        return false;
    return writer_start(writer, error);
}

/* Locks the writer's image, opens it if the writer is closed, and begins a transaction. */
bool writer_open(struct writer *writer, const char *path, const struct open_options *options,
                 struct error *error) {
    if (!writer_lock(writer, options->is_nonblocking, error))
        return false;
    if (writer->state == WRITER_CLOSED && !start_writer(writer, path, options, error))
        return false;
    return writer_begin(writer, error);
}

/* Begins a transaction on an image that is locked, but whose tables have not been read. */
bool writer_open_for_repair(struct writer *writer, const char *path,
                            const struct open_options *options, bool is_dry_run,
                            struct error *error) {
    struct volume *volume = volume_prepare(path, options, !is_dry_run, error);

    if (volume == NULL)
        return false;
    if (!writer_adopt(writer, volume, error))
        return false;
    return writer_begin(writer, error);
}
