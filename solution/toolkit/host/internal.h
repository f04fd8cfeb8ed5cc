#ifndef HOST_INTERNAL_H
#define HOST_INTERNAL_H

#include "host/host.h"

/* ---- attributes ---- */

/* What a file hands on to the one that replaces it. */

/* Gives FD the mode, ACL and extended attributes of the file at PATH, and its owner and group, as
 * far as the host allows. FD starts private, and stays so rather than let more people in. */
bool copy_attributes(const char *path, int fd, struct warnings *warnings, struct error *error);

/* ---- spool ---- */

/* A pipe, read into a mapping that grows with it. */

/* Reads until the end, or past LIMIT. At least MAPPING_SLACK zeros follow. Returns the count, or -1
 * with errno. *BYTES starts as NULL, and unless it stays so, the caller unmaps it. */
ssize_t spool(int fd, size_t limit, uint8_t **bytes, size_t *mapped);

/* ---- undo ---- */

/* A journal's bytes, and putting its old pages back. docs/crash-safety.md has the layout. */

#define JOURNAL_MAGIC "PLFSJRNL"
#define JOURNAL_TAIL_MAGIC "PLFSJEND"

enum {
    /* The header. Version 1 has no `armed`, and nothing past `start`. */
    JOURNAL_VERSION = 8, /* after the magic */
    JOURNAL_ARMED = 12,  /* 1 once the journal is on the disk, and pages may have changed */
    JOURNAL_HEADER_SUM = 24,
    JOURNAL_PAGES = 32, /* from here on, all is sealed: see checksum.h */
    JOURNAL_OLD_SIZE = 36,
    JOURNAL_START = 40, /* its own offset or, in version 1, its mark's */
    JOURNAL_FORMAT_END = 44,
    JOURNAL_LENGTH = 48,
    JOURNAL_HEADER = 64,

    /* An entry: a page number, and a flag. With the flag, the checksums of its new sectors and its
     * old bytes follow. Without, it was all zeros. */
    UNDO_HEAD = 8,
    UNDO_OLD_BYTES = UNDO_HEAD + 8 * (PAGE / SECTOR),
    UNDO_FULL = UNDO_OLD_BYTES + PAGE,

    /* The last bytes: their own magic, then `start`. */
    JOURNAL_TAIL = 32,
    TAIL_START = 8,
};

uint64_t undo_header_sum(const uint8_t *journal);

/* Whether LENGTH untrusted bytes are a journal that the functions below can take. */
bool undo_is_whole(const uint8_t *journal, uint64_t length);

/* Whether each sector is old or new. If not, another image was copied over the crashed one. */
bool undo_fits(const struct image_file *file, const uint8_t *journal);

/* Puts the old pages back, and cuts the file to its old size. Fails with errno. */
bool undo_on_disk(int fd, const uint8_t *journal);

/* On disk if WRITES. Otherwise in memory, and the image must be private. */
bool undo_edit(struct image_file *file, const uint8_t *journal, bool writes, struct error *error);

/* Drops what follows offset END without undoing it, and the zeros from LEAST up to there. */
bool undo_nothing(struct image_file *file, uint32_t least, uint32_t end, bool writes,
                  struct error *error);

#endif
