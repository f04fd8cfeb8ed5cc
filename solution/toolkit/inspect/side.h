/* One side of a comparison: the tree of an image, or of a host directory. */
#ifndef FS_SIDE_H
#define FS_SIDE_H

#include "inspect/contents.h"
#include "volume/host.h"
#include "volume/tree.h"

/* Starts zeroed. Always call side_free. */
struct side {
    struct tree tree; /* without a volume, it has the items of `host` */
    struct host_tree host;
    uint32_t *first_child;   /* by item; 0 if it has none. A directory's children are adjacent */
    struct file_reader file; /* the one that was opened last */
};

/* The whole tree, or with a PATH, what is there. */
bool side_of_volume(struct side *side, struct volume *volume, const char *path,
                    struct error *error);
/* The file IMAGE is left out, should it be inside. */
bool side_of_host(struct side *side, const char *path, const char *image, struct error *error);
void side_free(struct side *side);

/* Whether these are stored, and not made up for a listing. */
bool side_has_mode(const struct side *side, const struct tree_node *item);
bool side_has_time(const struct side *side, const struct tree_node *item);

bool side_open_file(struct side *side, const struct tree_node *item, struct error *error);

#endif
