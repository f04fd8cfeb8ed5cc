/* What the files of the lfs format share. Each file calls only those that are listed above it.
 *
 *   read.c       opening an image, and reading its inodes and directories, even if damaged
 *   history.c    finding the checkpoint records, and opening an earlier checkpoint
 *   step.c       going from one checkpoint to the next, by the imaps that differ
 *   directory.c  working on a part of a directory, without reading the rest
 *   check.c      the consistency check of the checkpoint region (CR) and the imaps
 *   describe.c   where each structure lies, and what its fields are called
 *   tail.c       appending blocks to the log, through a buffer in memory
 *   edit.c       encoding the structures; creating, writing and removing files
 *   pack.c       writing a whole image in one pass, for mkfs and clean
 *   commit.c     transactions: new imaps, a checkpoint record, and the rewrite of the CR
 *   scan.c       recovery: finding structures that nothing points to
 *   missing.c    recovery: finding inodes for the inumbers that no imap maps
 *   recover.c    recovery: rebuilding the CR and the inode table
 *   format.c     the tables through which the rest of the toolkit calls all this
 *
 * A function in one of those tables has its contract where the table's struct is declared. */
#ifndef FORMATS_LFS_INTERNAL_H
#define FORMATS_LFS_INTERNAL_H

#include "formats/lfs/lfs.h"
#include "recover/recover.h"

/* ---- The disk layout, beyond what lfs.h has ---- */

enum {
    /* Where fields start, in bytes from the start of their structure or entry. */
    CR_ENTRY_FIRST_INUMBER = 0,
    CR_ENTRY_LAST_INUMBER = 4,
    CR_ENTRY_IMAP_OFFSET = 8,
    IMAP_COUNT = 0,
    IMAP_ENTRY_INUMBER = 0,
    IMAP_ENTRY_INODE_OFFSET = 4,
    INODE_CURSOR = 0,

    BLOCK_POINTER_SIZE = 4, /* each of the offsets at INODE_BLOCKS */
    ROOT_INUMBER = 0,
};

/* A checkpoint record is a header block, and then a copy of the CR. parse_lfs appends one after
 * each edit, so that earlier checkpoints stay readable. Other parsers see it as dead space. */
#define RECORD_MAGIC "PLFSCKPT"
enum {
    /* Where its fields start. The magic is at 0. */
    RECORD_VERSION = 8,
    RECORD_CHECKSUM = 16, /* see checksum_store */
    RECORD_NUMBER = 32,
    RECORD_OWN_OFFSET = 36,
    RECORD_PREVIOUS = 40, /* the offset of the record before it, or 0 */
    RECORD_SUMMARY_LENGTH = 44,
    RECORD_TIME = 48,
    RECORD_SUMMARY = 56,
    RECORD_CR = META_BLOCK_SIZE,

    RECORD_SIZE = 2 * META_BLOCK_SIZE,
    RECORD_MAGIC_LENGTH = sizeof RECORD_MAGIC - 1,
    RECORD_MAX_SUMMARY = RECORD_CR - RECORD_SUMMARY,
    CURRENT_RECORD_VERSION = 1,
};

struct imap_entry {
    uint32_t inumber;
    uint32_t offset; /* of its inode */
};

/* These three return where element INDEX starts, within a CR, an imap and an inode. */

static inline uint32_t cr_entry_offset(uint32_t index) {
    return CR_ENTRIES + index * CR_ENTRY_SIZE;
}

static inline uint32_t imap_entry_offset(uint32_t index) {
    return IMAP_ENTRIES + index * IMAP_ENTRY_SIZE;
}

static inline uint32_t block_pointer_offset(uint32_t index) {
    return INODE_BLOCKS + index * BLOCK_POINTER_SIZE;
}

static inline uint32_t cr_log_end(const uint8_t *cr) {
    return get_le32(cr + CR_LOG_END);
}

/* Returns the offset of the imap that entry INDEX of CR points to. */
static inline uint32_t cr_imap_offset(const uint8_t *cr, uint32_t index) {
    return get_le32(cr + cr_entry_offset(index) + CR_ENTRY_IMAP_OFFSET);
}

/* Returns whether an imap could hold COUNT entries, and would not be empty. */
static inline bool is_likely_imap_count(uint32_t count) {
    return count > 0 && count <= IMAP_MAX;
}

/* Returns what a comparison function of qsort would. */
static inline int compare_inumbers(uint32_t left, uint32_t right) {
    if (left == right)
        return 0;
    return left < right ? -1 : 1;
}

static inline bool inumber_ranges_overlap(const struct imap *left, const struct imap *right) {
    return MAX(left->inumber_start, right->inumber_start) <=
           MIN(left->inumber_end, right->inumber_end);
}

/* Returns whether a block could start at OFFSET, in a log of any length. */
static inline bool is_block_offset(uint32_t offset) {
    return offset >= META_BLOCK_SIZE && offset % META_BLOCK_SIZE == 0 && offset < MAX_LOG_SIZE;
}

/* ---- An open volume ---- */

/* Whether the CR on the disk is sound, and whether it has a checkpoint record. */
enum cr_status {
    CR_IS_DAMAGED = 0,
    CR_IS_RECORDED,   /* its log ends with a record that holds a copy of it */
    CR_IS_UNRECORDED, /* it is sound, but has no record, as after mkfs or another program's edit */
};

/* The newest end of an image's history. */
struct latest_checkpoint {
    enum cr_status cr_status;
    uint32_t record_offset; /* of the newest intact record, or 0 if there is none */
    uint32_t record_number; /* the next record gets this number plus one */
    uint64_t file_size;     /* when the image was opened; not set by a commit */

    /* Only for CR_IS_UNRECORDED. */
    int64_t unrecorded_time;        /* the root's mtime, which stands in for the CR's time */
    uint32_t damaged_record_offset; /* if the CR had a record, which is now damaged; or else 0 */
};

/* The end of a log that is being edited. tail.c has a diagram. */
struct tail {
    uint32_t flushed_end;    /* the log end, as of the last flush */
    uint32_t committed_end;  /* with the committed transactions too */
    uint32_t end;            /* with the current transaction too */
    uint32_t written_end;    /* the file holds the log up to here */
    uint32_t window_start;   /* from here on, the log takes private memory */
    uint32_t bytes_compared; /* of older blocks, which stay in memory until the window moves */
    uint32_t memory_limit;   /* for TAIL_IN_MEMORY, the most bytes that it may hold; or else 0 */
    uint64_t flushed_size;   /* the file's size, as of the last flush */
    uint64_t max_file_size;  /* the file's size now; or more than that, after a failed write */
    bool has_written;        /* the file has been changed since the last flush */
    uint32_t stray_length; /* of the file's bytes past flushed_end, without the zeros at the end */
    uint8_t *stray_bytes;  /* a copy of those, once the file has been changed */
};

/* What edits and history need to know of the log. Reading the current tree needs none of it. */
struct log {
    uint8_t disk_cr[META_BLOCK_SIZE]; /* the image's own CR, whichever one is open */
    struct latest_checkpoint latest;
    struct tail tail;
    bool is_imap_dirty[CR_MAX]; /* for each of lfs.imaps: the next commit must write it anew */
    struct set released;        /* the inumbers that are freed, but still have their rows */
    uint32_t lowest_released;
    bool is_torn_cr_rewritten;
};

/* A volume's `state`. */
struct lfs_state {
    struct lfs lfs;              /* the parser's list of imaps, and its inode table */
    struct fs fs;                /* for calling the parser's functions */
    uint8_t cr[META_BLOCK_SIZE]; /* the CR that is open: it may be an earlier or a rebuilt one */
    bool is_cr_torn;             /* a crash left the CR half written, so a record's copy is used */
    struct log *log;             /* NULL until lfs_find_latest_checkpoint is called */
    uint32_t files_read;
};

static inline struct lfs_state *state_of(const struct volume *volume) {
    return volume->state;
}

static inline struct lfs *lfs_of(const struct volume *volume) {
    return &state_of(volume)->lfs;
}

static inline struct log *log_of(const struct volume *volume) {
    return state_of(volume)->log;
}

/* Returns the inumber and offset in row INDEX of the inode table. */
static inline struct imap_entry imap_entry_of_row(const struct lfs *lfs, size_t index) {
    return (struct imap_entry){lfs->table[index].inode.inumber, lfs->table[index].inode.offset};
}

/* Returns LENGTH bytes at OFFSET, or NULL if they start inside the CR or end past the file. */
static inline const uint8_t *log_bytes_at(const struct volume *volume, uint32_t offset,
                                          uint32_t length) {
    return offset >= META_BLOCK_SIZE ? image_at(&volume->file, offset, length) : NULL;
}

/* A search through a sparse file asks the host about holes in steps of this many bytes. */
enum { HOLE_STEP = 1 << 20 };

/* ---- read.c ---- */

/* For struct read_ops. */
enum match lfs_probe(const struct image_file *file);
bool lfs_open(struct volume *volume, struct reporter *reporter, struct error *error);
void lfs_close(struct volume *volume);
bool lfs_prepare_walk(struct volume *volume, struct error *error);
enum health lfs_read_inode(struct volume *volume, uint32_t inumber, uint32_t entry_offset,
                           struct inode *inode, struct error *error);
bool lfs_get_blocks(struct volume *volume, const struct inode *inode, struct blocks *blocks,
                    struct error *error);
bool lfs_opendir(struct volume *volume, struct directory *directory, struct error *error);
bool lfs_readdir(struct volume *volume, struct directory *directory, struct entry *entry,
                 struct error *error);

/* The first step of lfs_open: creates the volume's state, and copies the image's CR into it. */
bool lfs_create_state(struct volume *volume, struct error *error);

/* The second step: builds the inode table from the state's `cr`. To open another checkpoint,
 * change `cr` and call this again. */
bool lfs_read_inode_table(struct volume *volume, struct reporter *reporter, struct error *error);

/* Sorts the list of imaps by their inumbers, as a commit needs it. */
void lfs_sort_imaps(struct lfs *lfs);

/* Copies the checkpoint record at OFFSET into RECORD. Returns false unless it is intact. */
bool lfs_read_record(const struct volume *volume, uint32_t offset, uint8_t record[RECORD_SIZE]);

/* Returns whether an intact checkpoint record starts at OFFSET, which must be inside the file. */
bool lfs_is_record_at(const struct volume *volume, uint32_t offset);

/* Returns whether the log of the open CR ends with a record that holds a copy of that CR. */
bool lfs_log_ends_in_record(const struct volume *volume);

/* Decodes the block at OFFSET as an imap, and returns how many of its entries the file has. It
 * returns 0 if the block's count is impossible. */
size_t lfs_decode_imap(const struct volume *volume, uint32_t offset,
                       struct imap_entry entries[IMAP_MAX]);

/* Decodes the block that ENTRY points to as an inode, without checking it. If that is outside the
 * log, the result has only its inumber. */
struct inode lfs_decode_inode(const struct volume *volume, struct imap_entry entry);

/* ---- history.c ---- */

/* For struct history_ops. */
bool lfs_open_past(struct volume *volume, struct reporter *reporter, struct error *error);
bool lfs_list_checkpoints(struct volume *volume, struct history *history, struct reporter *reporter,
                          struct error *error);
bool lfs_check_history_end(const struct volume *volume, struct error *error);
bool lfs_go_to_checkpoint(struct volume *volume, const struct checkpoint *checkpoint,
                          struct reporter *reporter, struct error *error);

/* The first step of going to CHECKPOINT, or to the present for NULL: makes its CR the open one. */
void lfs_select_checkpoint(struct volume *volume, const struct checkpoint *checkpoint);

/* Creates the state's `log`, and fills in its `disk_cr` and `latest`. Later calls do nothing. At
 * the first, the image's own CR must be open, and IS_SOUND says whether its tables are intact. */
bool lfs_find_latest_checkpoint(struct volume *volume, bool is_sound, struct error *error);

/* Returns the offset of the last checkpoint record in the file, whatever the CR says; or 0. */
uint32_t lfs_find_last_record(const struct volume *volume);

/* Returns the summary to show for a CR that has no record. */
struct span lfs_unrecorded_summary(const struct latest_checkpoint *latest);

/* Returns whether an earlier checkpoint is open, in place of the image's own CR. */
bool lfs_is_earlier_checkpoint_open(const struct volume *volume);

/* ---- step.c ---- */

/* For struct history_ops. */
bool lfs_step_to_checkpoint(struct volume *volume, const struct checkpoint *checkpoint,
                            struct moved_inodes *moved, struct error *error);

/* ---- directory.c ---- */

/* For struct read_ops. */
bool lfs_read_entry_at(const struct volume *volume, const struct inode *directory,
                       struct entry *entry);

/* A part of a directory that holds whole entries. */
struct entry_run {
    uint32_t position, length;
};

/* Looks near the end of DIRECTORY for a FILLER that is exactly as long as GAP, or as GAP and a few
 * of the entries after it. Returns false if there is none, or if GAP is near the end itself. */
bool lfs_find_filler(const struct volume *volume, const struct inode *directory,
                     struct entry_run gap, struct entry_run *filler);

/* For struct history_ops. */
bool lfs_compare_directories(const struct volume *volume, const struct inode *old_inode,
                             const struct inode *new_inode, struct entry_changes *changes,
                             struct error *error);

/* ---- check.c ---- */

/* For struct inspect_ops, and the last for struct read_ops. */
bool lfs_check(struct volume *volume, struct block_map *map, struct error *error);
bool lfs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);
size_t lfs_lookup_steps(struct volume *volume, const struct inode *inode,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool lfs_was_shifted(const struct text_copy *copy);

/* ---- describe.c ---- */

/* For struct inspect_ops, and the last for struct history_ops. */
void lfs_table_extents(struct extent_walk *walk, bool is_open);
void lfs_inode_extents(struct extent_walk *walk);
void lfs_prepare_layout(struct layout *layout);
void lfs_describe(struct describer *describer);
bool lfs_add_past_extents(struct layout *layout, struct error *error);

/* ---- tail.c ---- */

enum tail_mode {
    TAIL_STREAMED,  /* new blocks are written to the file as they pile up */
    TAIL_IN_MEMORY, /* none is written before the flush, because a repair is checked first */
};

/* Returns where FILE ends without its trailing blocks of zeros, but at least START. */
uint64_t lfs_end_of_nonzero_bytes(const struct image_file *file, uint32_t start);

/* Prepares to append blocks from the offset END on. */
bool lfs_tail_begin(struct volume *volume, uint32_t end, enum tail_mode mode, struct error *error);

/* Stores a new version of the block at *OFFSET, which is 0 for a block that is new. A block of the
 * current transaction is overwritten. Any other is appended, and *OFFSET is updated. */
bool lfs_tail_store(struct volume *volume, uint32_t *offset, const uint8_t *block, uint32_t length,
                    struct error *error);

/* Writes all appended blocks to the file, and makes it end with them. It does not sync. */
bool lfs_tail_write(struct volume *volume, struct error *error);

/* Makes CR the one on the disk. It reports a failure through errno. */
bool lfs_write_and_sync_cr(const struct volume *volume, const uint8_t *cr);

/* Call this once the CR on the disk covers all appended blocks, or may do so. */
void lfs_tail_mark_flushed(struct volume *volume);

/* Drops the blocks of the current transaction. If it returns false, the volume must be closed. */
bool lfs_tail_rollback(struct volume *volume);

/* Reports from errno that the image cannot be written, and returns false. */
bool lfs_fail_to_write(const struct volume *volume, struct error *error);

/* For struct edit_ops. */
bool lfs_is_current(const struct volume *volume);
void lfs_end(struct volume *volume);

/* ---- edit.c ---- */

/* These three fill a whole block. OFFSETS are those of the data blocks that INODE's size needs. */
void lfs_encode_inode(uint8_t block[META_BLOCK_SIZE], const struct inode *inode,
                      const uint32_t *offsets);
void lfs_encode_imap(uint8_t block[META_BLOCK_SIZE], const struct imap_entry *entries,
                     size_t count);
void lfs_encode_cr(uint8_t block[META_BLOCK_SIZE], uint32_t log_end, const struct imap *imaps,
                   size_t count);

/* Appends one directory entry to DIRECTORY. */
bool lfs_encode_entry(struct buffer *directory, struct span name, uint32_t inumber,
                      struct error *error);

/* Removes the rows that lfs_release has left in the inode table. */
void lfs_remove_released_rows(struct volume *volume);

/* For struct edit_ops. */
bool lfs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *inode, struct error *error);
bool lfs_write(struct volume *volume, struct inode *inode, struct file_write change,
               struct error *error);
bool lfs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *inode, struct error *error);
bool lfs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool lfs_release(struct volume *volume, const struct inode *inode, struct error *error);
bool lfs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

/* ---- pack.c ---- */

/* For struct edit_ops. */
bool lfs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error);
bool lfs_clean(struct volume *volume, struct clean_stats *stats, struct error *error);

/* As lfs_clean, for an edit that has filled the log. It keeps the orphans, if they fit. */
bool lfs_clean_full_log(struct volume *volume, struct error *error);

/* ---- commit.c ---- */

/* For struct edit_ops, and the last for struct recover_ops. */
bool lfs_begin(struct volume *volume, const struct block_map *map, struct error *error);
bool lfs_commit(struct volume *volume, struct span summary, struct error *error);
bool lfs_rollback(struct volume *volume);
bool lfs_flush(struct volume *volume, struct error *error);
bool lfs_begin_repair(struct volume *volume, struct error *error);

/* ---- scan.c ---- */

/* The offsets of the structures that a scan of the whole log found. Each list has the latest
 * first. It starts zeroed. Always call lfs_scan_free. */
struct scan_results {
    struct blocks imaps;
    struct blocks inodes; /* only those that none of the `imaps` points to */
    uint32_t last_record; /* or 0 */
};

bool lfs_scan(struct volume *volume, struct scan_results *scan, struct error *error);
void lfs_scan_free(struct scan_results *scan);

/* Returns whether the fields at OFFSET agree with each other, as those of an inode would. */
bool lfs_could_be_inode(const struct volume *volume, uint32_t offset);

/* Returns a zeroed bitmap with a bit for each KiB of the largest log, or NULL. Free it. */
uint8_t *lfs_allocate_log_bitmap(struct error *error);

/* Marks the data blocks of INODE in such a BITMAP. It overwrites the volume's `scratch`. */
bool lfs_mark_data_blocks(struct volume *volume, const struct inode *inode, uint8_t *bitmap,
                          struct error *error);

bool lfs_append_offset(struct blocks *list, uint32_t offset, struct error *error);

/* ---- missing.c ---- */

/* The missing inumbers: those that a directory entry names, but that the inode table does not map.
 * Set `volume`, and zero the rest. Always call lfs_missing_free. */
struct missing_inodes {
    struct volume *volume;
    uint32_t *inumbers; /* each was unmapped when an entry first named it */
    size_t count, capacity;
    struct set named;         /* every inumber that was put into `inumbers` */
    struct set mapped;        /* the inumbers of the inode table */
    size_t rows_searched;     /* the directories among this many rows of the table have been read */
    uint64_t directory_bytes; /* the total size of the directories that were read */
    bool has_bad_inode;       /* some row points to a block that cannot be an inode */
};

/* Fills MISSING anew from the inode table. Unless the rebuild must not guess, it first removes the
 * rows whose inode is wiped or outside the log. */
bool lfs_find_missing(struct missing_inodes *missing, struct rebuild *rebuild, struct error *error);

/* Sets HAS_CANDIDATES to whether SCAN found any inode that could be one of the missing. */
bool lfs_missing_has_candidates(struct missing_inodes *missing, struct scan_results *scan,
                                bool *has_candidates, struct error *error);

/* Adds to the inode table what SCAN found of the missing inodes, and notes each guess in REBUILD.
 * If that must not guess, such files only get new inumbers, and so become orphans. */
bool lfs_recover_missing(struct missing_inodes *missing, struct scan_results *scan,
                         struct rebuild *rebuild, struct error *error);
void lfs_missing_free(struct missing_inodes *missing);

/* Removes from INODES, a list of offsets, each inode that the inode table has already, or that
 * shares a data block with one that it has. Such an inode is an old version, not a lost file. */
bool lfs_drop_stale_inodes(struct volume *volume, struct blocks *inodes, struct error *error);

/* ---- recover.c ---- */

/* For struct recover_ops. */
bool lfs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);

#endif
