#ifndef GRADE_UFS_INTERNAL_H
#define GRADE_UFS_INTERNAL_H

#include "formats/ufs/ufs.h"
#include "grade/grade.h"

/* The model behind a ufs case: inodes and their contents, edited as the specification says. It
 * shares nothing with our utilities, so each is a check on the other.
 *
 * A case sets the scene, calls `ask`, and then does to the model what the utility must do. */

enum {
    MOCK_ROOT = 0,
    MOCK_MOST = 320, /* of the inodes, and of the blocks, that can be used */
    BLOCK_ENTRIES = BLOCK / UFS_ENTRY,
    ROOMY = 160, /* inodes: enough for a directory of two blocks */
};

/* The name in each entry of junk. */
#define MOCK_JUNK "junk-from-an-earlier-use"

struct mock_inode {
    bool is_used, is_directory;
    uint32_t parent;
    char name[2 * UFS_NAME];
    struct buffer data;                           /* of a directory, its entries */
    uint32_t blocks[UFS_MAX_BLOCKS], block_count; /* counted from the data region */
};

struct ufs_model {
    struct random random;
    struct test_case *test;
    uint32_t inode_count, block_count;
    struct mock_inode inodes[MOCK_MOST];
    bool is_block_used[MOCK_MOST];
    uint32_t subject; /* the inode that a writing utility is to change */
    bool has_junk;    /* wherever that is allowed */
    bool has_failed;  /* as in a slate */
};

struct mock_word {
    char text[2 * UFS_NAME];
};

/* mock.c. Each takes the lowest free inode and blocks. */
struct mock_word mock_name(struct ufs_model *m, size_t length);
struct mock_word mock_number(int64_t number);
uint32_t mock_create(struct ufs_model *m, uint32_t parent, const char *name, bool is_directory);
/* Stores as many whole blocks as fit. */
void mock_write(struct ufs_model *m, uint32_t inode, struct span bytes);
void mock_remove(struct ufs_model *m, uint32_t inode);
/* Each has a new name, which sorts after all so far. */
uint32_t mock_file(struct ufs_model *m, uint32_t parent, uint32_t size);
uint32_t mock_directory(struct ufs_model *m, uint32_t parent);
/* Adds files until just LEFT blocks are free. */
void mock_fill_disk(struct ufs_model *m, uint32_t left);
/* Adds empty files until the directory has ENTRIES, with "." and "..". */
void mock_fill_directory(struct ufs_model *m, uint32_t directory, uint32_t entries);
/* Adds files until the first byte of each bitmap is full. */
void mock_fill_first_bytes(struct ufs_model *m);
uint32_t mock_free_inode(const struct ufs_model *m);
void mock_path(const struct ufs_model *m, uint32_t inode, struct buffer *path);

/* image.c */
uint32_t mock_address(const struct ufs_model *m, enum region region);
void mock_render(const struct ufs_model *m, struct buffer *image);

/* answers.c: what each reading utility must print. */
void answer_ls(const struct ufs_model *m, uint32_t inode, struct buffer *out);
void answer_cat(const struct ufs_model *m, uint32_t inode, struct buffer *out);
void answer_bits(const struct ufs_model *m, struct buffer *out);

/* asking.c */
/* Freezes the image that the utility gets, and sets the words after it. Those that are NULL are
 * left out. */
void ask(struct ufs_model *m, const char *first, const char *second);
/* The same for the words PARENT and NAME. */
void ask_about_entry(struct ufs_model *m, int64_t parent, const char *name);
void expect_refusal(struct ufs_model *m);
/* Ends a case. If its utility writes, the model is now the image that it must leave. */
void expect_image(const struct ufs_model *m);

extern const struct case_definition reading_cases[], creating_cases[], copying_cases[],
    removing_cases[];

#endif
