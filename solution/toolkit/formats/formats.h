#ifndef FORMATS_H
#define FORMATS_H

#include "recover/recover.h"

/* ---- open ---- */

/* Opening and making a volume: the one place that knows which formats there are. */

#define FORMAT_NAMES "lfs, ufs, fat, drive or xv6"
#define VARIANT_NAMES "ds3 or ostep (ufs); riscv, riscv-large, x86 or early (xv6)"

struct open_options {
    const char *format;        /* NULL to tell it from the image's structure */
    struct reporter *reporter; /* may be NULL */
    bool for_history; /* just enough to list the checkpoints, which a damaged present allows too */

    uint32_t checkpoint; /* a checkpoint, or 0 for the present */
    bool is_nonblocking; /* fail at once if the image is locked */
    bool skips_lock;     /* the caller holds the lock already */
};

/* For reading. Returns NULL on failure. PATH must outlive the volume. */
struct volume *volume_open(const char *path, const struct open_options *how, struct error *error);

/* Begins a transaction on the writer's volume. One that is open must have this PATH and HOW. */
bool writer_open(struct writer *writer, const char *path, const struct open_options *how,
                 struct error *error);

/* For a repair: the writer locks the image and finds its format, but reads nothing else of it. With
 * IS_DRY_RUN it needs no write permission, and must never flush. The writer must be closed. */
bool writer_open_for_repair(struct writer *writer, const char *path, const struct open_options *how,
                            bool is_dry_run, struct error *error);

struct mkfs_options {
    const char *format;                  /* NULL for the default */
    const char *variant;                 /* NULL for the default. It implies its format */
    const char *from;                    /* a host directory, or NULL */
    const struct exclusions *exclusions; /* from it; may be NULL */
    struct mkfs_params params;           /* its settings */
    bool replace;
    bool replaces_same_format; /* replaces only an image of the same format */
    struct reporter *reporter; /* hears of each path that cannot be stored */
    struct warnings *warnings;
};

bool volume_make(const char *path, const struct mkfs_options *how, struct error *error);

/* The default format if NAME is NULL. Returns NULL on failure. */
const struct format *format_named(const char *name, struct error *error);

/* For probe.c: the list, which ends in NULL, and all of opening but the format's own part. */
const struct format *format_at(size_t index);
struct volume *volume_prepare(const char *path, const struct open_options *how, bool writes,
                              struct error *error);

/* ---- probe ---- */

/* Opening what may be no sound image: a plain directory, or one too damaged to show its format. */

/* Whether PATH is a directory of the host, and no format's image. */
bool is_host_directory(const char *path);

/* As volume_open, but it also returns a volume that was too damaged to open. That is fit only for a
 * rescue, or a layout without a tree, and ERROR says why. */
struct volume *volume_open_damaged(const char *path, const struct open_options *how, bool *is_open,
                                   struct error *error);

bool volume_rebuild(struct volume *volume, bool may_guess_format, struct rebuild *rebuild,
                    struct error *error);

#endif
