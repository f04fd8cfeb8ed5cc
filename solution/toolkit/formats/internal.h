#ifndef FORMATS_INTERNAL_H
#define FORMATS_INTERNAL_H

#include "recover/recover.h"

/* ---- dots ---- */

/* "." and "..", for the formats that store them in a directory's first two slots. */

/* A format's directory entries, which have one size. */
struct slots {
    uint32_t size;
    uint32_t none;         /* the inode number of an empty one */
    const char *root_code; /* of the finding that the root's ".." is not the root */

    /* Whether the image has the slot at ENTRY's `position`. If so, it fills in the rest. */
    bool (*read)(const struct volume *volume, const struct inode *directory, struct entry *entry);
    bool (*set)(struct volume *volume, const struct inode *directory, uint32_t position,
                struct span name, uint32_t number, struct error *error);
    bool (*add)(struct volume *volume, const struct inode *directory, struct span name,
                uint32_t number, struct error *error);
};

/* Reports those of the tree's directories that are missing or wrong. */
void audit_dots(const struct slots *slots, struct tree *tree);

/* Of the tree and the orphans. HAS_LEAKS says that some block is marked used, and no inode's. */
bool mend_dots(const struct slots *slots, struct mending *mending, bool has_leaks,
               struct error *error);

/* ---- in_place ---- */

/* What the formats that change blocks in place share: numbered blocks, a bitmap, the journal. */

enum {
    BLOCK = 4096 /* of ufs and fat */,
    MAX_BITMAP_COUNT = 1000000 /* blocks, or inodes, that mkfs makes */
};

/* An allocation bitmap in the image. */
struct bitmap {
    const char *unit; /* "block" or "inode", for messages */
    uint32_t offset, count;
    uint32_t first_number; /* that the format gives to bit 0 */
    uint32_t flip; /* XORed with an index: 7 puts a byte's highest bit first, and 31 a word's */
    uint32_t lowest_free; /* no bit below this is clear */
};

/* The start of a format's state. */
struct in_place {
    struct pages pages;
    struct buffer journal;
    struct bitmap blocks;
    uint32_t data_offset; /* of the block that bit 0 stands for */
    uint32_t end;         /* of the last block */
    bool mends_bitmaps;   /* they are not checked, as an edit rebuilds them */
};

static inline uint32_t bitmap_byte(const struct bitmap *bitmap, uint32_t index) {
    return bitmap->offset + (index ^ bitmap->flip) / 8;
}

bool bitmap_has(const struct volume *volume, const struct bitmap *bitmap, uint32_t index);
uint32_t bitmap_count_free(const struct volume *volume, const struct bitmap *bitmap);
void bitmap_set(struct volume *volume, struct bitmap *bitmap, uint32_t index, bool used);

void bitmap_rebuild(struct volume *volume, struct bitmap *bitmap, const uint8_t *in_use);

/* Fails, with the numbers, unless COUNT more can be taken. */
bool bitmap_reserve(struct volume *volume, struct bitmap *bitmap, uint32_t count,
                    struct error *error);

/* Takes the lowest free one, which must have been reserved. */
uint32_t bitmap_take(struct volume *volume, struct bitmap *bitmap);

/* The next four are for blocks of BLOCK bytes, where the survey tells which are in use. */

/* A bit for each block that the survey's files own. The caller frees it. */
uint8_t *blocks_in_use(const struct volume *volume, const struct survey *survey,
                       struct error *error);

/* Whether the block at OFFSET, unless that is 0, is in the image and marked used, but not IN_USE.
 */
bool is_leaked(const struct volume *volume, uint32_t offset, const uint8_t *in_use);

/* Warns of each run that is marked used, but is not in IN_USE. */
void report_leaks(struct volume *volume, const struct bitmap *bitmap, const uint8_t *in_use);

/* Compares the block bitmap with the tree, and adds the free blocks to the survey. */
bool survey_blocks(struct volume *volume, struct survey *survey, struct error *error);

/* A format's `describe`, for a part that is BITMAP. */
void describe_bits(struct describer *describer, const struct bitmap *bitmap);

/* Sets COUNT to mkfs's SETTING, or to FALLBACK if it is not given. It must cover NEEDED. */
bool choose_count(const struct blueprint *blueprint, enum setting setting, uint64_t needed,
                  uint64_t fallback, uint32_t most, uint32_t *count, struct error *error);

/* in_place_writing.c */

/* Copies BYTES into a node that has its new size and blocks already. */
bool write_in_place(struct volume *volume, const struct inode *node, uint32_t position,
                    struct span bytes, struct error *error);

/* For `open`, once it knows where the blocks are. For DATA_END, see storage/recovery.h. */
bool recover_in_place(struct volume *volume, uint32_t data_end, struct error *error);
bool begin_in_place(struct volume *volume, struct error *error);
void end_in_place(struct volume *volume);
bool keep_in_place(struct volume *volume, struct span summary, struct error *error);
bool undo_in_place(struct volume *volume);
bool save_in_place(struct volume *volume, struct error *error);
bool is_full_in_place(const struct volume *volume);

static inline uint8_t *edit_bytes(struct volume *volume, uint32_t offset, uint32_t length) {
    return pages_edit(&((struct in_place *)volume->state)->pages, offset, length);
}

/* ---- in_place_mending ---- */

/* What the in-place formats share for a damaged image: its bitmaps, and which blocks files have. */

/* Starts zeroed. Always call holdings_free. */
struct holdings {
    uint8_t *in_use; /* a bit a block */
    struct set ids;
    uint64_t claimed;
    uint32_t shared; /* the offset of a block that two inodes have, or 0 */
};

/* Adds the items of TREE from FIRST on. */
bool note_blocks(struct holdings *holdings, const struct tree *tree, size_t first,
                 struct error *error);
/* After that, one more. */
bool note_node_blocks(struct holdings *holdings, struct volume *volume, const struct inode *node,
                      struct error *error);

/* Adds a repair's tree and orphans, and fails if they share a block. */
bool note_all_blocks(struct holdings *holdings, const struct mending *mending, struct error *error);
void holdings_free(struct holdings *holdings);

/* Makes BITMAP like IN_USE, and notes each run that changes. */
bool mend_bitmap(struct mending *mending, struct bitmap *bitmap, const uint8_t *in_use,
                 struct error *error);
/* From here on the bitmaps are checked again. The repair had BEFORE deeds until it mended them. */
bool finish_bitmaps(struct mending *mending, size_t before, struct error *error);

/* For an image whose blocks are found, should its journal have kept it from opening. */
void take_without_journal(struct rescue *rescue);

/* ---- mistakes ---- */

/* The files that people pass in place of an image. */

/* Fails, and names the mistake, if IMAGE is one of them. BEST is how like an image it is. */
bool rule_out_mistakes(const struct image_file *file, enum likeness best,
                       const struct format *const *formats, size_t count, struct error *error);

/* ---- text_copy ---- */

/* A copy in text mode, as by git or FTP on Windows, puts a CR before each LF, or drops those that
 * are there, and so shifts every offset. A sound image may hold such text too, so its format must
 * confirm the shift. */

struct text_copy {
    const struct image_file *file;
    uint64_t returns; /* the most bytes that can have been added; 0 if some LF has no CR */
};

/* IMAGE must not be empty. */
struct text_copy text_copy_of(const struct image_file *file);

/* LENGTH bytes from OFFSET, without added CRs, and zeros past the end. */
void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length);

/* Whether the CRs explain how a file of LENGTH bytes became the image. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t length);

/* Fails, and says what to do. FILE is "this file" or a name, and PATTERN is for git. */
bool text_copy_explain(const char *file, const char *pattern, struct error *error);

#endif
