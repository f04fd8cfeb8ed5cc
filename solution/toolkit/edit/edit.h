/* Edits by path, made of a format's smaller edits. They are part of a transaction: see writer.h. */
#ifndef FS_EDIT_H
#define FS_EDIT_H

#include "volume/path.h"
#include "edit/writer.h"

/* What to put in a file. */
struct content {
    struct span bytes;
    bool is_patch; /* overwrite from `offset` on, and keep the rest */
    bool is_last;  /* the commit comes next, and `bytes` lasts until then */
    uint64_t offset;
    uint32_t mode; /* 0 keeps the file's, and takes the current time */
    int64_t mtime;
};

/* Creates the file if need be. */
bool edit_put(struct volume *volume, struct span path, const struct content *content,
              struct error *error);
/* With IS_ACCESS, a format that has access times sets that time alone. */
bool edit_touch(struct volume *volume, struct span path, bool is_access, struct error *error);
bool edit_mkdir(struct volume *volume, struct span path, bool parents, struct error *error);

enum removal {
    REMOVE_FILE,
    REMOVE_FILE_OR_EMPTY,
    REMOVE_TREE,
    REMOVE_DIRECTORY /* a tree, but no file */
};
bool edit_remove(struct volume *volume, struct span path, enum removal removal,
                 struct error *error);
/* move.c */
bool edit_link(struct volume *volume, struct span from, struct span to, struct error *error);
bool edit_move(struct volume *volume, struct span from, struct span to, struct error *error);

/* revert.c: makes PATH and all below it as they were at checkpoint NUMBER. It must be the first
 * edit of its transaction. */
bool edit_revert(struct volume *volume, uint32_t number, const char *path, struct error *error);

/* Edits by node. NAME must be new to DIRECTORY; NODE brings its mode and time. */
bool edit_create(struct volume *volume, const struct inode *directory, struct span name,
                 struct inode *node, struct error *error);
bool edit_write(struct volume *volume, struct inode *node, const struct content *content,
                struct error *error);
/* Removes the last component of TRAIL, which must have two. */
bool edit_unlink(struct volume *volume, const struct resolved_path *trail, enum removal removal,
                 struct error *error);

/* Resolves PATH, but lets its last name be missing: trail->missing then holds it. */
bool edit_locate(struct volume *volume, struct span path, struct resolved_path *trail,
                 struct error *error);

/* Resolves a path that ends in a directory entry, as the root, "." and ".." do not. */
bool edit_find_entry(struct volume *volume, struct span path, struct resolved_path *trail,
                     struct error *error);

/* Puts PATH before the message, and returns false. */
bool edit_failed_at(struct span path, struct error *error);

#endif
