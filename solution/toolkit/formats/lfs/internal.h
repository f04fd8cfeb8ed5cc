#ifndef FORMATS_LFS_INTERNAL_H
#define FORMATS_LFS_INTERNAL_H

#include "formats/lfs/lfs.h"
#include "recover/recover.h"

/* ---- log ---- */

/* Explaining an lfs image, writing it as a log, and reading its past. Reading the present needs
 * none of this. */

/* A checkpoint record is a header block, then a copy of the CR. */
enum {
    RECORD_VERSION = 8,   /* after the magic */
    RECORD_CHECKSUM = 16, /* see checksum.h */
    RECORD_NUMBER = 32,
    RECORD_OFFSET = 36,
    RECORD_PREVIOUS = 40,
    RECORD_SUMMARY_LENGTH = 44,
    RECORD_TIME = 48,
    RECORD_SUMMARY = 56,
    RECORD_CR = META_BLOCK_SIZE,
};

/* The newest end of the history. */
struct tip {
    uint32_t record, number; /* the newest record, or 0 and 0 */
    bool is_recorded;        /* the CR is that record's */
    bool is_ahead;           /* the CR is a sound state that no record holds yet */
    int64_t time;            /* of that state */
    uint32_t broken;         /* where that state had a record, which is damaged; or 0 */
};

/* Where the log ends, while it is being edited. */
struct tail {
    uint32_t saved;    /* by the CR on the disk */
    uint32_t kept;     /* with the whole transactions. Blocks from here on may be written again */
    uint32_t end;      /* with the present one */
    uint32_t written;  /* the file holds it up to here */
    uint32_t window;   /* and memory from here */
    uint32_t compared; /* bytes of older blocks, which are mapped until the window moves */
    uint32_t memory_limit;        /* for TAIL_IN_MEMORY: how much it may hold. Otherwise 0 */
    uint64_t old_size, file_size; /* as it was saved, and at most now */
    bool has_written;             /* since it was saved */
};

struct log {
    uint8_t
        cr[META_BLOCK_SIZE]; /* the one on the disk, where another was opened or is being made */
    struct tip tip;
    struct tail tail;
    bool is_changed[CR_MAX];
    bool is_cr_rewritten; /* a torn one is whole again on the disk */
};

/* audit.c */
size_t lfs_lookup_steps(struct volume *volume, const struct inode *node,
                        struct lookup_step steps[MAX_LOOKUP_STEPS]);
bool lfs_check(struct volume *volume, struct block_map *map, struct error *error);
bool lfs_was_shifted(const struct text_copy *copy);
bool lfs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error);

/* describe.c */
void lfs_table_extents(struct extent_walk *walk, bool is_open);
void lfs_inode_extents(struct extent_walk *walk);
void lfs_prepare_layout(struct layout *layout);
bool lfs_add_past(struct layout *layout, struct error *error);
void lfs_describe(struct describer *describer);

/* rescue.c */
bool lfs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error);

static inline uint32_t cr_entry_offset(uint32_t index) {
    return CR_ENTRIES + index * CR_ENTRY_SIZE;
}

/* If so, what follows the log's end was not written yet. */
static inline bool lfs_shows_past(const struct volume *volume) {
    return volume->checkpoint != 0 && state_of(volume)->log != NULL &&
           memcmp(state_of(volume)->cr, state_of(volume)->log->cr, META_BLOCK_SIZE) != 0;
}

/* LENGTH bytes of the log, or NULL if they are inside the CR or past the end of the file. */
static inline const uint8_t *lfs_at(const struct volume *volume, uint32_t offset, uint32_t length) {
    return offset >= META_BLOCK_SIZE ? image_at(&volume->file, offset, length) : NULL;
}

/* record.c */
void lfs_encode_record(uint8_t record[RECORD_SIZE], const struct checkpoint *checkpoint,
                       uint32_t previous, const uint8_t *cr);
/* Copies the record at OFFSET and returns the copy, or NULL if there is no whole one. */
const uint8_t *lfs_record_at(const struct volume *volume, uint32_t offset,
                             uint8_t record[RECORD_SIZE]);
bool lfs_ends_in_record(const struct volume *volume);

/* history.c */
/* Makes the log on the first call, when the CR must be the newest, and loaded or at least tried. */
struct log *lfs_find_tip(struct volume *volume, bool is_sound, struct error *error);
/* In the file, whatever the CR says; or 0. */
uint32_t lfs_last_record(const struct volume *volume);
bool lfs_open_past(struct volume *volume, struct reporter *reporter, struct error *error);
bool lfs_history(struct volume *volume, struct history *history, struct reporter *reporter,
                 struct error *error);
bool lfs_go_to(struct volume *volume, const struct checkpoint *checkpoint,
               struct reporter *reporter, struct error *error);
uint32_t lfs_locate(const struct volume *volume, uint32_t inumber);
bool lfs_survey_records(struct volume *volume, struct block_map *map, struct error *error);
struct span lfs_unrecorded_summary(const struct tip *tip);

/* edit.c */
bool lfs_create(struct volume *volume, const struct inode *directory, struct span name,
                struct inode *node, struct error *error);
bool lfs_write(struct volume *volume, struct inode *node, struct file_write change,
               struct error *error);
bool lfs_link(struct volume *volume, const struct inode *directory, struct span name,
              const struct inode *node, struct error *error);
bool lfs_unlink(struct volume *volume, const struct inode *directory, const struct entry *entry,
                struct error *error);
bool lfs_release(struct volume *volume, const struct inode *node, struct error *error);
bool lfs_move(struct volume *volume, const struct inode *from, const struct entry *entry,
              const struct inode *to, struct span name, struct error *error);

/* tail.c */
enum tail_mode {
    TAIL_STREAMED,  /* new blocks go to the file as they pile up */
    TAIL_IN_MEMORY, /* none does before the flush, as a repair is checked first */
};
bool tail_begin(struct volume *volume, uint32_t end, enum tail_mode mode, struct error *error);
/* Puts a block at *OFFSET if that is part of this transaction, or else at the end of the log. */
bool tail_store(struct volume *volume, uint32_t *offset, const uint8_t *block, uint32_t length,
                struct error *error);
/* Makes the file hold the log, and end with it. */
bool tail_write(struct volume *volume, struct error *error);
void tail_is_saved(struct volume *volume);
bool tail_undo(struct volume *volume);
void lfs_end(struct volume *volume);
bool lfs_cannot_write(const struct volume *volume, struct error *error);

/* imaps.c */
void lfs_sort_imaps(struct lfs *lfs);
/* Appends the imaps that changed, and leaves `imaps` as the next CR will have them. */
bool lfs_append_imaps(struct volume *volume, struct error *error);

/* commit.c */
bool lfs_begin(struct volume *volume, const struct block_map *map, struct error *error);
bool lfs_begin_repair(struct volume *volume, struct error *error);
bool lfs_commit(struct volume *volume, struct span summary, struct error *error);
bool lfs_rollback(struct volume *volume);
bool lfs_flush(struct volume *volume, struct error *error);
uint64_t lfs_fingerprint(const struct volume *volume);

/* encode.c: each fills a whole block. */
void lfs_encode_inode(uint8_t block[META_BLOCK_SIZE], const struct inode *node,
                      const uint32_t *offsets);
void lfs_encode_imap(uint8_t block[META_BLOCK_SIZE], const struct mapping *mappings, size_t count);
void lfs_encode_cr(uint8_t block[META_BLOCK_SIZE], uint32_t log_end, const struct imap *imaps,
                   size_t count);
bool lfs_encode_entry(struct buffer *directory, struct span name, uint32_t inumber,
                      struct error *error);

/* pack.c: writes a whole image, with no dead space unless it is shuffled. */
struct cargo {
    const struct inode *nodes; /* with their inumbers */
    uint32_t count;
    bool (*read)(void *context, uint32_t index, struct span *bytes, struct error *error);
    void *context;
    uint64_t *shuffle; /* a random state, or NULL for the plain layout */
};
bool lfs_pack(const struct cargo *cargo, const struct temp_file *temp, uint32_t *size,
              struct error *error);

/* make.c, clean.c */
bool lfs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error);
bool lfs_clean(struct volume *volume, struct clean_stats *stats, struct error *error);

/* ---- scan ---- */

/* Finding a log's structures by their looks, where nothing leads to them. */

/* Offsets, the latest first. Starts zeroed; always call findings_free. */
struct findings {
    struct blocks imaps;
    struct blocks inodes; /* only those that none of the imaps maps */
    uint32_t record;      /* or 0 */
};

bool lfs_scan(struct volume *volume, struct findings *findings, struct error *error);
void findings_free(struct findings *findings);
bool add_offset(struct blocks *list, uint32_t offset, struct error *error);

/* Whether an inode's numbers agree with each other. */
bool could_be_inode(const struct volume *volume, uint32_t offset);

/* Whether a structure could start there, in a log of any length. */
static inline bool is_block_offset(uint32_t offset) {
    return offset >= META_BLOCK_SIZE && offset % META_BLOCK_SIZE == 0 && offset < MAX_LOG_SIZE;
}

/* A map of the log has a bit for each KiB. */
uint8_t *new_log_map(struct error *error);
/* Marks the blocks of NODE. It leaves them in the volume's `scratch`. */
bool mark_data(struct volume *volume, const struct inode *node, uint8_t *map, struct error *error);

/* ---- choice ---- */

/* The imaps that a log could be read by: the CR's, or the latest that a scan finds. */

/* Starts zeroed. */
struct choice {
    struct imap imaps[CR_MAX];
    uint32_t count;
    uint32_t rejected; /* an entry of the image's CR that leads to no imap: its offset, or 0 */
    uint32_t wiped;    /* the same, if an imap could well have been there; or it is empty */
    uint32_t scanned;  /* how many no record vouches for */
};

/* Its range is taken from its entries. It passes if half of those lead into a log, or the first
 * to an inode: its count may be too high. */
bool read_imap(const struct volume *volume, uint32_t offset, struct imap *imap);

void choose_stored(const struct volume *volume, const uint8_t *cr, struct choice *choice);

/* A record has the whole state, so nothing before it counts. */
bool choose_latest(const struct volume *volume, const struct findings *findings,
                   struct choice *choice, struct error *error);

/* Whether LATEST is what the CR held before it was damaged. If an imap was wiped instead, then
 * LATEST has an older one in its place, unless the log's last record vouches for it. */
bool was_stored(const struct choice *latest, const struct choice *stored,
                const struct findings *findings, uint32_t log_end);

/* ---- remap ---- */

/* Filling the gaps of the inode table: the inumbers that directories name, but no imap maps. */

/* Set `volume`, and zero the rest. Always call gaps_free. */
struct gaps {
    struct volume *volume;
    struct set mapped, named;
    struct mapping *wanted; /* each that was unmapped when it was first named */
    size_t count, capacity;
    size_t listed;  /* of the inode table's rows */
    uint64_t bytes; /* of the directories that were listed */
    bool has_bad_inode;
};

/* Starts anew, with the inode table as it is. Unless the rescue is exact, it drops what leads out
 * of the log. */
bool gaps_find(struct gaps *gaps, struct rebuild *rebuild, struct error *error);

/* An inode that is mapped, or has the data of one that is, is not lost but a stale copy. */
bool drop_stale_copies(struct volume *volume, struct blocks *inodes, struct error *error);

/* Sets HAVE to whether the log holds any inode that could fill one. */
bool gaps_have_candidates(struct gaps *gaps, struct findings *findings, bool *have,
                          struct error *error);

/* Maps them from older imaps, then from the inodes that no imap has. An exact rescue only gives
 * such files new inumbers. */
bool gaps_fill(struct gaps *gaps, struct findings *findings, struct rebuild *rebuild,
               struct error *error);
void gaps_free(struct gaps *gaps);

#endif
