/* The suite of test cases for the seven ds3 utilities, which work on the simple Unix format.
 *
 *   model.c     the model of a case: files and directories, edited as the specification says
 *   image.c     turns a model into an image
 *   expect.c    sets a test case's input, and derives the right answer from the model
 *   *_cases.c   the tables of cases, and for each case the function that builds it
 *   suite.c     turns a row of a table into a test case, and verifies the image that a run left
 *
 * A case's function takes three steps:
 *
 *   1. It adds to the model what the case is about.
 *   2. It calls set_test_input, which renders the model as the image that the utility gets.
 *   3. It says what the utility must print, or changes the model as the utility must change the
 *      image.
 *
 * The model and its image share no code with our own utilities, so each is a check on the other.
 */
#ifndef GRADE_UFS_H
#define GRADE_UFS_H

#include "formats/ufs/ufs.h" /* only for the offsets and sizes of the structures */
#include "grade/grade.h"

enum {
    MODEL_ROOT = 0,                       /* its inumber */
    MODEL_CAPACITY = 320,                 /* a case can use this many inodes, and as many blocks */
    MODEL_WORD_SIZE = 2 * UFS_NAME_BYTES, /* holds a name that is too long for an entry, too */

    LONGEST_NAME = UFS_NAME_BYTES - 1, /* an entry also holds the name's NUL */
    ENTRIES_PER_BLOCK = BLOCK / UFS_ENTRY_BYTES,
    TINY_FILE_SIZE = 20, /* of a file whose only purpose is to take a block */

    /* A model has PLAIN_COUNT inodes, which fill one block, and as many data blocks. Some cases
     * need more. */
    PLAIN_COUNT = 32,
    TWO_BLOCKS_OF_INODES = 2 * PLAIN_COUNT,
    THREE_BLOCKS_OF_INODES = 3 * PLAIN_COUNT, /* which moves the data region */
    PARTIAL_BLOCK_INODES = 40,                /* the region's last block has room for more */
    ODD_COUNT = 35,                           /* not a multiple of 8 */
    INODES_FOR_LARGE_DIRECTORY = 160,         /* enough for a directory of two blocks */
    BLOCKS_FOR_LARGEST_FILE = 64,
};

/* In an image with junk, the unused data looks like directory entries with this name. */
#define JUNK_NAME "junk-from-an-earlier-use"

enum model_type { MODEL_FILE = 0, MODEL_DIRECTORY };

/* A file or directory of the model: its inode, its name and its contents. */
struct model_node {
    bool is_used;
    enum model_type type;
    uint32_t parent; /* an inumber; the root is its own parent */
    char name[MODEL_WORD_SIZE];
    struct buffer data;              /* of a directory, its entries as they are stored */
    uint32_t blocks[UFS_MAX_BLOCKS]; /* counted from the start of the data region */
    uint32_t block_count;
};

struct ufs_model {
    struct random random;
    struct test_case *test;                  /* that is being built */
    uint32_t inode_count, block_count;       /* the superblock's num_inodes and num_data */
    struct model_node nodes[MODEL_CAPACITY]; /* by inumber */
    bool is_block_used[MODEL_CAPACITY];
    uint32_t subject; /* the inumber of what a writing utility is to change; at first the root */
    bool has_junk;    /* the image has junk wherever the format allows it */
    bool has_failed;  /* memory ran out */
};

/* A name or a number, as text. */
struct model_word {
    char text[MODEL_WORD_SIZE];
};

/* ---- model.c. As the specification says, the lowest free inode and blocks are taken. ---- */

/* Returns a random name of LENGTH letters, which sorts after all so far. */
struct model_word model_new_name(struct ufs_model *model, size_t length);

/* Returns a random size in bytes, for a small file. */
uint32_t model_small_size(struct ufs_model *model);

/* Returns a random size of some hundreds of bytes, which is well short of a block. */
uint32_t model_partial_block(struct ufs_model *model);

/* Returns a random inumber that is far past the last inode. */
uint32_t model_inumber_out_of_range(struct ufs_model *model);

uint32_t model_lowest_free_inumber(const struct ufs_model *model);

/* Adds an empty file or directory to the directory PARENT, and returns its inumber. */
uint32_t model_create(struct ufs_model *model, uint32_t parent, const char *name,
                      enum model_type type);

/* The same, with a random name that sorts after all so far. The file holds random text. */
uint32_t model_add_file(struct ufs_model *model, uint32_t parent, uint32_t size);
uint32_t model_add_directory(struct ufs_model *model, uint32_t parent);

/* Replaces a file's contents. If the blocks run out, it stores as many whole blocks as fit. */
void model_write(struct ufs_model *model, uint32_t inumber, struct span bytes);

/* Removes a file or an empty directory. The entries after its own move up. */
void model_remove(struct ufs_model *model, uint32_t inumber);

/* Adds two files to the root and removes the first. That leaves a free inode and a free block, each
 * below one that is in use. */
void model_leave_gap(struct ufs_model *model);

/* Adds files to the root until just BLOCKS_LEFT blocks are free. */
void model_fill_disk(struct ufs_model *model, uint32_t blocks_left);

/* Adds empty files to the root until it has ENTRY_COUNT entries, with "." and "..". */
void model_fill_root(struct ufs_model *model, uint32_t entry_count);

/* Adds files to the root until the first byte of each bitmap is full. */
void model_fill_first_bitmap_bytes(struct ufs_model *model);

/* Gives the model a second block of inodes, and adds files until the first block is full. */
void model_fill_first_inode_block(struct ufs_model *model);

/* Appends the absolute path of a node. */
void model_append_path(const struct ufs_model *model, uint32_t inumber, struct buffer *path);

/* ---- image.c ---- */

/* Returns the block where REGION starts. For REGION_COUNT, that is the image's size in blocks. */
uint32_t model_region_start(const struct ufs_model *model, enum region region);

/* Appends the image of the model, as it now is, to IMAGE. */
void render_ufs_image(const struct ufs_model *model, struct buffer *image);

/* ---- expect.c ---- */

/* Sets what the utility is given: the image of the model as it now is, and then the arguments FIRST
 * and SECOND. An argument that is NULL is left unset. */
void set_test_input(struct ufs_model *model, const char *first, const char *second);

/* The same, for the arguments PARENT and NAME. PARENT becomes the subject, if it is in use. */
void set_test_input_for_entry(struct ufs_model *model, int64_t parent, const char *name);

/* Returns NUMBER as the text of an argument. */
struct model_word number_argument(int64_t number);

/* Each appends what that utility must print for the model as it now is. */
void append_ds3ls_output(const struct ufs_model *model, uint32_t inumber, struct buffer *output);
void append_ds3cat_output(const struct ufs_model *model, uint32_t inumber, struct buffer *output);
void append_ds3bits_output(const struct ufs_model *model, struct buffer *output);

/* Expects the utility to print its error line, and to exit with status 1. */
void expect_error(struct ufs_model *model);

/* If the utility writes, expects it to leave the image of the model as it now is. */
void expect_final_image(const struct ufs_model *model);

/* ---- The tables of cases ---- */

extern const struct case_definition reading_cases[];  /* reading_cases.c */
extern const struct case_definition creating_cases[]; /* creating_cases.c */
extern const struct case_definition copying_cases[];  /* copying_cases.c */
extern const struct case_definition removing_cases[]; /* removing_cases.c */

#endif
