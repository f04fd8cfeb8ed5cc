#ifndef GRADE_LFS_H
#define GRADE_LFS_H

#include "formats/lfs/lfs.h"
#include "grade/grade.h"

/* The model behind an lfs case: a tree, and how its image is to be laid out.
 *
 * What a case leaves alone is as plain as can be, so that it has one trap only: names of eight
 * letters, stored in the listing's order; inumbers from 0 in one imap; aligned blocks, in order and
 * padded with zeros. */

enum { LONGEST_PLAIN = 31 }; /* bytes of a name, where a case needs long ones to fill a block */

/* A name, and its inode. */
struct sprig {
    struct inode node;
    struct sprig *parent;
    const struct sprig *original; /* of a second name, which has no inode of its own */
    struct buffer name, data;
    struct buffer beyond; /* what follows the data, in its last block and in spare ones */

    /* Set when it is laid out. */
    uint32_t position; /* of its entry, in its parent's data */
    uint32_t first_block, imap;
};

/* What the hint says of the focus. */
enum view { VIEW_INODE = 0, VIEW_ENTRY, VIEW_IMAP, VIEW_NOTHING };

struct lfs_model {
    struct random random;
    struct sprig *root; /* the first of `count` */
    uint32_t count;

    /* What the trap is about. `cat` is of this, and must fail if it is NULL or a directory. */
    const struct sprig *focus;
    struct buffer path; /* for cat, if it is not the plain one */
    enum view view;

    uint32_t per_imap, cursor, hole;
    bool has_wide_ranges, reverses_imaps, reverses_cr, has_empty_imap, fills_tables;
    bool is_unaligned, is_scattered, is_backwards, stops_short;
    bool has_older_version, has_later_version; /* of the focus, both dead */
};

/* Each adds to PARENT a name that sorts after all so far, and makes it the focus. */
struct sprig *add_file(struct lfs_model *s, struct sprig *parent, uint32_t size);
struct sprig *add_small_file(struct lfs_model *s, struct sprig *parent);
struct sprig *add_directory(struct lfs_model *s, struct sprig *parent);
/* An empty file, whose name has LENGTH bytes. */
struct sprig *add_name(struct lfs_model *s, struct sprig *parent, uint32_t length);
/* Three files, out of order, whose names differ in their last byte only. The focus is neither the
 * first nor the last, stored or sorted. */
void add_near_twins(struct lfs_model *s, uint32_t length);

/* Makes its name HEAD and then TAIL. */
void set_name(struct sprig *sprig, const char *head, const char *tail);
void swap_names(struct sprig *a, struct sprig *b);
void add_entry_bytes(struct buffer *data, const struct buffer *name, uint32_t inumber);
void add_path_of(struct buffer *path, const struct sprig *sprig);

static inline const char *name_of(const struct sprig *sprig) {
    return buffer_text(&sprig->name);
}

/* image.c: sets the trial's `image`, its hole and `here`. */
bool lay_out_sketch(struct lfs_model *s, struct test_case *test, struct error *error);

/* listing.c: what ls must print. */
bool list_sketch(const struct lfs_model *s, struct buffer *out, struct error *error);

extern const struct case_definition first_cases[], order_cases[], content_cases[], path_cases[],
    table_cases[], directory_cases[], limit_cases[];

#endif
