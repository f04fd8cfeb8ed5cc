/* The toolkit's dealings with the host, which is the system that it runs on: files, locks, mappings
 * and processes. Nothing here knows the layout of a file system. Each file calls only those that
 * are listed above it.
 *
 *   platform.c    every call that differs between Linux and other hosts
 *   mapping.c     mmap, guarded against a file that shrinks and a tmpfs that is full
 *   system.c      interrupts, and system calls that retry and finish short transfers
 *   console.c     the progress line, and warnings about features that the host lacks
 *   outputs.c     keeping stdout and stderr out of the files that are read
 *   disk.c        the calls through which every write to an image passes
 *   waiting.c     letting a writer that waits go before new readers
 *   lock.c        the lock on an image
 *   stream.c      loading a whole file or pipe, and gathering many small writes
 *   image.c       opening, mapping and reading an image's file
 *   watch.c       telling whether another process has changed an image
 *   pages.c       edits in place, held in memory until they are written
 *   journal.c     writing those edits atomically, with an undo journal
 *   recovery.c    finding the journal of a commit that a crash interrupted, and undoing it
 *   temp_directory.c
 *                 where a new image is written, and what a crash has left there
 *   temp_file.c   writing a new image under a temporary name, and renaming it
 *   directory.c   walking a host directory tree; absolute paths; scratch directories
 *   process.c     running another program, with limits
 *
 * A function that "fails with errno" sets errno, and returns false, -1 or NULL. */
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

/* What tells one host file from all others. */
struct file_id {
    dev_t device;
    ino_t inode;
};

static inline bool is_same_file(struct file_id identity, const struct stat *status) {
    return identity.device == status->st_dev && identity.inode == status->st_ino;
}

/* ---- platform.c ---- */

/* Only this section, platform.c and one hint in util/memory.c ask which host they are built for.
 * All Linux-only code has a POSIX fallback, and -DPORTABLE selects the fallbacks on Linux too. */
#if defined(__linux__) && !defined(PORTABLE)
#define ON_LINUX 1
#define MAP_ON_DEMAND MAP_NORESERVE /* only the pages that are written count as memory */
#define OPEN_UNNAMED O_TMPFILE      /* makes a file that has no name until it is linked */
#else
#define ON_LINUX 0
#define MAP_ON_DEMAND 0
#define OPEN_UNNAMED 0
#endif

/* The fields of struct stat that hold its mtime and ctime, each as a struct timespec. */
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

/* Gives a NAME to a file that was opened with OPEN_UNNAMED. If it fails, nothing has changed. */
bool link_unnamed_file(int fd, int directory, const char *name);

/* Returns whether a range of the file is known to be a hole. Asking is cheaper than reading it. */
bool is_hole(int fd, uint64_t offset, uint64_t length);

/* A hint that new memory is about to be filled, so that one huge page can save 512 faults. */
void advise_huge_pages(uint8_t *bytes, size_t length);

/* A hint that a range of the file will be synced, so that the kernel can start to write it now. */
void start_writeback(int fd, uint64_t offset, uint64_t length);

/* Returns how many processor cores this process may use, which is at least 1. */
unsigned count_cores(void);

/* ---- system.c ---- */

/* From now on SIGINT, SIGTERM and SIGHUP only set a flag, so that work can be undone or saved. */
void catch_interrupts(void);

/* Returns the signal that was caught, or 0. */
int caught_interrupt(void);

/* If the signal that was caught is SIGINT, clears it and returns true. */
bool clear_sigint(void);

enum transfer { TO_READ, TO_WRITE };
enum { DO_NOT_WAIT = 0, WAIT_FOREVER = -1 };

/* Waits until that transfer on FD would not block. Returns false if TIMEOUT_MS pass or a signal
 * comes first. Unlike poll, it works for a terminal on every host. */
bool wait_until_ready(int fd, enum transfer transfer, int timeout_ms);

/* The calls below fail with errno. They retry on EINTR, unless an interrupt was caught. */

/* As openat, with O_CLOEXEC. It never returns 0, 1 or 2: if stderr was closed and the file took its
 * number, a message would land in the file. */
int open_file(int directory, const char *path, int flags, mode_t mode);

/* As pipe. Like open_file's, its descriptors are above 2 and closed on exec. */
bool open_pipe(int ends[2]);

/* As pread, but reads until it has LENGTH bytes or the file ends. Returns the count. */
ssize_t read_fully_at(int fd, void *into, size_t length, uint64_t offset);

/* As write, but writes all LENGTH bytes. */
bool write_fully(int fd, const void *bytes, size_t length);

/* Renames within one directory. Without REPLACE, it fails with EEXIST if TO exists. */
bool rename_file(int directory, const char *from, const char *to, bool replace);

/* Returns how much processor time this process has used. */
uint64_t cpu_time_us(void);

/* Reads a clock that never goes back. */
uint64_t monotonic_ms(void);

/* ---- console.c ---- */

/* Starts a progress line for long work, which is shown only if stderr is a terminal. */
void progress_start_bytes(const char *label, uint64_t total_bytes);

/* As progress_start_bytes, for work that is counted in UNITS other than bytes. */
void progress_start_counting(const char *label, uint64_t total, const char *units);

/* Counts AMOUNT more of the work as done. Fails if an interrupt was caught, so work stops here. */
bool progress_add(uint64_t amount, struct error *error);

/* Erases the progress line, if one is showing. */
void progress_clear(void);

/* Prints a warning at once, as a line of its own. */
void print_warning(const char *format, ...) PRINTF_LIKE(1);

/* What a host may not support, as on a Windows drive or NFS. The work goes on without it. */
enum host_feature { HOST_ATTRIBUTES, HOST_LOCKS, HOST_SYNCS, HOST_FEATURE_COUNT };

/* Call this after a system call for FEATURE failed. If errno says that the host refused, and not
 * that the disk failed, it warns and returns true. A process warns once for each feature. */
bool warn_if_unsupported(enum host_feature feature);

/* ---- mapping.c ---- */

enum mapping_kind {
    SHARED_READ_ONLY, /* read-only, and shows later writes to the file */
    PRIVATE_COPY,     /* writable, and the file never sees the writes */
};

/* Maps the first LENGTH bytes of FD, or zeros if FD is -1. Unless ADDRESS is NULL, the new mapping
 * replaces the part of an earlier one that starts there. Fails with errno.
 *
 * If another program truncates a mapped file, the lost pages read as zeros instead of raising
 * SIGBUS. Call check_mappings before trusting what was read. */
uint8_t *map_file(uint8_t *address, size_t length, int fd, enum mapping_kind sharing);

/* Removes the whole of a mapping that map_file made at an address of its own choice. */
void unmap_file(uint8_t *bytes, size_t length);

/* Fails if any mapping has lost pages since the last call. The zeros stay, so that mapping must not
 * be used again. */
bool check_mappings(struct error *error);

/* Names the file behind the mapping at BYTES, which must stay open as long as that. A page that the
 * kernel cannot map is then read instead. For a directory, the mapping has its MEMBERS side by
 * side, each with MEMBER_SIZE bytes. */
struct mapping_source {
    int fd;
    const char *const *members;
    uint32_t member_count, member_size;
};
void mapping_set_source(const uint8_t *bytes, struct mapping_source source);

/* Returns whether a page of the mapping at BYTES had to be read, as on a tmpfs that is full. */
bool mapping_lacked_space(const uint8_t *bytes);

/* Returns a count that rises each time a page is lost or read, and so no longer shows its file. */
int mapping_loss_count(void);

/* ---- outputs.c ---- */

/* Below, FD is stdout or stderr, and stands for the file that it was when the program started. */

/* The first returns whether FD is a regular file or a disk, and the second whether it is the one
 * that has this STATUS. */
bool is_output_stored(int fd);
bool is_output_file(int fd, const struct stat *status);

/* Makes sure that nothing more is written to the file of FD, and fails with a message that it is
 * NAME. If FD is stderr, messages go to the terminal from now on, or nowhere if there is none. */
bool refuse_output(int fd, const char *name, struct error *error);

/* Returns whether anything that is printed would replace bytes of the file that has this STATUS.
 * Output that goes at its end, as to a log, does not. */
bool is_overwritten_by_output(const struct stat *status);

/* Calls refuse_output if is_overwritten_by_output. NAME is for the message. */
bool check_not_overwritten(const struct stat *status, const char *name, struct error *error);

/* ---- disk.c ---- */

/* Every change to an image, a journal or a temporary file goes through these functions. The tests
 * wrap them at link time, to fail writes and to simulate power cuts. They all fail with errno. */

/* The unit that a disk writes atomically. */
enum { SECTOR = 512 };

/* These create a file or a directory that did not exist, and return a descriptor for it. */
int disk_create(const char *path, mode_t mode);
int disk_create_directory(const char *path, mode_t mode);

bool disk_write(int fd, const void *bytes, size_t length, uint64_t offset);
bool disk_resize(int fd, uint64_t size);

/* Makes the file's contents and size durable. On a host that cannot sync, it warns and succeeds. */
bool disk_sync(int fd);

/* Makes the creation, renaming or removal of PATH durable, by syncing its directory. */
bool disk_sync_name(const char *path);

/* Without REPLACE, it fails with EEXIST if TO exists. */
bool disk_rename(const char *from, const char *to, bool replace);

/* Exchanges two names. Except on Linux that takes three renames, and SECOND is briefly missing. */
bool disk_swap(const char *first, const char *second);

/* Removes a file, or a directory and the files in it. */
bool disk_remove(const char *path);

/* ---- lock.c ---- */

/* Readers share the lock on an image, and a writer holds it alone. */
enum lock { LOCK_READER, LOCK_WRITER };

enum { LOCK_TIMEOUT_MS = 10000 };

/* Opens a file only to lock it: for writing if that is allowed, since an exclusive lock on NFS
 * needs that, and otherwise for reading. FLAGS are added. Fails with errno. */
int open_to_lock(const char *path, int flags);

/* Waits for the lock until monotonic_ms reaches DEADLINE, and then fails with FAULT_BUSY. On a
 * host without locks it succeeds. PATH is for messages. */
bool lock_take(int fd, enum lock lock, uint64_t deadline, const char *path, struct error *error);
void lock_drop(int fd);

/* Fails if QEMU is using the file as a machine's disk, in which case it must not be written. */
bool check_no_qemu(int fd, const char *path, struct error *error);

/* Returns whether PATH still leads to FD's file. The lock's last holder may have replaced it. */
bool is_still_at(int fd, const char *path);

/* ---- stream.c ---- */

/* A terminal in canonical mode keeps this many bytes of a line, and drops the rest unannounced. So
 * a line of this length may be the start of a longer one. */
enum { FULL_TERMINAL_LINE = ON_LINUX ? 4095 : 1023 };

/* Returns whether FD is such a terminal, and TEXT, which was read from it, has such a line. */
bool has_line_cut_by_terminal(int fd, struct span text);

/* The whole of a host file or pipe, in memory. It starts zeroed, and can be loaded many times. */
struct input {
    struct span bytes;    /* the contents, which lie in one of the next two */
    struct buffer buffer; /* for a short file or a pipe */
    uint8_t *mapping;     /* for a long file, or else NULL */
};

/* Loads FD from its current position. Reading stops a little past LIMIT, so if `bytes` is longer
 * than that, it may not be the whole input. NAME is for messages. */
bool input_load(struct input *input, int fd, const char *name, uint64_t limit, struct error *error);

/* As input_load, for a caller that has the STATUS of FD already. */
bool input_load_with_status(struct input *input, int fd, const struct stat *status,
                            const char *name, uint64_t limit, struct error *error);
void input_free(struct input *input);

/* Gathers writes to adjacent offsets of one file into few system calls. Set `fd` and `path`, and
 * zero the rest. When done, call write_stream_flush, and free `pending`. */
struct write_stream {
    int fd;
    const char *path;       /* for messages */
    uint64_t offset;        /* where in the file the pending bytes go */
    struct buffer pending;  /* the bytes that are not written yet */
    uint64_t writeback_end; /* the kernel was asked to start writing to the disk up to here */
};

bool write_stream_put(struct write_stream *stream, uint64_t offset, const void *bytes,
                      size_t length, struct error *error);

/* Writes the pending bytes. It does not sync them. */
bool write_stream_flush(struct write_stream *stream, struct error *error);

/* ---- image.c ---- */

/* How to open an image. */
struct access_options {
    bool writes;
    uint64_t deadline; /* for the lock: see lock_take */
    bool skips_lock;   /* the caller holds the lock already */
};

enum journal_state {
    JOURNAL_NONE = 0,
    JOURNAL_PENDING,    /* its commit was interrupted, and is to be rolled back */
    JOURNAL_INCOMPLETE, /* the crash came before any page changed */
    JOURNAL_STALE,      /* another program has changed the image since, so it is kept as it is */
    JOURNAL_LEFT_OVER,  /* a version 1 journal lies beside an image that has no marker page */
};

/* The journal that an interrupted commit left behind. recovery.c fills this in. */
struct journal {
    enum journal_state state;
    uint32_t offset;       /* in the image's file; for version 1, that of the marker page */
    uint32_t size_without; /* of that file, if the journal is discarded */
    uint32_t page_count;   /* how many pages it has saved, or 0 unless it is for this layout */
    uint64_t checksum;     /* which tells it from other journals */
    bool may_have_written; /* its commit got as far as changing pages */
    bool is_of_repair;     /* so the image had errors before that commit */
    struct input v1_file;  /* the contents of a version 1 journal */
};

/* The parser's struct image, and the file, pipe or directory that it comes from. */
struct image_file {
    struct image image; /* first, so that its `fetch` can find the rest */
    const char *path;   /* as the user gave it; "-" is stdin */
    int fd;
    bool is_stream;             /* it was read from a pipe or a device, and not mapped */
    bool is_directory;          /* its format maps the files in it, and sets `members` */
    bool is_private;            /* `image.bytes` is a private copy, which can be changed */
    bool is_patched;            /* crash recovery has changed `image.bytes`, but not the file */
    bool is_large;              /* it is large enough for image_fetch_ahead to pay */
    uint32_t padding;           /* how many zeros at the end of the image are not in the file */
    size_t mapped_length;       /* the length of the mapping at `image.bytes` */
    const char *const *members; /* the names of a directory's files, and then NULL */
    struct journal journal;
    bool is_trial; /* it comes from journal_try, so any journal in it is ignored */
};

/* Opens, locks and maps the image. Call image_file_close afterwards, even on failure. */
bool image_file_open(struct image_file *file, const char *path, struct access_options access,
                     struct error *error);
void image_file_close(struct image_file *file);

/* Reports a file of 4 GiB or more as damaged, and returns false. Every format's offsets fit in 32
 * bits, so only a journal can make a file that long. */
bool fail_image_too_large(const struct image_file *file, struct error *error);

/* Returns a pointer to LENGTH bytes at OFFSET, or NULL unless all of them are in the image. */
const uint8_t *image_at(const struct image_file *file, uint64_t offset, uint64_t length);

/* Copies LENGTH bytes, or as many as the image has from OFFSET on. Returns how many. */
uint32_t image_read(const struct image_file *file, uint32_t offset, void *into, uint32_t length);

/* Gives back the memory in which the pages that were read so far are mapped. A drive is small, and
 * keeps its own. If it returns false, as it does for a private copy, the image must be closed. */
bool image_forget_pages(struct image_file *file);

/* Returns BYTES, or the same bytes in COPY if they are a short range of a large image. A pread of
 * those costs far less than a page fault. */
struct span image_fetch_short(const struct image_file *file, struct span bytes,
                              char copy[DATA_BLOCK_SIZE]);

/* A hint that a small structure is about to be read at each of the OFFSETS. */
void image_fetch_ahead(struct image_file *file, const uint32_t *offsets, size_t count);

/* A hint that brings the start of the structure at each of the OFFSETS into the processor's cache.
 * It works best with PREFETCH_BATCH offsets at a time. */
enum { PREFETCH_BATCH = 16 };
void prefetch(const struct image *image, const uint32_t *offsets, size_t count);

/* Replaces the image's bytes with CAPACITY zeros. If this fails, the image can only be closed. */
bool image_remap(struct image_file *file, size_t capacity, struct error *error);

/* Maps the image anew, as a private copy that can be changed while the file stays as it is. The
 * copy has the file's first LENGTH bytes, and then zeros up to at least CAPACITY. */
bool image_map_private(struct image_file *file, uint64_t length, uint64_t capacity,
                       struct error *error);

/* As image_map_private for the whole file, unless the image is a large enough copy already. */
bool image_make_private(struct image_file *file, size_t capacity, struct error *error);

/* Extends a shorter image to SIZE with zeros, in memory only. */
bool image_pad(struct image_file *file, uint32_t size, struct error *error);

/* ---- watch.c ---- */

/* The sizes and times of an image's files. */
struct file_times {
    uint64_t mtime_hash; /* of each file's inode number, size and mtime */
    uint64_t ctime_hash; /* of each file's ctime, which a chmod changes too */
    bool is_reliable;    /* a later write() is sure to change a time */
    bool is_incomplete;  /* stat failed on one of the files */
};

enum { MAX_WATCHED_RANGES = 8 };

struct watched_range {
    uint32_t offset, length;
};

/* What an open image was like, so that a later change can be detected. watch.c explains how. */
struct watch {
    struct file_times times;
    bool needs_mark; /* the times are those of this process's own write */

    struct watched_range ranges[MAX_WATCHED_RANGES];
    uint32_t range_count, watched_bytes;
    uint64_t contents_hash; /* of the ranges */

    int64_t started;              /* the time of day before the image was opened, in nanoseconds */
    uint64_t started_cpu_us;      /* and what cpu_time_us() was */
    uint64_t used_ms, expires_ms; /* by monotonic_ms */
    uint64_t max_pause_ms;

    int mapping_losses;      /* what mapping_loss_count() was */
    struct file_id identity; /* of the image's last file */
    int64_t modified;        /* the latest mtime, in seconds */
};

/* These start a watch, in this order: before the image is opened; once it is open; for each range
 * of its structures, of which only the first few are kept; and once it has been checked. */
struct watch watch_before_opening(void);
void watch_note_times(struct watch *watch, const struct image_file *file);
void watch_add_range(struct watch *watch, uint32_t offset, uint32_t length);
void watch_note_contents(struct watch *watch, const struct image_file *file);

/* For the lock's holder: the first after it has written, and the second before it unlocks an image
 * that it keeps open. The second may set an mtime back by 100 ns. */
void watch_note_own_writes(struct watch *watch, const struct image_file *file);
void watch_mark(struct watch *watch, const struct image_file *file);

/* The first returns whether the image can be taken to be as it was, and the second whether it was
 * certainly written or replaced. When in doubt, both return false. */
bool watch_is_unchanged(struct watch *watch, const struct image_file *file);
bool watch_sees_writes(const struct watch *watch, const struct image_file *file);

/* Returns whether STATUS is, or may be, that of one of the image's files. */
bool is_part_of_image(const struct image_file *file, const struct stat *status);

/* ---- pages.c ---- */

/* A page that the current transaction has changed. */
struct pages_change {
    uint32_t page;
    bool was_dirty; /* before the transaction, so its old bytes are in `old_copies`, not the file */
};

/* Edits in place that are not in the file yet. They are made in a private copy of the image, where
 * the reading code sees them. Those since the last pages_commit form the current transaction. */
struct pages {
    struct image_file *file;
    uint32_t capacity;   /* how many bytes of the image can be edited */
    uint32_t file_size;  /* the file's size now */
    uint32_t new_size;   /* its size once the edits are written */
    uint8_t *dirty;      /* a bitmap of the pages that have to be written */
    uint8_t *held;       /* a bitmap of the pages that take private memory, dirty or not */
    uint32_t held_count; /* how many bits are set in `held` */
    /* By page: a checksum of what a dirty page held before its edits, or 0 if that is moot. */
    uint32_t *base_sums;
    bool is_repair;       /* the edits correct errors, which their journal is to note */
    bool has_conflict;    /* the file no longer has what one of those sums was taken of */
    struct span borrowed; /* new contents of whole pages, left in the caller's memory */
    uint32_t first_borrowed_page;

    /* What it takes to roll the current transaction back. */
    uint8_t *changed; /* a bitmap of the pages in `changes` */
    struct pages_change *changes;
    size_t change_count, change_capacity;
    struct buffer old_copies;      /* a page for each change that has `was_dirty`, in order */
    uint32_t committed_size;       /* `new_size` when the transaction started */
    uint32_t committed_image_size; /* the image's size at that time */
    bool has_failed;               /* pages_edit failed, and pages_commit will report `failure` */
    struct error failure;
};

/* Lets the image's first CAPACITY bytes be edited. Call pages_free afterwards, even on failure. */
bool pages_begin(struct pages *pages, struct image_file *file, uint32_t capacity,
                 struct error *error);
void pages_free(struct pages *pages);

/* Returns LENGTH bytes at OFFSET for the caller to change. They must lie within the capacity. */
uint8_t *pages_edit(struct pages *pages, uint32_t offset, uint32_t length);

/* As pages_edit, for a caller that replaces all LENGTH bytes with a file's data. */
uint8_t *pages_replace(struct pages *pages, uint32_t offset, uint32_t length);

/* As a memcpy to pages_replace, but it may keep a pointer to BYTES instead of copying them. So they
 * must last until the edits are written, and until then that range is neither read nor edited.
 * There must be at least MIN_BYTES_TO_BORROW. */
enum { MIN_BYTES_TO_BORROW = 1 << 20 };
void pages_write_borrowed(struct pages *pages, uint32_t offset, struct span bytes);

/* Ends the current transaction, and keeps its edits in memory. Fails if any of those edits did. */
bool pages_commit(struct pages *pages, struct error *error);

/* Undoes the current transaction. If this fails, the pages can only be freed. */
bool pages_rollback(struct pages *pages);

/* Call this once the file holds the edits. It releases their memory, if they take a lot. */
bool pages_mark_flushed(struct pages *pages, struct error *error);

/* Returns false if a private page turns out to hide another program's change to the file. */
bool pages_are_current(const struct pages *pages);

/* ---- journal.c ---- */

/* The largest image whose journal can start below 4 GiB. */
#define JOURNAL_MAX_IMAGE (UINT32_MAX - 3 * 4096)

enum commit_result {
    COMMIT_DONE,
    COMMIT_FAILED,   /* the file is as it was, or will be once it is opened again */
    COMMIT_IN_DOUBT, /* as FAILED, but the file may hold all of the edits instead */
    COMMIT_CONFLICT, /* another program has changed a dirty page; nothing was written, or reported
                      */
};

/* Writes the dirty pages to the file, atomically and durably. JOURNAL is scratch memory, which the
 * caller keeps for the next commit. */
enum commit_result journal_commit(struct pages *pages, struct buffer *journal, struct error *error);

/* ---- recovery.c ---- */

#define JOURNAL_V1_SUFFIX ".parse_lfs-journal"

enum { JOURNAL_PAGE = 4096 };

/* Fills in the file's `journal`. Call journal_apply_in_memory next.
 *
 * The file system's last block ends at FORMAT_END. DATA_END serves to recognise a version 1
 * journal: if a file of whole pages is longer than that, its last page cannot be a user's data. */
bool journal_find(struct image_file *file, uint32_t format_end, uint32_t data_end,
                  struct error *error);

/* Makes TRIAL a copy of an image that has a pending journal: rolled back if ROLLS_BACK, and
 * otherwise as it is. Call image_file_close on it afterwards, even on failure. */
bool journal_try(struct image_file *trial, const struct image_file *file, bool rolls_back,
                 struct error *error);

/* Rolls a pending journal back in memory, and leaves any journal out of the image's size. */
bool journal_apply_in_memory(struct image_file *file, struct error *error);

/* Does the same to the file, which loses its journal. It is left at least MIN_SIZE bytes long. */
bool journal_apply_on_disk(struct image_file *file, uint32_t min_size, struct error *error);

/* Adds to PAGES the number of each page that the journal has saved. */
bool journal_saved_pages(const struct image_file *file, struct set *pages, struct error *error);

/* Returns whether STATUS is that of the image's version 1 journal, which is a file beside it. */
bool is_journal_v1_of(const struct image_file *file, const struct stat *status);

/* Removes the version 1 journal of an image, if it has one. Any other file of that name stays. */
void journal_v1_discard(const char *image_path);

/* ---- temp_directory.c ---- */

/* Returns whether NAME in the directory PARENT, whose STATUS is given, is one that temp_file_create
 * has made. Its name alone does not decide that. */
bool is_temp_directory(int parent, const char *name, const struct stat *status);

/* ---- temp_file.c ---- */

enum { TEMP_DIRECTORY_SIZE = PATH_MAX + 32, TEMP_PATH_SIZE = TEMP_DIRECTORY_SIZE + 32 };

/* A new image, which is written in a temporary directory beside its target and renamed when it is
 * complete. It is a file or a directory. */
struct temp_file {
    char target[PATH_MAX]; /* with links resolved, so that a link to the image survives */
    char directory[TEMP_DIRECTORY_SIZE];
    char path[TEMP_PATH_SIZE]; /* of the new image, in that directory */
    int fd;                    /* locked until temp_file_close */
    bool is_directory, is_renamed;
    struct warnings *warnings;
};

/* Creates the temporary file, with the owner, mode and attributes of TARGET if that exists. What
 * cannot be kept is added to WARNINGS. On success, call temp_file_close afterwards. */
bool temp_file_create(struct temp_file *temp, const char *target, bool is_directory,
                      struct warnings *warnings, struct error *error);

/* Creates the file NAME in a temporary directory, with the attributes of the target's file of that
 * name. Returns its descriptor, or -1. */
int temp_file_add_member(const struct temp_file *temp, const char *name, struct error *error);

bool temp_file_write(const struct temp_file *temp, uint32_t offset, const void *bytes,
                     size_t length, struct error *error);
bool temp_file_resize(const struct temp_file *temp, uint64_t size, struct error *error);

/* Reports from errno that the target cannot be written, and returns false. */
bool temp_file_write_failed(const struct temp_file *temp, struct error *error);

/* Syncs the temporary file and renames it to the target. Without REPLACE, that must not exist. */
bool temp_file_rename(struct temp_file *temp, bool replace, struct error *error);

/* Closes the temporary file. Unless it was renamed, this removes it and clears the warnings. */
void temp_file_close(struct temp_file *temp);

/* ---- directory.c ---- */

/* A position in a host directory tree. It holds one descriptor at any depth, builds no long path,
 * and follows no symbolic link below its top. */
struct dir_cursor {
    int fd;                 /* of the directory that it is in */
    struct file_id *levels; /* the directories from the top down to that one */
    size_t depth, capacity; /* the top is at depth 0 */
};

/* Starts at PATH. Call dir_cursor_close afterwards, even on failure. */
bool dir_cursor_open(struct dir_cursor *cursor, const char *path, struct error *error);
void dir_cursor_close(struct dir_cursor *cursor);

/* Goes down into the subdirectory NAME. */
bool dir_cursor_enter(struct dir_cursor *cursor, const char *name, struct error *error);

/* Goes up a level. Sets CHILD_FD to the directory that it left, which the caller must close. */
bool dir_cursor_leave(struct dir_cursor *cursor, int *child_fd, struct error *error);

/* Sets RESULT to PATH as seen from the root. Symbolic links are not resolved. */
bool absolute_path(const char *path, struct buffer *result, struct error *error);

/* Sets RESULT to the absolute path of the program NAME in $PATH, or to "" if there is none. */
bool find_in_path(const char *name, struct buffer *result, struct error *error);

/* Makes a private directory in PARENT, or in $TMPDIR if that is NULL. Sets PATH to the new
 * directory's absolute path. */
bool make_scratch_directory(struct buffer *path, const char *parent, struct error *error);

/* Removes all it can of a tree, whatever its modes, and follows no link. Fails with errno. */
bool remove_scratch_directory(const char *path);

/* ---- process.c ---- */

enum process_end {
    ENDED_BY_EXIT,   /* `number` is its exit status */
    ENDED_BY_SIGNAL, /* `number` is the signal */
    ENDED_BY_TIMEOUT,
    ENDED_BY_OUTPUT_LIMIT,
    NEVER_STARTED, /* `number` is the errno */
};

/* A run of another program, which may hang, crash or print without end. This is no sandbox.
 * Set the two limits, and zero the rest. Always call process_free. */
struct process {
    uint64_t timeout_ms;
    size_t max_output; /* in bytes, for each of stdout and stderr */

    enum process_end ending;
    int status;
    struct buffer out, err; /* what it printed */
};

/* Call this once before process_run, in a process that does nothing else: it changes limits and
 * signal handling for good. */
void process_prepare(void);

/* ARGV is a program's path, its arguments and NULL. Runs it in the current directory, with an empty
 * stdin, in a new process group, and then kills that group. However the program ends, that is no
 * failure: this fails only if resources run out, or an interrupt is caught. */
bool process_run(struct process *process, const char *const *argv, struct error *error);
void process_free(struct process *process);

#endif
