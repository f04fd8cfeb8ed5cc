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

/* ---- extraction.c ---- */

/* Decides how NODE is copied, by changing PLAN. If this fails, the error is reported, and the node
 * is left out. */
typedef bool copy_planner(void *context, struct tree *tree, const struct tree_node *node,
                          struct copy_plan *plan, struct error *error);

/* The copying of trees into one host directory, the destination. Set the first two fields, and zero
 * the rest. Always call extraction_free. */
struct extraction {
    struct job *job;
    bool force; /* replace the host files that exist */

    uint32_t files;    /* how many were written */
    uint32_t failures; /* how many nodes could not be copied, for a cause other than damage */

    struct dir_cursor cursor;  /* the host directory that is being filled */
    bool is_destination_new;   /* extraction_open made it */
    struct file_id image_link; /* the symbolic link that the image was opened through, if any */
    bool needs_temp_name;      /* a file that has no name did not work, and is not tried again */
    char temp_name[48];        /* the name of a file until it is complete */
    struct buffer name;        /* the host name of the node that is being copied */

    /* During extraction_copy. */
    struct tree *tree;
    const struct tree_node *directory; /* the node that the cursor is in */
    bool *gets_attributes; /* for each node: it is a directory that gets its mode and time */
};

/* Opens the destination, and creates it and its parents if need be. */
bool extraction_open(struct extraction *extraction, const char *destination, struct error *error);

/* What extraction_copy puts into the destination. */
enum copy_scope { COPY_CONTENTS_OF_TOP, COPY_TOP_ITSELF };

/* Copies TREE, which must not be empty, and calls PLANNER with CONTEXT for each node. A node that
 * cannot be copied is reported, and is no failure of this call. */
bool extraction_copy(struct extraction *extraction, struct tree *tree, enum copy_scope scope,
                     copy_planner *planner, void *context, struct error *error);

/* If the destination is new and TOP is a directory, gives the destination TOP's mode and time. Its
 * owner keeps full access all the same. */
bool extraction_finish(struct extraction *extraction, const struct inode *top, struct error *error);
void extraction_free(struct extraction *extraction);

#endif
