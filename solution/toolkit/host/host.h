#ifndef HOST_H
#define HOST_H

#include "util/util.h"

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/types.h>

/* ---- lock ---- */

/* Writers exclude each other and readers, by flock on the image itself. A lock ends with its
 * process, so a crash leaves none behind. */

enum lock { LOCK_READER, LOCK_WRITER };

enum { LOCK_TIMEOUT_MS = 10000 };

/* Opens what is to be replaced: for writing if it can, as NFS asks of an exclusive lock. */
int open_to_lock(const char *path, int flags);

/* Waits until DEADLINE, by milliseconds(), then fails with FAULT_BUSY. PATH is for the message.
 * On a host without locks it succeeds. */
bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error);
void lock_drop(int fd);

/* For a writer: fails if QEMU has the file as a machine's disk. */
bool check_no_qemu(int fd, const char *path, struct error *error);

/* Whether PATH still leads to FD's file: whoever held the lock may have replaced it. */
bool is_still_at(int fd, const char *path);

/* ---- platform ---- */

/* All that differs between hosts. No other file asks which one it is built for, but for one hint
 * in base/memory.c, which lies below this layer. */

/* Each Linux-only path has a POSIX twin. -DPORTABLE selects the twins on Linux too. */
#if defined(__linux__) && !defined(PORTABLE)
#define ON_LINUX 1
#define MAP_ON_DEMAND MAP_NORESERVE /* only the pages that are written count as memory */
#define OPEN_UNNAMED O_TMPFILE
#else
#define ON_LINUX 0
#define MAP_ON_DEMAND 0
#define OPEN_UNNAMED 0
#endif

#ifdef __APPLE__
#define MODIFIED_AT st_mtimespec
#define CHANGED_AT st_ctimespec
#else
#define MODIFIED_AT st_mtim
#define CHANGED_AT st_ctim
#endif

#ifndef __linux__
extern char **environ;
#endif

enum { HUGE_PAGE = 2 << 20 };

/* macOS refuses a read or write of 2 GiB, where others do a part of it. */
enum { MAX_TRANSFER = 1 << 30 };

/* As fsync, but past the disk's own cache too. Without IS_WHOLE, a file's times may lag. */
int flush_file(int fd, bool is_whole);

/* These are false where the host cannot do it in one step, and then nothing has changed. */
bool rename_no_replace(int directory, const char *from, const char *to);
bool exchange_names(const char *first, const char *second);
/* For a file that was opened with OPEN_UNNAMED. */
bool link_unnamed_file(int fd, int directory, const char *name);

/* Lengthens a mapping of zeros, which may move. Returns NULL with errno, and leaves it as it was.
 */
uint8_t *grow_mapping(uint8_t *bytes, size_t length, size_t new_length);

/* Whether a range is known to be a hole in the file, which is cheaper to ask than to read. */
bool is_hole(int fd, uint64_t offset, uint64_t length);
/* Whether a mapped byte is in the page cache. Only Linux is asked, and elsewhere it is false. */
bool is_cached(uint8_t *byte);
/* Whether the cache holds a mapping in huge pages. If so, they are all mapped now. */
bool map_huge_pages(uint8_t *bytes, uint64_t size);

/* Hints, which change no result. BYTES is the mapping of FD. */
void expect_reading(int fd, uint8_t *bytes, uint64_t offset, uint64_t length);
void expect_seeking(int fd, uint8_t *bytes, size_t length);
void expect_filling(uint8_t *at,
                    size_t length); /* of fresh memory: one huge page saves 512 faults */
void expect_flushing(int fd, uint64_t offset, uint64_t length);

/* That this process may use; at least 1. */
unsigned count_cores(void);

/* As Linux's calls for extended attributes, which include ACLs. Other hosts list none. */
ssize_t list_attributes(const char *path, char *names, size_t room);
bool copy_attribute(const char *path, int fd, const char *name, char *value, size_t room);
bool drop_attribute(int fd, const char *name); /* if it is there */

/* ---- mapping ---- */

/* Mapping files, with a guard: if another program cuts a mapped file short, what is gone reads as
 * zeros instead of raising SIGBUS, and check_mappings then fails. */

enum sharing {
    FOLLOW_FILE,  /* read-only, and shows later writes to the file */
    PRIVATE_COPY, /* writable, and the file never sees it */
};

enum {
    MAPPING_SLACK = 8 << 20
}; /* after a private copy, so that padding it loses none of its changes */

/* Maps the start of FD, or zeros if FD is -1. AT, unless NULL, replaces part of an earlier
 * mapping. Returns NULL with errno. */
uint8_t *map_file(uint8_t *at, size_t length, int fd, enum sharing sharing);

/* Fails once for each loss. The zeros stay, so the mapping must not be used again. */
bool check_mappings(struct error *error);

/* A count that rises with each loss. */
int mappings_lost(void);

/* ---- image ---- */

/* The file behind the parser's image: locked, guarded against shrinking, or read from a pipe. */

struct access {
    bool writes;
    uint64_t deadline; /* for the lock: see lock_take */
    bool skips_lock;   /* the caller holds the lock already */
};

struct image_file {
    struct image image; /* first, so that its `fetch` can find the rest */
    const char *path;   /* as given; "-" is stdin */
    int fd;
    bool is_stream, is_directory, is_private;
    bool is_patched;            /* recovery changed its bytes, but not the file's */
    bool is_large;              /* enough to be worth fetching ahead */
    uint32_t padding;           /* the last bytes of `size`, which the file lacks */
    size_t mapped;              /* the address range that `bytes` reserves */
    const char *const *members; /* of a directory: its files, then NULL */
};

/* Locks and maps the image. Call image_file_close afterwards, even on failure. */
bool image_file_open(struct image_file *file, const char *path, struct access access,
                     struct error *error);
void image_file_close(struct image_file *file);

/* Returns NULL unless all LENGTH bytes are in the image. */
const uint8_t *image_at(const struct image_file *file, uint64_t offset, uint64_t length);

/* Copies LENGTH bytes, or as many as the image has from OFFSET on. Returns how many. */
uint32_t image_read(const struct image_file *file, uint32_t offset, void *into, uint32_t length);

/* Says that a structure is about to be read at each of the OFFSETS. See fetch.h. */
void image_fetch_ahead(struct image_file *file, const uint32_t *offsets, size_t count);

/* Replaces the image's bytes with CAPACITY zeros. If this fails, the image can only be closed. */
bool image_remap(struct image_file *file, size_t capacity, struct error *error);

/* Fails. No offset takes over 32 bits, so only a journal can make a file reach 4 GiB. */
bool image_too_large(const struct image_file *file, struct error *error);

/* ---- cursor ---- */

/* A place in a host directory tree. It holds one descriptor at any depth, builds no long path, and
 * follows no link below its top. */

struct file_id {
    dev_t device;
    ino_t inode;
};

static inline bool is_same_file(struct file_id identity, const struct stat *status) {
    return identity.device == status->st_dev && identity.inode == status->st_ino;
}

struct dir_cursor {
    int fd;
    struct file_id *levels; /* from the top to here */
    size_t depth, capacity; /* the top is at depth 0 */
};

/* Call dir_cursor_close afterwards, even on failure. */
bool dir_cursor_open(struct dir_cursor *cursor, const char *path, struct error *error);
void dir_cursor_close(struct dir_cursor *cursor);

bool dir_cursor_enter(struct dir_cursor *cursor, const char *name, struct error *error);

/* Goes up a level. The caller gets the descriptor of the directory that it left, and closes it. */
bool dir_cursor_leave(struct dir_cursor *cursor, int *left, struct error *error);

/* ---- watch ---- */

/* Telling whether anyone has changed an image, from its files' sizes and times.
 *
 * File times tick coarsely, so a change soon after another may leave them as they were. A watch is
 * therefore sure only of a file that has been quiet for a tick, or that bears a mark: a time whose
 * last digits a writer chose, and that any later write replaces. */

struct watch {
    uint64_t contents; /* a digest of each file's identity, size and modification time */
    uint64_t changes;  /* and of its status change time, which a chmod moves too */
    bool is_sure;
    bool is_blind;           /* a file could not be looked at */
    int losses;              /* see mappings_lost */
    struct file_id identity; /* of the image's last file */
    int64_t modified;        /* the latest modification time, in seconds */
};

/* In nanoseconds. */
int64_t watch_clock(void);

/* SINCE is the clock from before the image was opened. */
struct watch watch_take(const struct image_file *file, int64_t since);

/* For the holder of the lock, after it wrote: sets the times to about now, to bear MARK.
 * A host that refuses leaves the watch unsure. */
void watch_mark(struct watch *watch, const struct image_file *file, uint64_t mark);
/* A time that was put back after a later change does not count. */
bool watch_finds_mark(const struct image_file *file, uint64_t mark);

/* Whether the image is certainly as it was, and whether it was certainly written or replaced. */
bool watch_is_unchanged(const struct watch *watch, const struct image_file *file);
bool watch_sees_writes(const struct watch *watch, const struct image_file *file);

/* Whether STATUS may be that of one of the image's files. */
bool is_part_of_image(const struct image_file *file, const struct stat *status);

/* ---- input ---- */

/* The whole of a host file or pipe, in memory. */

/* Starts zeroed, and can be loaded again and again. */
struct input {
    struct span bytes;
    struct buffer buffer;
    uint8_t *mapping;
};

/* Stops a little past LIMIT, so a longer `bytes` may not be all. NAME is for messages. */
bool input_load(struct input *input, int fd, const char *name, uint64_t limit, struct error *error);
/* The same, for a caller that has the STATUS of FD already. */
bool input_load_known(struct input *input, int fd, const struct stat *status, const char *name,
                      uint64_t limit, struct error *error);
void input_free(struct input *input);

/* ---- pages ---- */

/* Edits in place, before they are saved. They go to a private copy of the image, where the reading
 * code sees them. Those since the last pages_commit can be undone. */

/* A page that the present transaction has changed. */
struct touch {
    uint32_t page;
    bool has_copy; /* it held unsaved edits, so the file cannot bring it back */
};

struct pages {
    struct image_file *file;
    uint32_t capacity;
    uint32_t file_size, new_size; /* now, and once the edits are saved */
    uint8_t *dirty;               /* a bit a page */
    uint8_t *held;                /* the same for pages that take memory, saved ones too */
    uint32_t held_count;          /* how many those are */
    struct span lent;             /* whole pages that were never copied to the image */
    uint32_t lent_page;

    uint8_t *touched; /* a bit a page */
    struct touch *touches;
    size_t touch_count, touch_capacity;
    struct buffer copies;
    uint32_t kept_size, kept_image_size; /* `new_size` and the image's, to go back to */
    bool has_failed; /* in pages_edit, which leaves it to pages_commit to say so */
    struct error failure;
};

/* Lets the image's first CAPACITY bytes be edited. Always call pages_free. */
bool pages_begin(struct pages *pages, struct image_file *file, uint32_t capacity,
                 struct error *error);
void pages_free(struct pages *pages);

/* Returns LENGTH bytes to change, which must lie within the capacity. */
uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length);

/* As a memcpy to pages_edit, but may save the copy. BYTES must last until the edits are saved, and
 * till then that part of the image is neither read nor edited again. */
void pages_write_borrowed(struct pages *pages, uint32_t offset, struct span bytes);

bool pages_commit(struct pages *pages, struct error *error);
/* If this fails, the pages can only be freed. */
bool pages_rollback(struct pages *pages);

/* Finds the next run of dirty pages from *PAGE on, and returns its length, at most MOST. */
uint32_t pages_next_run(const struct pages *pages, uint32_t *page, uint32_t most);

/* The new bytes of *COUNT pages from PAGE on. Lowers *COUNT to those that lie together. */
const uint8_t *pages_edited(const struct pages *pages, uint32_t page, uint32_t *count);

/* Once the file holds the edits. Gives their memory back, if it is much. */
bool pages_mark_flushed(struct pages *pages, struct error *error);

/* ---- journal ---- */

/* Saving edited pages, all or none.
 *
 * Their old bytes go into a journal past the format's last block. Then the pages are written, and
 * the journal is cut off. So an image that has a whole journal may be half-written, and opening it
 * undoes that: see recovery.h. */

/* The largest image whose journal can start below 4 GiB. */
#define JOURNAL_MAX_IMAGE (UINT32_MAX - 3 * 4096)

/* After a failure the file is as it was, or opens so, unless that sets IS_IN_DOUBT. JOURNAL is
 * memory to use again next time. */
bool journal_commit(struct pages *pages, struct buffer *journal, bool *is_in_doubt,
                    struct error *error);

/* ---- disk ---- */

/* The write seam. Every change to an image, a journal or a draft goes through these functions, and
 * the tests wrap them at link time to fail writes and to cut the power. They fail with errno. */

/* A disk writes a sector whole, and the journal works in pages. */
enum { SECTOR = 512, PAGE = 4096 };

/* Returns a descriptor for a file that did not exist, or -1. */
int disk_create(const char *path, mode_t mode);
int disk_create_directory(const char *path, mode_t mode);

bool disk_write(int fd, const void *bytes, size_t length, uint64_t offset);
bool disk_resize(int fd, uint64_t size);
bool disk_sync(int fd);
bool disk_rename(const char *from, const char *to, bool replace);
/* Exchanges two names. Without Linux that takes three renames, and SECOND is briefly missing. */
bool disk_swap(const char *first, const char *second);
/* A file, or a directory and the files in it. */
bool disk_remove(const char *path);

/* Makes the creation, renaming or removal of PATH durable. */
bool disk_sync_name(const char *path);

/* ---- draft ---- */

/* A new image, written under a temporary name beside its target and renamed when it is whole. */

#define TEMP_FILE_SUFFIX ".parse_lfs-draft"

struct temp_file {
    char target[PATH_MAX]; /* with links resolved, so that a link to the image survives */
    char path[PATH_MAX + sizeof TEMP_FILE_SUFFIX];
    int fd; /* locked until temp_file_close */
    bool is_directory, is_renamed;
    struct warnings *warnings;
};

/* Takes over the attributes of a target that exists. On success, call temp_file_close afterwards.
 * NOTICES hears what could not be taken over, and is cleared unless the draft is published. */
bool temp_file_create(struct temp_file *temp, const char *target, bool is_directory,
                      struct warnings *warnings, struct error *error);

/* Creates a file in a draft that is a directory, as the heir of the target's. Returns it, or -1. */
int temp_file_add_member(const struct temp_file *temp, const char *name, struct error *error);

bool temp_file_write(const struct temp_file *temp, uint32_t offset, const void *bytes,
                     size_t length, struct error *error);
bool temp_file_resize(const struct temp_file *temp, uint64_t size, struct error *error);

/* Fails with errno, and names the target. */
bool temp_file_write_failed(const struct temp_file *temp, struct error *error);

bool temp_file_rename(struct temp_file *temp, bool replace, struct error *error);

/* Removes the draft, unless it was published. */
void temp_file_close(struct temp_file *temp);

/* ---- fetch ---- */

/* Many small reads from all over a large file. The fastest way depends on what the page cache
 * holds. Nothing here changes a result, only how soon it comes. */

/* Readies IMAGE, the mapping of FD, for a read at each of the OFFSETS. Returns whether pread will
 * then be faster than the mapping. */
bool fetch_ahead(int fd, const struct image *image, const uint32_t *offsets, size_t count);

/* Brings the start of the structure at each of a few OFFSETS into the processor's cache. */
enum { PREFETCH_BATCH = 16 /* at a time */ };
void prefetch(const struct image *image, const uint32_t *offsets, size_t count);

/* ---- interrupt ---- */

/* A clean stop on SIGINT, SIGTERM or SIGHUP. */

/* From now on those signals only set a flag, so that work can be undone or saved. */
void catch_interrupts(void);

/* The signal that was caught, or 0. */
int caught_interrupt(void);

/* If that is SIGINT, goes on as if it had not come, and returns true. */
bool forget_interrupt(void);

/* ---- journal_v1 ---- */

/* Journals of version 1, which are read but never written: a file beside the image, which counts
 * while the image ends in a mark that matches it. */

/* As journal_recover. A writer leaves neither a mark nor a journal. */
bool journal_v1_recover(struct image_file *file, uint32_t data_end, bool writes,
                        struct error *error);

/* Whether STATUS is that of the journal beside the image. */
bool is_journal_v1_of(const struct image_file *file, const struct stat *status);

/* Removes the journal of an image that was replaced. */
void journal_v1_discard(const char *image_path);

/* ---- nicety ---- */

/* What a host may refuse, as a Windows drive or NFS does. Each costs a warning, never the work. */

enum host_feature { HOST_ATTRIBUTES, HOST_LOCKS, HOST_SYNCS, HOST_FEATURE_COUNT };

/* Call it after a failure. If errno is a refusal, and not a fault of the disk, this warns and is
 * true. A process warns once for each nicety. */
bool warn_if_unsupported(enum host_feature nicety);

/* ---- private ---- */

/* A private copy of an image, which can be changed while its file stays as it is. */

/* Maps the image anew: a private copy of the file's first LENGTH bytes, then zeros to CAPACITY. */
bool image_map_private(struct image_file *file, uint64_t length, uint64_t capacity,
                       struct error *error);

/* The same for the whole file, unless the image is private already. */
bool image_make_private(struct image_file *file, size_t capacity, struct error *error);

/* Lets the image read as zeros from its end up to SIZE. */
bool image_pad(struct image_file *file, uint32_t size, struct error *error);

/* ---- process ---- */

/* Running another program, which may hang, crash or flood. This is no sandbox. */

enum process_end {
    ENDED_BY_EXIT,   /* `number` is its exit status */
    ENDED_BY_SIGNAL, /* `number` is the signal */
    ENDED_BY_TIMEOUT,
    ENDED_BY_OUTPUT_LIMIT,
    NEVER_STARTED, /* `number` is the errno */
};

/* Zero it, and set the first two. Always call process_free. */
struct process {
    uint64_t timeout_ms;
    size_t max_output; /* for each stream */

    enum process_end ending;
    int number;
    struct buffer out, err;
};

/* Call once, in a process of its own: it changes limits and signals for good. */
void process_prepare(void);

/* WORDS are a path, the arguments and NULL. Runs that in the current directory, with an empty
 * stdin, in a new process group, and then ends that group. Fails only for trouble of our own, or an
 * interrupt. */
bool process_run(struct process *process, const char *const *words, struct error *error);
void process_free(struct process *process);

/* Sets FOUND to PATH as seen from the root, with its links as they are. */
bool absolute_path(const char *path, struct buffer *found, struct error *error);
/* The same for the program NAME in $PATH. FOUND is left empty if there is none. */
bool find_in_path(const char *name, struct buffer *found, struct error *error);

/* ---- progress ---- */

/* Long work: a progress line on a terminal, and a place to stop at. */

void progress_start(const char *label, uint64_t total_bytes);
/* For work that is counted in other UNITS. */
void progress_start_counting(const char *label, uint64_t total, const char *units);

/* Fails if an interrupt was caught. */
bool progress_add(uint64_t amount, struct error *error);

/* Wipes the line, if one is showing. */
void progress_clear(void);

/* ---- recovery ---- */

/* Opening an image whose commit a crash cut short. A journal is untrusted, like the image. */

/* Undoes such a commit: on disk if WRITES, or else only in memory. The format's last block ends at
 * FORMAT_END, and no file of whole pages that is longer than DATA_END ends in a user's bytes.
 * Afterwards the image's size leaves the journal out. */
bool journal_recover(struct image_file *file, uint32_t format_end, uint32_t data_end, bool writes,
                     struct error *error);

/* ---- scratch ---- */

/* Directories for a short while. */

/* Makes a private directory in PARENT, or in $TMPDIR if that is NULL. Sets PATH, from the root. */
bool scratch_make(struct buffer *path, const char *parent, struct error *error);

/* Removes all that it can, whatever the modes, and follows no link. Fails with errno. */
bool scratch_remove(const char *path);

/* ---- stream ---- */

/* Gathers writes to adjacent offsets of one file into few system calls. */

/* Set `fd` and `path`, and zero the rest. Free `pending` when done. */
struct write_stream {
    int fd;
    const char *path; /* for messages */
    uint64_t offset;  /* of the pending bytes */
    struct buffer pending;
    uint64_t handed_over; /* up to here, the disk was asked to start */
};

bool write_stream_put(struct write_stream *stream, uint64_t offset, const void *bytes,
                      size_t length, struct error *error);
bool write_stream_flush(struct write_stream *stream, struct error *error);

/* ---- system ---- */

/* System calls without their sharp edges: these finish short transfers, and retry on EINTR unless
 * an interrupt was caught. */

/* As openat. Never returns 0, 1 or 2: with stderr closed, a message would land in the file. */
int open_file(int directory, const char *path, int flags, mode_t mode);

/* As pipe. Like open_file's, its descriptors are above 2 and closed on exec. */
bool open_pipe(int ends[2]);

/* Reads until LENGTH bytes or the end of input. Returns the count, or -1 with errno. */
ssize_t read_fully(int fd, void *into, size_t length);
ssize_t read_fully_at(int fd, void *into, size_t length, uint64_t offset);

/* Returns false with errno. */
bool write_fully(int fd, const void *bytes, size_t length);

/* Within one directory. Without REPLACE, an existing TO fails with EEXIST. */
bool rename_file(int directory, const char *from, const char *to, bool replace);

/* A clock that never goes back. */
uint64_t milliseconds(void);

#endif
