/* What the files of cli/ share with each other. cli.h has a map of the folder. */
#ifndef CLI_INTERNAL_H
#define CLI_INTERNAL_H

#include "cli/cli.h"

/* ---- job.c ---- */

/* Parses TEXT as the number of a checkpoint, which is 1 or more. */
bool parse_checkpoint_number(const char *text, uint32_t *checkpoint, struct error *error);

/* Sets OPTIONS from --format and --at, and gives them the job's reporter. */
bool job_get_open_options(struct job *job, struct open_options *options, struct error *error);

/* As job_open, but opens just enough of a log to list its checkpoints and to go to them. */
bool job_open_history(struct job *job, struct error *error);

/* As job_open, but it also takes an image that is too damaged to open. That damage is reported, and
 * IS_OPEN is set to false. */
bool job_open_damaged(struct job *job, bool *is_open, struct error *error);

/* Rebuilds the volume from job_open_damaged, unless it is open at an earlier checkpoint. */
bool job_rebuild(struct job *job, struct rebuild *rebuild, struct error *error);

/* Closes the image, and gives it to the job's writer for repair_image. */
bool job_open_for_repair(struct job *job, bool is_dry_run, struct error *error);

/* ---- output.c ---- */

bool output_is_terminal(void);

/* ---- json.c ---- */

/* More kinds of member: see json_text. */
void json_null(const char *key);
void json_numbers(const char *key, const uint32_t *numbers, size_t count);
void json_texts(const char *key, const char *const *texts, size_t count);

/* Prints the members that ls, find and stat have in common. */
void json_inode(struct span path, const struct inode *inode);

/* Prints a whole line for NODE, with the members of json_inode. */
bool json_tree_node(struct tree *tree, const struct tree_node *node, struct error *error);

/* ---- field_text.c ---- */

/* Prints the members "structure", "number" and "field", which say which field this is. */
void json_field(const struct field *field);

/* Prints the field's value as the member KEY. For FORM_BYTES, that is the start of DATA. */
void json_field_value(const char *key, const struct field *field, struct span data);

/* ---- diff_layout.c ---- */

/* The two sides of a diff, as indexes. */
enum { OLD_SIDE, NEW_SIDE, SIDE_COUNT };

static inline size_t opposite_side(size_t side) {
    return side == OLD_SIDE ? NEW_SIDE : OLD_SIDE;
}

/* One run of `diff`, of either kind. */
struct diff {
    struct job *job;
    const char *names[SIDE_COUNT]; /* images or host directories. With --since, the same image */
    uint32_t old_checkpoint;       /* from --since, or 0 without that */
    uint32_t new_checkpoint;       /* from --at, or 0 for the present */
    bool is_json;
    bool has_difference; /* one has been printed */
};

/* Prints the fields that differ and, with --since, what the log has appended. */
bool diff_layouts(struct diff *diff, struct error *error);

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
