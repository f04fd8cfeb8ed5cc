/* The suite of test cases for a parser of the log-structured format, which has ls and cat.
 *
 *   model.c     builds the model of a case: a tree, and how its image is to be laid out
 *   image.c     turns a model into an image, and into a hint on where to look in it
 *   *_cases.c   the tables of cases, and for each case the function that builds its model
 *   suite.c     turns a row of a table into a test case, with the right answer from the model
 *
 * Whatever a case leaves alone is as plain as can be, so that it tests one rule only: names of
 * eight letters, stored in the listing's order; inumbers from 0, in one imap; and aligned blocks,
 * in order and padded with zeros.
 */
#ifndef GRADE_LFS_H
#define GRADE_LFS_H

#include "formats/lfs/lfs.h" /* only for the offsets and sizes of the structures */
#include "grade/grade.h"

/* The longest name, in bytes, that still counts as plain. Cases fill blocks with such names. */
enum { MAX_PLAIN_NAME_LENGTH = 31 };

/* A file or directory of the model: its entry in its parent, its inode, and its contents. */
struct model_node {
    struct inode inode;
    struct model_node *parent;            /* NULL for the root */
    const struct model_node *link_target; /* if set, this is a hard link, and shares that inode */
    struct buffer name;
    struct buffer data;  /* image.c fills in a directory's */
    struct buffer slack; /* what follows the data, in its last block and in spare blocks */

    /* image.c sets the rest, and the inode's size and offset. */
    uint32_t entry_position; /* where its entry starts in its parent's data */
    uint32_t data_offset;    /* where the space for its blocks starts in the image */
    uint32_t imap_index;     /* which imap has its inode */
};

/* Which of the subject's structures the report of a failure points to. */
enum hint_kind { HINT_INODE = 0, HINT_ENTRY, HINT_IMAP, HINT_NONE };

struct lfs_model {
    struct random random;
    struct model_node *nodes; /* in the order of their creation; has room for LFS_MAX_INODES */
    uint32_t node_count;
    struct model_node *root; /* nodes[0] */

    /* The node that the case is about, which is the newest unless the case says otherwise. cat is
     * asked for it, and must fail if it is NULL or a directory. */
    const struct model_node *subject;
    struct buffer cat_path; /* what cat is given; if it is empty, the subject's path */
    enum hint_kind hint;

    /* How the image is laid out. */
    uint32_t inodes_per_imap;
    uint32_t cursor;              /* the first field of every inode */
    uint32_t hole_length;         /* this many more unused bytes follow the CR */
    bool has_wide_range;          /* the last imap's range goes far past its last inumber */
    bool has_empty_imap;          /* one more imap, without entries */
    bool has_reversed_imaps;      /* the entries of each imap are in descending order */
    bool has_reversed_cr;         /* the entries of the CR are in descending order */
    bool has_metadata_filler;     /* the CR, imaps and inodes are padded with filler, not zeros */
    bool has_unaligned_blocks;    /* data blocks do not start at multiples of their size */
    bool has_scattered_blocks;    /* a file's blocks are in reverse order, with filler between */
    bool has_imaps_first;         /* the log has imaps, inodes and then data, not the reverse */
    bool is_trimmed;              /* the image's file ends at the last byte that means something */
    bool has_dead_version_before; /* the log starts with a dead version of the subject */
    bool has_dead_version_after;  /* the log ends with a dead version of the subject */
};

/* ---- model.c ---- */

/* Each of these adds a node to PARENT, makes it the model's subject, and returns it. The node has
 * the next inumber, and a random name that sorts after all so far. A file holds random text. */
struct model_node *add_file(struct lfs_model *model, struct model_node *parent, uint32_t size);
struct model_node *add_small_file(struct lfs_model *model, struct model_node *parent);
struct model_node *add_empty_file(struct lfs_model *model, struct model_node *parent,
                                  uint32_t name_length);
/* With a NULL parent, it adds the root. */
struct model_node *add_directory(struct lfs_model *model, struct model_node *parent);
/* Adds a directory to PARENT, and a small file to that. Returns the file. */
struct model_node *add_file_in_new_directory(struct lfs_model *model, struct model_node *parent);

/* Adds three files to the root, out of order, whose names differ in their last byte only. The
 * subject is neither the first nor the last of them, whether as stored or as sorted. */
void add_similar_names(struct lfs_model *model, uint32_t name_length);

/* Makes NODE's name PREFIX and then SUFFIX. Either may be its present name. */
void set_node_name(struct model_node *node, const char *prefix, const char *suffix);
void swap_node_names(struct model_node *left, struct model_node *right);

/* Appends a directory entry as it is stored: the name, a comma, and the inumber. */
void append_entry_bytes(struct buffer *data, const struct buffer *name, uint32_t inumber);

static inline const char *node_name(const struct model_node *node) {
    return buffer_text(&node->name);
}

/* ---- image.c ---- */

/* Lays MODEL out, and sets TEST's `image`, its hole and its `location_hint`. */
bool render_lfs_image(struct lfs_model *model, struct test_case *test, struct error *error);

/* ---- The tables of cases ---- */

extern const struct case_definition basic_cases[], order_cases[];  /* listing_cases.c */
extern const struct case_definition content_cases[], path_cases[]; /* cat_cases.c */
extern const struct case_definition imap_cases[];                  /* imap_cases.c */
extern const struct case_definition directory_cases[];             /* directory_cases.c */
extern const struct case_definition limit_cases[];                 /* limit_cases.c */

#endif
