/* Following a path. On disk a directory has entries for its children only: "." and ".." are not
 * stored, and an inode does not know its parent. So a stack remembers the way from the root:
 *
 *   the name        the stack after it, for /dir/c/../b/./foo.txt
 *   dir             /  dir
 *   c               /  dir  c
 *   ..              /  dir
 *   b               /  dir  b
 *   .               /  dir  b
 *   foo.txt         /  dir  b  foo.txt
 */
#include "parse_lfs.h"

/* Puts the inode that ENTRY names on the stack. That grows as needed, as a path can have any
 * number of names.
 * Cases: deep-path. */
bool path_push(struct fs *fs, struct path *path, const struct entry *entry, struct error *error) {
    struct inode *inodes =
        reserve(path->inodes, &path->capacity, path->count + 1, sizeof *inodes, error);
    if (inodes == NULL)
        return false;
    path->inodes = inodes;

    if (!fs->get_inode(fs, entry, &inodes[path->count], error))
        return false;
    path->count++;
    return true;
}

/* Names must match in their length and in every byte, which strncmp and strstr do not check.
 * Cases: missing-shorter-name, missing-longer-name, missing-end-of-name, missing-capital,
 * cat-late-difference, cat-long-twins, cat-long-name, cat-accented-name. */
static bool is_same_name(struct span a, struct span b) {
    return a.length == b.length && memcmp(a.bytes, b.bytes, a.length) == 0;
}

/* Looks for NAME in the directory on top of the stack alone, and pushes its inode. Entries are
 * stored in any order, so each has to be looked at.
 * Cases: cat-subdirectory, cat-unsorted, cat-directory-named-first, missing-file,
 * missing-directory, missing-in-directory, path-same-names. */
static bool go_down(struct fs *fs, struct path *path, struct span name, struct error *error) {
    struct directory directory = {.inode = path->inodes[path->count - 1], .wanted = name};
    struct entry entry;
    bool is_found = false;

    bool ok = fs->open_directory(fs, &directory, error);
    while (ok && !is_found && fs->next_entry(fs, &directory, &entry, error))
        is_found = is_same_name(entry.name, name);

    if (is_found)
        ok = path_push(fs, path, &entry, error);
    else if (ok && !directory.is_damaged)
        ok = FAIL(error, FAULT_MISSING, NOT_FOUND);
    close_directory(&directory);
    return ok && !directory.is_damaged;
}

static bool follow_name(struct fs *fs, struct path *path, struct span name, struct error *error) {
    /* Nothing can follow a file, not even "." or "..".
     * Cases: path-through-file. */
    if (!is_directory(&path->inodes[path->count - 1]))
        return FAIL(error, FAULT_MISSING, NOT_FOUND);

    /* An empty name comes before the first slash, or between two. Like ".", it changes nothing.
     * Cases: path-dot, path-dots, path-double-slash. */
    if (name.length == 0 || is_same_name(name, (struct span){".", 1}))
        return true;

    /* ".." pops the stack, except that the parent of the root is the root.
     * Cases: path-dot-dot, path-dot-dot-twice, path-back-to-root, path-up-and-down,
     * path-above-root. */
    if (is_same_name(name, (struct span){"..", 2})) {
        if (path->count > 1)
            path->count--;
        return true;
    }

    /* Any other name is an ordinary one, even "...".
     * Cases: cat-dotted-names. */
    return go_down(fs, path, name, error);
}

/* Follows each name of TEXT, from the top of the stack. Only a slash, or the end of the text,
 * ends a name.
 * Cases: cat-name-with-spaces, cat-name-with-any-bytes, path-repeated-name. */
bool path_follow(struct fs *fs, struct path *path, struct span text, struct error *error) {
    size_t start = 0;

    for (size_t end = 0; end <= text.length; end++) {
        if (end < text.length && text.bytes[end] != '/')
            continue;
        const struct span name = {text.bytes + start, end - start};
        if (!follow_name(fs, path, name, error))
            return false;
        start = end + 1;
    }
    return true;
}
