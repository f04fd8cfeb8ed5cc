/* What the files of host/ share only with each other. host.h lists the files. */
#ifndef HOST_INTERNAL_H
#define HOST_INTERNAL_H

#include "host/host.h"

enum {
    /* The unit in which edits are tracked and journalled, whatever the host's own page size. */
    PAGE = JOURNAL_PAGE,
    /* The longest read or write. macOS refuses one of 2 GiB, where others do a part of it. */
    MAX_TRANSFER = 1 << 30,
    /* Spare zeros that are mapped after a private copy of an image, so that image_pad need not map
     * it anew, which would lose its changes. */
    MAPPING_SLACK = 8 << 20,
};

/* ---- platform.c ---- */

/* As fsync, but it flushes the disk's own cache too. Without WITH_METADATA, as fdatasync. */
int flush_file(int fd, bool with_metadata);

/* These two are atomic. They return false where the host cannot do that, and change nothing. */
bool rename_no_replace(int directory, const char *from, const char *to);
bool exchange_names(const char *first, const char *second);

/* Returns whether the kernel's list of locks has a read lock on FD's file that lies within the
 * bytes FIRST to LAST. Only Linux has such a list. */
bool is_read_lock_listed(int fd, off_t first, off_t last);

/* Lengthens an anonymous mapping, which may move. If it fails, with errno, the old one remains. */
uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length);

/* Returns whether a mapped byte is in the page cache. Except on Linux, it always says no. */
bool is_in_page_cache(uint8_t *byte);

/* Returns whether the page cache holds a mapped file in huge pages. If so, it maps them all now. */
bool map_huge_pages(uint8_t *bytes, uint64_t size);

/* Two hints about MAPPING, which maps FD: that a range of it is about to be read, and that its
 * first LENGTH bytes will be read in no order, so that reading ahead would be a waste. */
void expect_reading(int fd, uint8_t *mapping, uint64_t offset, uint64_t length);
void expect_random_access(int fd, uint8_t *mapping, size_t length);

/* Extended attributes, which include ACLs. Only Linux has any. These calls fail with errno. */

/* Fills NAMES with the attributes' names, each ended by a NUL, and returns their total length. */
ssize_t list_attributes(const char *path, char *names, size_t size);

/* Copies one attribute from the file at PATH to FD, by way of BUFFER. */
bool copy_attribute(const char *path, int fd, const char *name, char *buffer, size_t size);

/* Succeeds too if the file has no such attribute. */
bool remove_attribute(int fd, const char *name);

/* ---- system.c ---- */

/* As read, but reads until it has LENGTH bytes or the input ends. Returns the count. */
ssize_t read_fully(int fd, void *into, size_t length);

/* ---- mapping.c ---- */

/* After a system call failed with EFAULT on LENGTH bytes: returns whether to try it again. */
bool recover_pages(const void *bytes, size_t length);

/* As grow_mapping, for zeros that map_file has mapped. */
uint8_t *map_more_zeros(uint8_t *bytes, size_t length, size_t new_length);

/* ---- waiting.c ---- */

/* For a writer that waits for the readers of the image FD, at PATH: asks new readers to hold back.
 * That lasts until withdraw_writer, or for a moment after the last call. */
void announce_writer(int fd, const char *path);
void withdraw_writer(void);

/* Returns whether another process has announced itself as a writer of the image. */
bool is_writer_waiting(int fd, const char *path);

/* ---- lock.c ---- */

/* Returns whether PATH now leads to another file than FD's, or to none. Unlike !is_still_at, it
 * returns false if stat fails for some other reason. */
bool is_replaced_or_removed(int fd, const char *path);

/* ---- stream.c ---- */

/* Reads FD to its end, or to one byte past LIMIT, into an anonymous mapping that grows as needed.
 * Returns the count, or fails with errno. At least MAPPING_SLACK zeros follow the bytes.
 * *MAPPING starts as NULL and *MAPPED as 0. The caller unmaps them, even after a failure. */
ssize_t read_into_mapping(int fd, size_t limit, uint8_t **mapping, size_t *mapped);

/* ---- pages.c ---- */

/* Advances *PAGE to the next dirty page. Returns how many in a row are dirty from there, up to
 * MAX_COUNT, or 0 if none is left. */
uint32_t pages_next_dirty_run(const struct pages *pages, uint32_t *page, uint32_t max_count);

/* Returns whether the edits of a dirty PAGE were made to the BYTES that the file now has there. */
bool pages_is_based_on(const struct pages *pages, uint32_t page, const uint8_t *bytes);

/* Returns whether PAGE is dirty, and nothing of what it held before was relied on. */
bool pages_is_replaced(const struct pages *pages, uint32_t page);

/* Returns the new contents of *COUNT pages from PAGE on. If they are not contiguous in memory, it
 * lowers *COUNT to the number that are. */
const uint8_t *pages_new_contents(const struct pages *pages, uint32_t page, uint32_t *count);

/* ---- journal.c ---- */

/* A journal is a header, an entry for each changed page, zeros, and a trailer. Its integers are
 * little-endian. docs/crash-safety.md defines it. */

#define JOURNAL_MAGIC "PLFSJRNL"
#define JOURNAL_TRAILER_MAGIC "PLFSJEND"

enum {
    JOURNAL_MAGIC_SIZE = 8,
    JOURNAL_CURRENT_VERSION = 2,

    /* Offsets in the header, which starts with the magic. At 16 is the checksum of the journal from
     * byte 32 on. Version 1 has zeros for ARMED and CHECKSUM, and after START. */
    HEADER_VERSION = 8,
    HEADER_ARMED = 12,    /* 1 once the journal is on the disk, and pages may have changed */
    HEADER_CHECKSUM = 24, /* of the rest of the header */
    HEADER_ENTRY_COUNT = 32,
    HEADER_OLD_SIZE = 36,   /* the file's size before the commit */
    HEADER_START = 40,      /* the journal's offset in the file; in version 1, its marker page's */
    HEADER_FORMAT_END = 44, /* where the file system's last block ends */
    HEADER_LENGTH = 48,     /* of the whole journal */
    HEADER_IS_REPAIR = 56,  /* 1 if the commit is a repair. Earlier releases ignore it */
    JOURNAL_HEADER_SIZE = 64,

    /* Offsets in an entry. A short entry stands for a page that was all zeros. */
    ENTRY_PAGE = 0,
    ENTRY_IS_FULL = 4,
    SHORT_ENTRY_SIZE = 8,
    ENTRY_CHECKSUMS = 8, /* a uint64_t for the new contents of each sector of the page */
    ENTRY_OLD_BYTES = ENTRY_CHECKSUMS + 8 * (PAGE / SECTOR),
    FULL_ENTRY_SIZE = ENTRY_OLD_BYTES + PAGE,

    /* The trailer starts with its own magic. */
    TRAILER_START = 8, /* the same number as at HEADER_START */
    JOURNAL_TRAILER_SIZE = 32,
};

/* Returns what the field at HEADER_CHECKSUM should hold. */
uint64_t journal_header_checksum(const uint8_t *journal);

/* Returns whether LENGTH untrusted bytes are a complete journal. The functions below may be
 * given only a journal that has passed this check. */
bool journal_is_complete(const uint8_t *journal, uint64_t length);

/* Returns whether each sector that the journal has saved holds either its old or its new contents.
 * If one does not, another program has written to the image. */
bool journal_matches_image(const uint8_t *journal, const struct image_file *file);

/* Adds to PAGES the number of each page that the journal has an entry for. */
bool journal_add_pages(const uint8_t *journal, struct set *pages, struct error *error);

/* Writes the old pages back, and truncates the file to SIZE. Fails with errno. */
bool journal_undo_on_disk(const uint8_t *journal, int fd, uint32_t size);

/* Copies the old pages back into an image, which must be a private copy. */
void journal_undo_in_memory(const uint8_t *journal, struct image *image);

/* ---- temp_directory.c ---- */

/* Makes a directory beside the `target` of TEMP, with an empty, locked image in it, and sets
 * `directory`, `path` and `fd`. IS_PRIVATE gives only the owner access to that image. */
bool temp_directory_create(struct temp_file *temp, bool is_private, struct error *error);

#endif
