#include "volume/volume.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

struct escaped host_path(const struct host_tree *tree, uint32_t index) {
    char room[SHORT_PATH_SIZE];
    size_t left = sizeof room;

    for (;; index = tree->nodes[index].parent) {
        const struct span name = without_trailing_slashes(span_of(host_name(tree, index)));
        if (name.length >= left)
            break;
        left -= name.length;
        memcpy(room + left, name.bytes, name.length);
        if (index == 0)
            break;
        room[--left] = '/';
    }
    return escape((struct span){room + left, sizeof room - left});
}

/* Moves the cursor to a directory, by way of the nearest common ancestor. */
static bool seek(struct host_tree *tree, uint32_t target, struct error *error) {
    while (tree->directory != target) {
        uint32_t next = target;
        while (tree->nodes[next].depth > tree->cursor.depth + 1)
            next = tree->nodes[next].parent;
        if (next != 0 && tree->nodes[next].parent == tree->directory) {
            if (!dir_cursor_enter(&tree->cursor, host_name(tree, next), error)) {
                error_prefix(error, host_path(tree, tree->directory).text);
                return false;
            }
        } else {
            int left;
            if (!dir_cursor_leave(&tree->cursor, &left, error))
                return false;
            close(left);
            next = tree->nodes[tree->directory].parent;
        }
        tree->directory = next;
    }
    return true;
}

static struct inode node_of(const struct stat *status, const struct clock *clock) {
    const mode_t mode = status->st_mode;
    const uint32_t type = S_ISREG(mode)   ? MODE_FILE
                          : S_ISDIR(mode) ? MODE_DIRECTORY
                                          : (uint32_t)(mode & MODE_TYPE);
    return (struct inode){.permissions = type | (mode & MODE_PERMISSIONS),
                          .size = S_ISREG(mode) ? (uint32_t)status->st_size : 0,
                          .mtime = clock_clamp(clock, status->st_mtime)};
}

struct scanner {
    struct host_tree *tree;
    const struct host_scan_options *scan;
    struct file_id image;
    struct sort_key *keys; /* of one directory: `index` is where a name starts */
    size_t key_count, key_capacity;
    uint32_t refused;
    struct buffer path; /* for the exclusions */
};

static struct span name_at(void *context, uint32_t at) {
    return span_of(((const struct host_tree *)context)->names.bytes + at);
}

static bool add_name(struct scanner *scanner, const char *name, struct error *error) {
    struct buffer *names = &scanner->tree->names;
    const size_t length = strlen(name), suffix = strlen(TEMP_FILE_SUFFIX);

    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
        (length > suffix && strcmp(name + length - suffix, TEMP_FILE_SUFFIX) == 0))
        return true;
    if (scanner->tree->count + scanner->key_count > TREE_LIMIT)
        return FAIL(error, FAULT_NO_ROOM, "%s has more than the limit of 1,000,000 entries",
                    host_path(scanner->tree, 0).text);
    if (!RESERVE(scanner->keys, scanner->key_capacity, 2 * (scanner->key_count + 1), error))
        return false;
    scanner->keys[scanner->key_count++].index = (uint32_t)names->length;
    return buffer_append(names, name, length + 1, error);
}

static bool read_names(struct scanner *scanner, struct error *error) {
    const struct host_tree *tree = scanner->tree;
    const int fd = open_file(tree->cursor.fd, ".", O_RDONLY | O_DIRECTORY, 0);
    DIR *directory = fd >= 0 ? fdopendir(fd) : NULL;
    bool ok = true;

    scanner->key_count = 0;
    for (const struct dirent *entry;
         ok && directory != NULL && (errno = 0, entry = readdir(directory)) != NULL;)
        ok = add_name(scanner, entry->d_name, error);
    if (ok && (directory == NULL || errno != 0))
        ok = FAIL_SYSTEM(error, "cannot list %s", host_path(tree, tree->directory).text);
    if (directory != NULL)
        closedir(directory);
    else if (fd >= 0)
        close(fd);
    return ok;
}

static struct span bare_name(const struct host_tree *tree, uint32_t index) {
    return without_trailing_slashes(span_of(host_name(tree, index)));
}

static bool ask_exclusions(struct scanner *scanner, uint32_t index, bool is_of_directory,
                           bool *is_left_out, struct error *error) {
    const struct host_tree *tree = scanner->tree;
    const struct exclusions *exclusions = scanner->scan->exclusions;
    const size_t top = bare_name(tree, 0).length;
    struct buffer *path = &scanner->path;
    size_t end = top;

    *is_left_out = false;
    if (exclusions == NULL || exclusions->count == 0)
        return true;
    for (uint32_t each = index; each != 0; each = tree->nodes[each].parent)
        end += 1 + bare_name(tree, each).length;
    if (!RESERVE(path->bytes, path->capacity, end + 1, error))
        return false;
    path->bytes[end] = '\0';
    for (; index != 0; index = tree->nodes[index].parent) {
        end -= bare_name(tree, index).length;
        memcpy(path->bytes + end, host_name(tree, index), bare_name(tree, index).length);
        path->bytes[--end] = '/';
    }
    memcpy(path->bytes, host_name(tree, 0), top);
    *is_left_out = is_excluded(exclusions, path->bytes, path->bytes + top + 1, is_of_directory);
    return true;
}

static bool add_item(struct scanner *scanner, uint32_t name, struct error *error) {
    struct host_tree *tree = scanner->tree;
    const uint32_t index = (uint32_t)tree->count;
    struct stat status;
    bool is_left_out;

    if (!RESERVE(tree->nodes, tree->capacity, tree->count + 1, error))
        return false;
    tree->nodes[index] = (struct host_node){
        .name_offset = name, .parent = tree->directory, .depth = (uint32_t)tree->cursor.depth + 1};
    const bool is_there =
        fstatat(tree->cursor.fd, host_name(tree, index), &status, AT_SYMLINK_NOFOLLOW) == 0 ||
        FAIL_SYSTEM(error, "cannot read %s", host_path(tree, index).text);
    if (!ask_exclusions(scanner, index, is_there && S_ISDIR(status.st_mode), &is_left_out, error))
        return false;
    if (is_left_out || !is_there)
        return is_left_out;
    if (is_same_file(scanner->image, &status))
        return tree->holds_image = true;
    const struct inode node = tree->nodes[index].inode = node_of(&status, scanner->scan->clock);
    const struct format *format = scanner->scan->format;
    if (format == NULL && S_ISREG(status.st_mode) && status.st_size > UINT32_MAX)
        return FAIL(error, FAULT_NO_ROOM, "%s has %jd bytes, and no image holds a file of 4 GiB",
                    host_path(tree, index).text, (intmax_t)status.st_size);
    if (format != NULL && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)) {
        error_set(error, FAULT_REFUSED, "it is a %s, and only files and directories can be stored",
                  type_name(node.permissions));
    } else if (format == NULL ||
               check_storable(format, name_at(tree, name), node.permissions,
                              is_directory(&node) ? 0 : (uint64_t)status.st_size, error)) {
        tree->bytes += node.size;
        tree->nodes[tree->directory].child_count++;
        tree->count++;
        return true;
    }
    error_prefix(error, host_path(tree, index).text);
    report_error(scanner->scan->reporter, error);
    scanner->refused++;
    return true;
}

static bool scan_directory(struct scanner *scanner, uint32_t index, struct error *error) {
    struct host_tree *tree = scanner->tree;
    bool ok = progress_add(0, error) && seek(tree, index, error) && read_names(scanner, error);

    tree->nodes[index].first_child = (uint32_t)tree->count;
    if (ok)
        sort_names(scanner->keys, scanner->key_count, name_at, tree);
    for (size_t i = 0; ok && i < scanner->key_count; i++)
        ok = add_item(scanner, scanner->keys[i].index, error);
    return ok;
}

/* Depth first, which keeps the cursor's moves short. Returns 0 after the last item. */
static uint32_t successor(const struct host_tree *tree, uint32_t index) {
    if (tree->nodes[index].child_count > 0)
        return tree->nodes[index].first_child;
    for (; index != 0; index = tree->nodes[index].parent) {
        const struct host_node *parent = &tree->nodes[tree->nodes[index].parent];
        if (index + 1 < parent->first_child + parent->child_count)
            return index + 1;
    }
    return 0;
}

static bool scan_all(struct host_tree *tree, const struct host_scan_options *scan,
                     struct error *error) {
    struct scanner scanner = {.tree = tree, .scan = scan};
    struct stat status;
    uint32_t index = 0;
    bool ok = true;

    if (stat(scan->image, &status) == 0)
        scanner.image = (struct file_id){status.st_dev, status.st_ino};
    if (fstat(tree->cursor.fd, &status) == 0)
        tree->nodes[0].inode = node_of(&status, scan->clock);
    do
        ok = !is_directory(&tree->nodes[index].inode) || scan_directory(&scanner, index, error);
    while (ok && (index = successor(tree, index)) != 0);
    free(scanner.keys);
    buffer_free(&scanner.path);
    return ok && (scanner.refused == 0 || FAIL(error, FAULT_REFUSED,
                                               "%u path%s cannot be stored, so nothing was "
                                               "written; --exclude GLOB leaves names out",
                                               scanner.refused, plural(scanner.refused)));
}

bool host_scan(struct host_tree *tree, const char *path, const struct host_scan_options *scan,
               struct error *error) {
    const char *top = path != NULL ? path : "";

    *tree = (struct host_tree){0};
    if (!RESERVE(tree->nodes, tree->capacity, 1, error) ||
        !buffer_append(&tree->names, top, strlen(top) + 1, error))
        return false;
    tree->nodes[tree->count++] = (struct host_node){
        .inode = {.permissions = MODE_DIRECTORY | 0755, .mtime = scan->clock->now}};
    return path == NULL ||
           (dir_cursor_open(&tree->cursor, path, error) && scan_all(tree, scan, error));
}

bool host_read(struct host_tree *tree, uint32_t index, struct span *bytes, struct error *error) {
    const struct host_node *item = &tree->nodes[index];

    if (!seek(tree, item->parent, error))
        return false;
    /* Should it have become a link or a pipe since the scan, neither is followed or waited for. */
    const int fd =
        open_file(tree->cursor.fd, host_name(tree, index), O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot open %s", host_path(tree, index).text);
    const bool ok = input_load(&tree->input, fd, host_name(tree, index), item->inode.size, error);
    close(fd);
    *bytes = tree->input.bytes;
    return ok && (bytes->length == item->inode.size ||
                  FAIL(error, FAULT_SYSTEM, "%s changed while it was being read",
                       host_path(tree, index).text));
}

void host_free(struct host_tree *tree) {
    free(tree->nodes);
    buffer_free(&tree->names);
    dir_cursor_close(&tree->cursor);
    input_free(&tree->input);
}
