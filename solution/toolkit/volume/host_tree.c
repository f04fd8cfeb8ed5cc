/* A directory tree of the host, which is to be copied into an image or compared with one.
 *
 * host_tree_scan lists the whole tree first, so that every file that cannot be stored is reported
 * before anything is written. It leaves out what --exclude matches, the image itself, and any image
 * that is unfinished. host_tree_read_file then reads one file at a time.
 *
 * The tree is an array of nodes, which refer to each other by index, and node 0 is the top. Files
 * are reached through a cursor that is in one directory at a time, so no path can be too long. */
#include "volume/volume.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* ---- The patterns of --exclude ---- */

/* Returns whether the glob PATTERN matches all of PATH. No wildcard matches a slash. */
static bool glob_matches(const char *pattern, const char *path) {
    return fnmatch(pattern, path, FNM_PATHNAME) == 0;
}

/* Returns whether PATTERN matches all of PATH, or what follows any one of its slashes. */
static bool glob_matches_suffix(const char *pattern, const char *path) {
    while (!glob_matches(pattern, path)) {
        const char *slash = strchr(path, '/');
        if (slash == NULL)
            return false;
        path = slash + 1;
    }
    return true;
}

/* Returns whether PATTERN matches a file's PATH, of which BELOW_TOP is the part inside the tree.
 * Any pattern can match the end of PATH. A leading "/" or "./" also stands for the tree's top. */
static bool pattern_matches(const char *pattern, const char *path, const char *below_top) {
    if (pattern[0] == '/' && glob_matches(pattern + 1, below_top))
        return true;
    if (pattern[0] == '.' && pattern[1] == '/') {
        /* "./" can be the working directory too, as when the user's shell completed the path. */
        if (glob_matches(pattern + 2, below_top) || glob_matches(pattern + 2, path))
            return true;
    }
    return glob_matches_suffix(pattern, path);
}

/* Returns whether any pattern matches the file. One that ends in "/" matches only a directory. */
bool is_excluded(const struct exclusions *exclusions, const char *path, const char *below_top,
                 bool is_directory) {
    char pattern[PATH_MAX];

    for (size_t i = 0; i < exclusions->count; i++) {
        const struct span typed = span_of(exclusions->patterns[i]);
        const struct span trimmed = without_trailing_slashes(typed);
        const bool is_for_directories = trimmed.length < typed.length;
        if (is_for_directories && !is_directory)
            continue;
        snprintf(pattern, sizeof pattern, "%.*s", (int)trimmed.length, trimmed.bytes);
        if (pattern_matches(pattern, path, below_top))
            return true;
    }
    return false;
}

/* ---- Paths, and the cursor ---- */

/* Returns the name of the node INDEX, without the slashes that the top's name may end in. */
static struct span trimmed_name(const struct host_tree *tree, uint32_t index) {
    return without_trailing_slashes(span_of(host_node_name(tree, index)));
}

/* Returns the path of the node INDEX, escaped for a message. It is written from its last name
 * backwards, so a path that is too long loses its first names. */
struct escaped host_node_path(const struct host_tree *tree, uint32_t index) {
    char buffer[SHORT_PATH_SIZE];
    size_t start = sizeof buffer;

    for (;; index = tree->nodes[index].parent) {
        const struct span name = trimmed_name(tree, index);
        if (name.length >= start)
            break;
        start -= name.length;
        memcpy(buffer + start, name.bytes, name.length);
        if (index == 0)
            break;
        start--;
        buffer[start] = '/';
    }
    return escape((struct span){buffer + start, sizeof buffer - start});
}

/* Sets PATH to the whole path of the node INDEX, however long, as a C string in its `bytes`. */
static bool write_whole_path(const struct host_tree *tree, uint32_t index, struct buffer *path,
                             struct error *error) {
    const struct span top = trimmed_name(tree, 0);
    size_t length = top.length;

    for (uint32_t i = index; i != 0; i = tree->nodes[i].parent)
        length += 1 + trimmed_name(tree, i).length;
    if (!RESERVE(path->bytes, path->capacity, length + 1, error))
        return false;

    size_t start = length;
    for (uint32_t i = index; i != 0; i = tree->nodes[i].parent) {
        const struct span name = trimmed_name(tree, i);
        start -= 1 + name.length;
        path->bytes[start] = '/';
        memcpy(path->bytes + start + 1, name.bytes, name.length);
    }
    memcpy(path->bytes, top.bytes, top.length);
    path->bytes[length] = '\0';
    return true;
}

/* Moves the cursor down into the node CHILD, a subdirectory of the directory that it is in. */
static bool move_cursor_down(struct host_tree *tree, uint32_t child, struct error *error) {
    if (!dir_cursor_enter(&tree->cursor, host_node_name(tree, child), error)) {
        error_prefix(error, host_node_path(tree, tree->cursor_node).text);
        return false;
    }
    tree->cursor_node = child;
    return true;
}

static bool move_cursor_up(struct host_tree *tree, struct error *error) {
    int child_fd;

    if (!dir_cursor_leave(&tree->cursor, &child_fd, error))
        return false;
    close(child_fd);
    tree->cursor_node = tree->nodes[tree->cursor_node].parent;
    return true;
}

/* Moves the cursor to the directory TARGET: up to their nearest common ancestor, and then down. */
static bool move_cursor_to(struct host_tree *tree, uint32_t target, struct error *error) {
    while (tree->cursor_node != target) {
        /* Find the node on the way to TARGET that is at most one level below the cursor. */
        uint32_t next = target;
        while (tree->nodes[next].depth > tree->cursor.depth + 1)
            next = tree->nodes[next].parent;

        const bool is_child = next != 0 && tree->nodes[next].parent == tree->cursor_node;
        if (is_child) {
            if (!move_cursor_down(tree, next, error))
                return false;
        } else if (!move_cursor_up(tree, error)) {
            return false;
        }
    }
    return true;
}

/* ---- Listing one directory ---- */

/* The state of host_tree_scan. */
struct scanner {
    struct host_tree *tree;
    const struct host_scan_options *options;
    struct file_id image; /* the file to leave out */
    /* A key for each name in the current directory. Its `index` is the name's offset. */
    struct sort_key *keys;
    size_t key_count, key_capacity;
    uint32_t refused_count; /* of the files that the format cannot store */
    struct buffer path;     /* scratch space for the path that the exclusions are matched with */
};

/* The name_getter for those keys: returns the name at OFFSET in the tree, which is the CONTEXT. */
static struct span name_at_offset(void *context, uint32_t offset) {
    const struct host_tree *tree = context;

    return span_of(tree->names.bytes + offset);
}

/* Appends NAME to the tree's names, and a key for it to the scanner's keys. */
static bool add_name(struct scanner *scanner, const char *name, struct error *error) {
    struct buffer *names = &scanner->tree->names;

    if (scanner->tree->count + scanner->key_count > TREE_LIMIT)
        return FAIL(error, FAULT_NO_ROOM, "%s has more than the limit of 1,000,000 entries",
                    host_node_path(scanner->tree, 0).text);
    /* Sorting needs space for twice as many keys. */
    if (!RESERVE(scanner->keys, scanner->key_capacity, 2 * (scanner->key_count + 1), error))
        return false;
    scanner->keys[scanner->key_count].index = (uint32_t)names->length;
    scanner->key_count++;
    return buffer_append(names, name, strlen(name) + 1, error);
}

/* Reports from errno that the cursor's directory cannot be listed, and returns false. */
static bool fail_cannot_list(const struct host_tree *tree, struct error *error) {
    return FAIL_SYSTEM(error, "cannot list %s", host_node_path(tree, tree->cursor_node).text);
}

/* Reads DIRECTORY to its end, and adds each name but "." and "..". */
static bool add_all_names(struct scanner *scanner, DIR *directory, struct error *error) {
    for (;;) {
        errno = 0; /* only errno tells a failure of readdir from the end */
        const struct dirent *entry = readdir(directory);
        if (entry == NULL)
            break;
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
            continue;
        if (!add_name(scanner, entry->d_name, error))
            return false;
    }
    if (errno != 0)
        return fail_cannot_list(scanner->tree, error);
    return true;
}

/* Makes a sort key for each name in the cursor's directory, in no particular order. */
static bool list_directory(struct scanner *scanner, struct error *error) {
    const struct host_tree *tree = scanner->tree;
    const int fd = open_file(tree->cursor.fd, ".", O_RDONLY | O_DIRECTORY, 0);

    if (fd < 0)
        return fail_cannot_list(tree, error);
    DIR *directory = fdopendir(fd);
    if (directory == NULL) {
        fail_cannot_list(tree, error);
        close(fd);
        return false;
    }

    scanner->key_count = 0;
    const bool ok = add_all_names(scanner, directory, error);
    closedir(directory);
    return ok;
}

/* ---- Scanning ---- */

/* Returns an inode with the mode, size and mtime of a host file, as an image would store them. */
static struct inode inode_from_status(const struct stat *status, const struct clock *clock) {
    uint32_t type = status->st_mode & MODE_TYPE;
    uint32_t size = 0;

    if (S_ISREG(status->st_mode)) {
        type = MODE_FILE;
        size = (uint32_t)status->st_size;
    } else if (S_ISDIR(status->st_mode)) {
        type = MODE_DIRECTORY;
    }
    return (struct inode){
        .permissions = type | (status->st_mode & MODE_PERMISSIONS),
        .size = size,
        .mtime = clock_clamp(clock, status->st_mtime),
    };
}

/* Sets IS_MATCH to whether an --exclude pattern matches the node INDEX. */
static bool match_exclusions(struct scanner *scanner, uint32_t index, bool is_subdirectory,
                             bool *is_match, struct error *error) {
    const struct exclusions *exclusions = scanner->options->exclusions;

    *is_match = false;
    if (exclusions == NULL || exclusions->count == 0)
        return true;
    if (!write_whole_path(scanner->tree, index, &scanner->path, error))
        return false;

    const char *path = scanner->path.bytes;
    const char *below_top = path + trimmed_name(scanner->tree, 0).length + 1;
    *is_match = is_excluded(exclusions, path, below_top, is_subdirectory);
    return true;
}

/* Fails if FORMAT cannot store the type, the name or the size of the node INDEX. */
static bool check_node_storable(const struct format *format, const struct host_tree *tree,
                                uint32_t index, const struct stat *status, struct error *error) {
    const uint32_t mode = tree->nodes[index].inode.permissions;

    if (!S_ISREG(status->st_mode) && !S_ISDIR(status->st_mode))
        return FAIL(error, FAULT_REFUSED,
                    "it is a %s, and only files and directories can be stored", type_name(mode));

    const uint64_t size = S_ISDIR(status->st_mode) ? 0 : (uint64_t)status->st_size;
    return check_storable(format, span_of(host_node_name(tree, index)), mode, size, error);
}

/* Completes the node just past the tree's end from STATUS, and makes it part of the tree. If the
 * format cannot store it, it is reported and counted instead, and the scan can go on. */
static bool accept_or_refuse_node(struct scanner *scanner, const struct stat *status,
                                  struct error *error) {
    const struct host_scan_options *options = scanner->options;
    struct host_tree *tree = scanner->tree;
    const uint32_t index = (uint32_t)tree->count;

    tree->nodes[index].inode = inode_from_status(status, options->clock);
    if (options->format == NULL) {
        if (S_ISREG(status->st_mode) && status->st_size > UINT32_MAX)
            return FAIL(error, FAULT_NO_ROOM,
                        "%s has %jd bytes, and no image holds a file of 4 GiB",
                        host_node_path(tree, index).text, (intmax_t)status->st_size);
    } else if (!check_node_storable(options->format, tree, index, status, error)) {
        error_prefix(error, host_node_path(tree, index).text);
        report_error(options->reporter, error);
        scanner->refused_count++;
        return true;
    }
    tree->total_size += tree->nodes[index].inode.size;
    tree->nodes[tree->cursor_node].child_count++;
    tree->count++;
    return true;
}

/* Says that the node INDEX is left out, and the REASON, if the caller wants to know. */
static void warn_of_omission(const struct scanner *scanner, uint32_t index, const char *reason) {
    if (scanner->options->warnings != NULL)
        warning_add(scanner->options->warnings, "%s is left out, as it %s",
                    host_node_path(scanner->tree, index).text, reason);
}

/* Adds a node for the file in the cursor's directory whose name is at NAME_OFFSET, unless that file
 * is one to leave out. The node is built just past the tree's end, until it is accepted. */
static bool scan_entry(struct scanner *scanner, uint32_t name_offset, struct error *error) {
    struct host_tree *tree = scanner->tree;
    const uint32_t index = (uint32_t)tree->count;
    struct stat status;
    bool is_left_out;

    if (!RESERVE(tree->nodes, tree->capacity, tree->count + 1, error))
        return false;
    tree->nodes[index] = (struct host_node){
        .name_offset = name_offset,
        .parent = tree->cursor_node,
        .depth = (uint32_t)tree->cursor.depth + 1,
    };

    /* A file that cannot be examined is a failure only if it is not excluded. */
    const bool has_status =
        fstatat(tree->cursor.fd, host_node_name(tree, index), &status, AT_SYMLINK_NOFOLLOW) == 0;
    if (!has_status)
        error_system(error, "cannot read %s", host_node_path(tree, index).text);
    const bool is_subdirectory = has_status && S_ISDIR(status.st_mode);
    if (!match_exclusions(scanner, index, is_subdirectory, &is_left_out, error))
        return false;
    if (is_left_out)
        return true;
    if (!has_status)
        return false;

    if (is_same_file(scanner->image, &status)) {
        tree->holds_image = true;
        warn_of_omission(scanner, index, "is the image itself");
        return true;
    }
    if (is_temp_directory(tree->cursor.fd, host_node_name(tree, index), &status)) {
        warn_of_omission(scanner, index, "is a temporary directory of parse_lfs");
        return true;
    }
    if (is_overwritten_by_output(&status)) /* asked first, as a path takes time to build */
        return check_not_overwritten(&status, host_node_path(tree, index).text, error);
    return accept_or_refuse_node(scanner, &status, error);
}

/* Appends the children of the directory INDEX to the tree, sorted by name. */
static bool scan_directory(struct scanner *scanner, uint32_t index, struct error *error) {
    struct host_tree *tree = scanner->tree;

    if (!progress_add(0, error)) /* fails after an interrupt */
        return false;
    if (!move_cursor_to(tree, index, error))
        return false;
    if (!list_directory(scanner, error))
        return false;

    sort_names(scanner->keys, scanner->key_count, name_at_offset, tree);
    tree->nodes[index].first_child = (uint32_t)tree->count;
    for (size_t i = 0; i < scanner->key_count; i++)
        if (!scan_entry(scanner, scanner->keys[i].index, error))
            return false;
    return true;
}

/* Returns the node that follows the node INDEX in depth-first order, or 0 after the last one. */
static uint32_t next_depth_first(const struct host_tree *tree, uint32_t index) {
    if (tree->nodes[index].child_count > 0)
        return tree->nodes[index].first_child;
    for (; index != 0; index = tree->nodes[index].parent) {
        const struct host_node *parent = &tree->nodes[tree->nodes[index].parent];
        const bool has_next_sibling = index + 1 < parent->first_child + parent->child_count;
        if (has_next_sibling)
            return index + 1;
    }
    return 0;
}

/* Scans the top and each directory below it, depth first, which keeps the cursor's moves short.
 * Fails at the end if the format has refused any file. */
static bool scan_all_directories(struct scanner *scanner, struct error *error) {
    struct host_tree *tree = scanner->tree;
    struct stat status;
    uint32_t index = 0;

    if (stat(scanner->options->image, &status) == 0)
        scanner->image = (struct file_id){status.st_dev, status.st_ino};
    if (fstat(tree->cursor.fd, &status) == 0)
        tree->nodes[0].inode = inode_from_status(&status, scanner->options->clock);

    do {
        if (is_directory(&tree->nodes[index].inode) && !scan_directory(scanner, index, error))
            return false;
        index = next_depth_first(tree, index);
    } while (index != 0);

    if (scanner->refused_count > 0)
        return FAIL(error, FAULT_REFUSED,
                    "%u path%s cannot be stored, so nothing was written; "
                    "--exclude GLOB leaves names out",
                    scanner->refused_count, plural(scanner->refused_count));
    return true;
}

/* Makes TREE a tree of just one empty directory, which is called NAME and has the time MTIME. */
static bool start_host_tree(struct host_tree *tree, const char *name, int64_t mtime,
                            struct error *error) {
    *tree = (struct host_tree){0};
    if (!RESERVE(tree->nodes, tree->capacity, 1, error))
        return false;
    if (!buffer_append(&tree->names, name, strlen(name) + 1, error))
        return false;
    tree->nodes[0] =
        (struct host_node){.inode = {.permissions = MODE_DIRECTORY | 0755, .mtime = mtime}};
    tree->count = 1;
    return true;
}

/* Builds the TREE of the host directory PATH, or of an empty directory if PATH is NULL. */
bool host_tree_scan(struct host_tree *tree, const char *path,
                    const struct host_scan_options *options, struct error *error) {
    if (path == NULL)
        return start_host_tree(tree, "", options->clock->now, error);
    if (!start_host_tree(tree, path, options->clock->now, error))
        return false;
    if (!dir_cursor_open(&tree->cursor, path, error))
        return false;

    struct scanner scanner = {.tree = tree, .options = options};
    const bool ok = scan_all_directories(&scanner, error);
    free(scanner.keys);
    buffer_free(&scanner.path);
    return ok;
}

/* ---- Using a tree ---- */

/* Sets BYTES to the contents of the file INDEX. Fails if its size has changed since the scan. */
bool host_tree_read_file(struct host_tree *tree, uint32_t index, struct span *bytes,
                         struct error *error) {
    const struct host_node *node = &tree->nodes[index];
    const char *name = host_node_name(tree, index);

    if (!move_cursor_to(tree, node->parent, error))
        return false;
    /* The file may have been replaced since the scan. Follow no link, and wait for no pipe. */
    const int fd = open_file(tree->cursor.fd, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot open %s", host_node_path(tree, index).text);

    const bool is_loaded = input_load(&tree->input, fd, name, node->inode.size, error);
    close(fd);
    *bytes = tree->input.bytes;
    if (!is_loaded)
        return false;
    if (bytes->length != node->inode.size)
        return FAIL(error, FAULT_SYSTEM, "%s changed while it was being read",
                    host_node_path(tree, index).text);
    return true;
}

void host_tree_free(struct host_tree *tree) {
    free(tree->nodes);
    buffer_free(&tree->names);
    dir_cursor_close(&tree->cursor);
    input_free(&tree->input);
}
