/* Copying a tree from an image into a host directory, for `extract`.
 *
 * Each name is used relative to an open directory, so nothing that an image holds can reach outside
 * the destination. A file gets its name only when it is complete. A node that cannot be copied is
 * reported, and the rest goes on. */
#include "cli/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum {
    RESTORED_MODE_BITS = 01777, /* never set-user-id or set-group-id */
    PRIVATE_FILE_MODE = 0600,
    PRIVATE_DIRECTORY_MODE = 0700,
};

/* Sets the mode and mtime of FD. A host that does not support them only causes a warning. */
static bool set_attributes(int fd, uint32_t mode, int64_t mtime, struct error *error) {
    const struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = (time_t)mtime}};
    const mode_t host_mode = (mode_t)(mode & RESTORED_MODE_BITS);

    if (fchmod(fd, host_mode) != 0 && !warn_if_unsupported(HOST_ATTRIBUTES))
        return FAIL_SYSTEM(error, "cannot set its mode and time");
    if (futimens(fd, times) != 0 && !warn_if_unsupported(HOST_ATTRIBUTES))
        return FAIL_SYSTEM(error, "cannot set its mode and time");
    return true;
}

/* Explains from errno why a name could not be created, and returns false. */
static bool fail_to_create(struct error *error) {
    if (errno == EEXIST)
        return FAIL(error, FAULT_REFUSED, "it exists already; --force replaces it");
    return FAIL_SYSTEM(error, "cannot create it");
}

/* ---- Files ---- */

/* A run_visitor that writes RUN to the descriptor that CONTEXT points to. */
static bool write_run(void *context, struct span run, struct error *error) {
    const int *fd = context;

    if (!write_fully(*fd, run.bytes, run.length))
        return FAIL_SYSTEM(error, "cannot write it");
    return progress_add(run.length, error);
}

/* Writes each block that a damaged file still has, at its own position. A gap then reads as zeros,
 * unless no block follows it, in which case the host file is shorter. */
static bool write_partial_file(const struct volume *volume, const struct copy_plan *plan, int fd,
                               struct error *error) {
    for (uint32_t i = 0; i < plan->partial_blocks->count; i++) {
        const struct span bytes =
            stored_block_bytes(volume, plan->partial_blocks, i, plan->inode.size);
        if (bytes.length == 0)
            continue;
        if (lseek(fd, (off_t)i * volume->format->block_size, SEEK_SET) < 0)
            return FAIL_SYSTEM(error, "cannot write it");
        if (!write_run(&fd, bytes, error))
            return false;
    }
    return true;
}

/* Writes the data of the planned file to FD: all of it, or the blocks that a damaged one has. */
static bool write_contents(struct volume *volume, const struct copy_plan *plan, int fd,
                           struct error *error) {
    if (plan->partial_blocks != NULL)
        return write_partial_file(volume, plan, fd, error);
    return volume_visit_runs(volume, &plan->inode, 0, plan->inode.size, write_run, &fd, error);
}

/* Gives the new host file FD its contents, mode and time. */
static bool fill_file(const struct extraction *extraction, int fd, const struct copy_plan *plan,
                      struct error *error) {
    if (!write_contents(tree_volume(extraction->tree), plan, fd, error))
        return false;
    if (!check_mappings(error))
        return false;
    return set_attributes(fd, plan->inode.permissions, plan->inode.mtime, error);
}

/* Closes FD, and returns whether the file is complete. If IS_FILLED is false, ERROR says why
 * already, and is left as it is. */
static bool close_written_file(int fd, bool is_filled, struct error *error) {
    const bool is_closed = close(fd) == 0;

    if (is_filled && !is_closed)
        return FAIL_SYSTEM(error, "cannot write it");
    return is_filled;
}

/* Writes a file that has no name yet, and then links it, which is cheaper than a rename. If the
 * host cannot do that, or the name is taken, this sets `needs_temp_name`, and is no failure. */
static bool try_unnamed_file(struct extraction *extraction, const struct copy_plan *plan,
                             struct error *error) {
    const int directory = extraction->cursor.fd;
    int fd = -1;

    if (OPEN_UNNAMED != 0)
        fd = open_file(directory, ".", O_WRONLY | OPEN_UNNAMED, PRIVATE_FILE_MODE);
    if (fd < 0) {
        extraction->needs_temp_name = true;
        return true;
    }
    const bool is_filled = fill_file(extraction, fd, plan, error);
    if (is_filled && !link_unnamed_file(fd, directory, extraction->name.bytes))
        extraction->needs_temp_name = true;
    return close_written_file(fd, is_filled, error);
}

/* Writes a file under a temporary name, and then renames it. After a failure it is removed. */
static bool write_and_rename(struct extraction *extraction, const struct copy_plan *plan,
                             struct error *error) {
    const int directory = extraction->cursor.fd;
    const char *temp_name = extraction->temp_name;
    const int fd = open_file(directory, temp_name, O_WRONLY | O_CREAT | O_EXCL, PRIVATE_FILE_MODE);

    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot create it");
    const bool is_filled = fill_file(extraction, fd, plan, error);
    if (close_written_file(fd, is_filled, error)) {
        if (rename_file(directory, temp_name, extraction->name.bytes, extraction->force))
            return true;
        fail_to_create(error);
    }
    unlinkat(directory, temp_name, 0);
    return false;
}

/* Writes a file into the current host directory. It gets its name only once it is complete. */
static bool write_host_file(struct extraction *extraction, const struct copy_plan *plan,
                            struct error *error) {
    if (!extraction->needs_temp_name && !try_unnamed_file(extraction, plan, error))
        return false;
    if (extraction->needs_temp_name) /* the try above may just have set it */
        return write_and_rename(extraction, plan, error);
    return true;
}

/* ---- Directories ---- */

/* Call this after mkdir failed. A directory that has the name already is used. With --force it is
 * made writable, and a file or link in its place is replaced by a new directory. */
static bool reuse_or_replace_directory(const struct extraction *extraction, struct error *error) {
    const int parent = extraction->cursor.fd;
    const char *name = extraction->name.bytes;
    struct stat status;

    if (errno != EEXIST || fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return fail_to_create(error);
    if (S_ISDIR(status.st_mode)) {
        /* A failure of this chmod shows in the steps that follow. */
        if (extraction->force && (status.st_mode & S_IRWXU) != S_IRWXU)
            fchmodat(parent, name, PRIVATE_DIRECTORY_MODE, AT_SYMLINK_NOFOLLOW);
        return true;
    }
    if (!extraction->force)
        return FAIL(error, FAULT_REFUSED, "a file or link is in its place; --force replaces it");
    if (unlinkat(parent, name, 0) != 0 || mkdirat(parent, name, PRIVATE_DIRECTORY_MODE) != 0)
        return fail_to_create(error);
    return true;
}

/* Makes the host directory for NODE, and moves the cursor into it. It stays writable until its
 * contents are in, and gets its real mode when the cursor leaves. */
static bool make_and_enter_directory(struct extraction *extraction, const struct tree_node *node,
                                     struct error *error) {
    const char *name = extraction->name.bytes;
    const bool is_new = mkdirat(extraction->cursor.fd, name, PRIVATE_DIRECTORY_MODE) == 0;

    if (!is_new && !reuse_or_replace_directory(extraction, error))
        return false;
    if (!dir_cursor_enter(&extraction->cursor, name, error))
        return false;
    extraction->gets_attributes[node - extraction->tree->nodes] = is_new || extraction->force;
    extraction->directory = node;
    return true;
}

/* Tells the user of ERROR, under the path of NODE. It counts as damage, or else as a failure. */
static void report_node_failure(struct extraction *extraction, const struct tree_node *node,
                                struct error *error) {
    char path_buffer[SHORT_PATH_SIZE];

    if (error->fault == FAULT_DAMAGED) {
        tree_report(&extraction->job->reporter, extraction->tree, node, SEVERITY_ERROR, error);
        return;
    }
    error_prefix(error, ESCAPE(tree_short_path(extraction->tree, node, path_buffer)));
    job_print_error(extraction->job, error);
    extraction->failures++;
}

/* Moves the cursor up to DEPTH, and sets the mode and time of each directory that it leaves. */
static bool leave_directories(struct extraction *extraction, size_t depth, struct error *error) {
    const struct tree_node *nodes = extraction->tree->nodes;

    while (extraction->cursor.depth > depth) {
        const struct tree_node *node = extraction->directory;
        int fd;
        if (!dir_cursor_leave(&extraction->cursor, &fd, error))
            return false;
        if (extraction->gets_attributes[node - nodes] &&
            !set_attributes(fd, node->inode.permissions, node->inode.mtime, error))
            report_node_failure(extraction, node, error);
        close(fd);
        extraction->directory = &nodes[node->parent];
    }
    return true;
}

/* ---- Trees ---- */

/* Fails if --force would replace the image: one of its files under any name, the link that it was
 * opened through, or its journal. */
static bool check_not_the_image(const struct extraction *extraction, struct error *error) {
    const struct image_file *file = &tree_volume(extraction->tree)->file;
    struct stat status;

    if (!extraction->force)
        return true;
    if (fstatat(extraction->cursor.fd, extraction->name.bytes, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        if (errno == ENOENT)
            return true;
        return fail_to_create(error);
    }
    const bool is_image =
        is_part_of_image(file, &status) || is_same_file(extraction->image_link, &status);
    const bool is_journal = file->is_patched && is_journal_v1_of(file, &status);
    if (is_image || is_journal)
        return FAIL(error, FAULT_REFUSED,
                    "the image itself is in its place, and is never replaced");
    return true;
}

/* Copies NODE into the current host directory, as PLANNER decides. A directory is also entered. */
static bool copy_node(struct extraction *extraction, const struct tree_node *node,
                      copy_planner *planner, void *context, struct error *error) {
    struct copy_plan plan = {.inode = node->inode};

    if (!planner(context, extraction->tree, node, &plan, error))
        return false;
    if (plan.is_left_out)
        return true;
    if (!buffer_set(&extraction->name, plan.name, error))
        return false;
    if (!check_not_the_image(extraction, error))
        return false;
    if (is_directory(&node->inode))
        return make_and_enter_directory(extraction, node, error);
    if (!write_host_file(extraction, &plan, error))
        return false;
    extraction->files++;
    return true;
}

static uint64_t total_file_bytes(const struct tree *tree) {
    uint64_t total = 0;

    for (size_t i = 0; i < tree->count; i++)
        if (!is_directory(&tree->nodes[i].inode))
            total += tree->nodes[i].inode.size;
    return total;
}

/* Makes TREE the one that is being copied, and starts the progress line. */
static bool begin_copying(struct extraction *extraction, struct tree *tree, struct error *error) {
    free(extraction->gets_attributes);
    extraction->gets_attributes = allocate(tree->count, sizeof(bool), error);
    if (extraction->gets_attributes == NULL)
        return false;
    extraction->tree = tree;
    extraction->directory = tree->nodes;
    catch_interrupts();
    progress_start_bytes("extracting", total_file_bytes(tree));
    return true;
}

/* Copies the nodes in listing order, in which a directory comes just before its contents. */
bool extraction_copy(struct extraction *extraction, struct tree *tree, enum copy_scope scope,
                     copy_planner *planner, void *context, struct error *error) {
    const struct tree_node *node = tree->nodes;
    size_t first_depth = node->depth; /* of the nodes that go straight into the destination */

    if (!begin_copying(extraction, tree, error))
        return false;
    if (scope == COPY_CONTENTS_OF_TOP) {
        node = tree_next(tree, node);
        first_depth++;
    }
    for (; node != NULL; node = tree_next(tree, node)) {
        const size_t depth = node->depth - first_depth;
        if (!leave_directories(extraction, depth, error))
            return false;
        if (!progress_add(0, error)) /* stops at an interrupt */
            return false;
        if (extraction->cursor.depth < depth) /* the node's directory could not be made */
            continue;
        if (!copy_node(extraction, node, planner, context, error))
            report_node_failure(extraction, node, error);
    }
    return leave_directories(extraction, 0, error);
}

/* ---- The destination ---- */

/* Makes the directories above PATH, as mkdir -p does. Failures are ignored: PATH itself then cannot
 * be made either, and that errno says why. PATH is changed meanwhile, and put back. */
static void make_parent_directories(char *path) {
    for (char *slash = strchr(path, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        const bool is_trailing = slash[strspn(slash, "/")] == '\0';
        if (is_trailing)
            return;
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
}

/* Makes the destination if it is missing, and puts the cursor there. It also picks the temporary
 * name for files, and notes the link to the image, which must never be replaced. */
bool extraction_open(struct extraction *extraction, const char *destination, struct error *error) {
    struct stat status;

    snprintf(extraction->temp_name, sizeof extraction->temp_name, ".parse_lfs-partial-%ld",
             (long)getpid());
    if (lstat(extraction->job->image, &status) == 0 && S_ISLNK(status.st_mode))
        extraction->image_link = (struct file_id){status.st_dev, status.st_ino};

    if (!buffer_set(&extraction->name, span_of(destination), error))
        return false;
    make_parent_directories(extraction->name.bytes);
    extraction->is_destination_new = mkdir(destination, 0777) == 0;
    if (!extraction->is_destination_new && errno != EEXIST)
        return FAIL_SYSTEM(error, "cannot create %s", ESCAPE_TEXT(destination));
    return dir_cursor_open(&extraction->cursor, destination, error);
}

/* A destination that was made for the directory TOP gets its mode and time, with full access for
 * its owner. */
bool extraction_finish(struct extraction *extraction, const struct inode *top,
                       struct error *error) {
    if (!extraction->is_destination_new || !is_directory(top))
        return true;
    return set_attributes(extraction->cursor.fd, top->permissions | S_IRWXU, top->mtime, error);
}

void extraction_free(struct extraction *extraction) {
    progress_clear();
    dir_cursor_close(&extraction->cursor);
    buffer_free(&extraction->name);
    free(extraction->gets_attributes);
}
