/* The journal's bytes, for journal.c, which writes them, and recovery.c, which undoes them. */
#ifndef BASE_JOURNAL_FILE_H
#define BASE_JOURNAL_FILE_H

#include "base/journal.h"

#include <limits.h>

#define JOURNAL_SUFFIX ".parse_lfs-journal"
#define JOURNAL_MAGIC "PLFSJRNL"

enum {
    PAGE = 4096,
    SECTOR = 512,

    /* The header. The mark is a page whose last sector starts with a copy of it. */
    JOURNAL_VERSION = 8, /* after the magic, and before the seal: see checksum.h */
    JOURNAL_PAGES = 32,
    JOURNAL_OLD_SIZE = 36,
    JOURNAL_MARK = 40,
    JOURNAL_HEADER = 64,

    /* An entry: a page number, and a flag. With the flag, the checksums of its new sectors and its
     * old bytes follow. Without, it was all zeros. */
    UNDO_HEAD = 8,
    UNDO_OLD_BYTES = UNDO_HEAD + 8 * (PAGE / SECTOR),
    UNDO_FULL = UNDO_OLD_BYTES + PAGE,
};

struct journal_path {
    char text[PATH_MAX + sizeof JOURNAL_SUFFIX];
};

/* Beside the real file, whatever link leads to it. Fails with errno. */
bool find_journal(const char *image_path, struct journal_path *path);

bool write_mark(int fd, const uint8_t *journal);

/* Puts the old pages back, and cuts the mark off. Fails with errno. */
bool undo_on_disk(int fd, const uint8_t *journal);

#endif
