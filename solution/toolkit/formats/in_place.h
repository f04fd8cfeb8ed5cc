/* What the formats that change blocks in place share: numbered blocks, a bitmap, the journal. */
#ifndef FORMATS_IN_PLACE_H
#define FORMATS_IN_PLACE_H

#include "util/bytes.h"
#include "inspect/explaining.h"
#include "edit/writer.h"
#include "host/journal.h"

enum {
    BLOCK = 4096 /* of ufs and fat */,
    IN_PLACE_MOST = 1000000 /* blocks, or inodes, that mkfs makes */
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

#endif
