#ifndef CLI_INTERNAL_H
#define CLI_INTERNAL_H

#include "cli/cli.h"

/* ---- diff_request ---- */

/* What the two kinds of `diff` share. */

struct diff {
    struct job *job;
    const char *names[2]; /* the old and the new; the same with --since */
    uint32_t since, at;   /* checkpoints, or 0 */
    bool is_json, differs;
};

/* ---- diff_appended ---- */

/* What the log gained between the two checkpoints, and why. The volume must show the new one. */
bool print_appended(struct diff *diff, const struct layout *old, struct layout *new,
                    struct error *error);

/* ---- diff_layout ---- */

/* diff --layout: the fields that differ, and what a log appended. Damage on one side is just what
 * it is there to show, so that fails it only where nothing differs, or not all could be compared.
 */

bool diff_layouts(struct diff *diff, struct error *error);

/* ---- diff_trees ---- */

/* diff: the paths that differ. */

bool diff_trees(struct diff *diff, bool with_times, struct error *error);

/* ---- dump_text ---- */

/* The lines of `dump`. */

/* PATH is its owner's, or empty. */
void print_part_heading(const struct extent *part, struct span path, uint32_t block_size);
void print_field_line(const struct extent *part, const struct field *field, bool is_marked);
void print_field_json(const struct extent *part, const struct field *field, struct span path);

/* ---- extraction ---- */

/* Copying a tree to the host. Each name is used relative to an open directory, so nothing that an
 * image holds can reach outside DIR. */

/* How one item comes out. */
struct copy {
    struct span name;  /* must be legal */
    struct inode node; /* starts as the item's */
    bool is_left_out;
    const struct blocks *remains; /* of a file that lacks some: see get_owned_blocks */
};

/* Set the first four, and zero the rest. Always call extraction_free. */
struct extraction {
    struct job *job;
    bool force;
    /* If it fails, that is reported, and the item is left out. */
    bool (*plan)(void *context, struct tree *tree, const struct tree_node *item, struct copy *copy,
                 struct error *error);
    void *context;

    struct tree *tree;
    struct dir_cursor cursor;
    const struct tree_node *directory; /* the one that the cursor is in */
    bool *is_ours;                     /* by item: this directory gets the image's mode and time */
    bool is_new, renames;              /* DIR did not exist; a file needs a temporary name */
    struct file_id image_name;
    struct buffer name;
    char temporary[48];
    uint32_t files, failures;
};

bool extraction_open(struct extraction *work, const char *path, struct error *error);

/* Puts what is in the tree's top into DIR, or else the top itself. */
bool extraction_copy(struct extraction *work, struct tree *tree, bool with_top,
                     struct error *error);

/* A new DIR stands for TOP, but stays open to its owner. */
bool extraction_finish(struct extraction *work, const struct inode *top, struct error *error);
void extraction_free(struct extraction *work);

/* ---- salvage_plan ---- */

/* How each item of a damaged image comes out, and what there is to say about it. */

enum { LONGEST_HOST_NAME = 255 };

struct salvor {
    struct volume *volume;
    struct rebuild rebuild;
    struct tree tree;     /* empty if the root is lost */
    struct layout layout; /* for its orphans, and the overlaps */
    struct unique_names namer;
    struct blocks blocks;
    uint32_t home;           /* the id under which orphans get their names */
    struct buffer home_name; /* "lost+found", unless a file has that name */
    struct set overlapping;  /* ids that share bytes with another structure */
    bool is_way_doubted;     /* from the root to PATH */
    uint32_t guessed, found, lost;

    /* The tree being copied, and the item being looked at. */
    struct tree *in;
    const struct tree_node *item;
    struct set duplicates;            /* see find_duplicate_names */
    struct set twice_named;           /* ids of directories */
    struct set second_names, doubted; /* indexes of directories */
};

/* Call it before the tree is copied. */
bool prepare_plan(struct salvor *salvor, struct tree *tree, struct error *error);

/* An extraction's `plan`. */
bool plan_salvage(void *context, struct tree *tree, const struct tree_node *item, struct copy *copy,
                  struct error *error);

/* For the top, where that is a directory and so is not copied itself. */
bool judge_top(struct salvor *salvor, struct error *error);

/* ---- salvage ---- */

/* extract --salvage copies out what a damaged image still holds. The damage goes to stderr, as
 * ever, and stdout gets a line for each thing that was guessed, found without a name, or lost. */

/* SALVOR starts zeroed. Always call salvage_free. */
bool salvage_open(struct salvor *salvor, struct job *job, struct error *error);
bool salvage_copy(struct salvor *salvor, struct extraction *work, const char *path,
                  const char *directory, struct error *error);
void salvage_free(struct salvor *salvor);

#endif
