/* Opening and making volumes. This is the one place that knows which formats there are.
 *
 *   open.c           the list of formats; detecting an image's format, and opening it
 *   make.c           mkfs: making a new image, empty or from a host directory
 *   redirections.c   refusing an image that is also stdout or stderr
 *
 * Each format has a folder here. The other files are what several formats share: see internal.h. */
#ifndef FORMATS_H
#define FORMATS_H

#include "recover/recover.h"

/* For help texts and messages. */
#define FORMAT_NAMES "lfs, ufs, fat, drive or xv6"
#define VARIANT_NAMES "ds3 or ostep (ufs); riscv, riscv-large, x86 or early (xv6)"

/* ---- open.c ---- */

/* Returns the format called NAME, or the default format if NAME is NULL, or NULL on failure. */
const struct format *format_named(const char *name, struct error *error);

/* Returns whether PATH is a plain directory of the host, and not an image that is a directory. */
bool is_host_directory(const char *path);

struct open_options {
    const char *format;        /* NULL to detect it from the image's structure */
    struct reporter *reporter; /* gets the damage that opening steps over; may be NULL */
    /* Read only enough to list the checkpoints, which works even if the present is damaged. */
    bool for_history;
    uint32_t checkpoint; /* the number of the checkpoint to show, or 0 for the present */
    bool is_nonblocking; /* fail at once if the image is locked */
    bool skips_lock;     /* the caller holds the lock already */
};

/* Opens an image for reading. Returns NULL on failure. PATH must outlive the volume. */
struct volume *volume_open(const char *path, const struct open_options *options,
                           struct error *error);

/* As volume_open, but it also returns a volume that is too damaged to open. Then *IS_OPEN is false,
 * ERROR says why, and the volume is fit only for a rebuild or for a layout without a tree. */
struct volume *volume_open_damaged(const char *path, const struct open_options *options,
                                   bool *is_open, struct error *error);

/* Begins a transaction, after opening the image if the writer is closed. A writer that is open must
 * have been opened with the same PATH and OPTIONS. */
bool writer_open(struct writer *writer, const char *path, const struct open_options *options,
                 struct error *error);

/* For a repair: locks the image and detects its format, but reads nothing else of it. The writer
 * must be closed. With IS_DRY_RUN it needs no write permission, and must never flush. */
bool writer_open_for_repair(struct writer *writer, const char *path,
                            const struct open_options *options, bool is_dry_run,
                            struct error *error);

/* ---- make.c ---- */

struct mkfs_options {
    const char *format;                  /* NULL for the default */
    const char *variant;                 /* NULL for the default. A variant implies its format */
    const char *from;                    /* a host directory to copy into the image, or NULL */
    const struct exclusions *exclusions; /* what to leave out of that copy; may be NULL */
    struct mkfs_params params;           /* the settings that the user gave */
    bool replace;                        /* replace a file that exists already */
    bool replaces_same_format;           /* replace it only if it is an image of the same format */
    struct reporter *reporter;           /* gets each path that the format cannot store */
    struct warnings *warnings;
};

/* Makes a new image at PATH. It appears there only once it is complete. */
bool volume_make(const char *path, const struct mkfs_options *options, struct error *error);

/* ---- redirections.c ---- */

/* Returns whether FD, which is stdout or stderr, is the image at PATH or one of its files. */
bool is_output_in_image(int fd, const char *path);

/* Fails if either of the two is, by way of refuse_output. Call it before printing anything. */
bool check_image_is_no_output(const char *path, struct error *error);

#endif
