/* The volume interface: all that the commands know of a file system, whatever its format. */
#ifndef FS_VOLUME_H
#define FS_VOLUME_H

#include "volume/format.h"
#include "volume/report.h"
#include "host/image.h"

enum purpose {
    FOR_READING = 0, /* a path, or a part of the tree */
    FOR_WALKING,     /* all of it */
    FOR_CHECKING,    /* walking, with no allowance for what a writer would mend */
    FOR_HISTORY,     /* just the list of checkpoints, which a damaged present does not hinder */
    FOR_EDITING,
    FOR_REPAIR, /* editing, though it is damaged */
};

struct volume {
    const struct format *format;
    struct image_file file;
    struct reporter *reporter; /* may be NULL */
    enum purpose purpose;
    uint32_t at;           /* the checkpoint that is open, or 0 for the present */
    void *state;           /* the format's own */
    uint32_t root;         /* the root directory's id */
    uint32_t largest_file; /* the format's limit, which `open` may lower */
    size_t inode_count;    /* of a format that expects a walk of them all, or else 0 */
    struct blocks scratch; /* for one call at a time */
    struct writer *writer; /* NULL unless it is being edited */
};

/* Unless the root is sound, ERROR says why. One that is no directory counts as lost. */
enum health volume_root(struct volume *volume, struct inode *root, struct error *error);

/* The format's open_directory, if it has one. Call close_directory afterwards, even on failure. */
bool volume_open_directory(struct volume *volume, struct directory *directory, struct error *error);

/* Visits what can be read of a directory, in stored order, without "." and "..". */
bool volume_list(struct volume *volume, const struct inode *inode, entry_visitor *visit,
                 void *context, struct error *error);

/* VOLUME may be NULL. formats/open.h opens one. */
void volume_close(struct volume *volume);

/* Sets OFFSET to where a file's byte POSITION lies, and returns how many of the LENGTH bytes from
 * there follow it in the image. Returns 0 past the last block. */
uint32_t find_run(const struct blocks *blocks, uint32_t block_size, uint32_t position,
                  uint32_t length, uint32_t *offset);

/* The bytes of such a run, or NULL if the image lacks them. */
const uint8_t *run_bytes(const struct image_file *file, uint32_t offset, uint32_t length);

/* Visits LENGTH bytes of a file from POSITION, one run of adjacent blocks at a time. */
typedef bool run_visitor(void *context, struct span run, struct error *error);
bool volume_visit(struct volume *volume, const struct inode *node, uint32_t position,
                  uint32_t length, run_visitor *visit, void *context, struct error *error);

bool volume_read(struct volume *volume, const struct inode *node, uint32_t position,
                 uint32_t length, void *into, struct error *error);

#endif
