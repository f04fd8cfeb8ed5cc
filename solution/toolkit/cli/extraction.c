#include "cli/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

enum { KEPT_MODE_BITS = 01777 }; /* never set-user-id or set-group-id */

static bool stamp(int fd, uint32_t mode, int64_t mtime, struct error *error) {
    const struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = (time_t)mtime}};
    return ((fchmod(fd, (mode_t)(mode & KEPT_MODE_BITS)) == 0 ||
             warn_if_unsupported(HOST_ATTRIBUTES)) &&
            (futimens(fd, times) == 0 || warn_if_unsupported(HOST_ATTRIBUTES))) ||
           FAIL_SYSTEM(error, "cannot set its mode and time");
}

static bool write_run(void *context, struct span run, struct error *error) {
    return (write_fully(*(const int *)context, run.bytes, run.length) ||
            FAIL_SYSTEM(error, "cannot write it")) &&
           progress_add(run.length, error);
}

static bool explain_taken(struct error *error) {
    if (errno == EEXIST)
        return FAIL(error, FAULT_REFUSED, "it exists already; --force replaces it");
    return FAIL_SYSTEM(error, "cannot create it");
}

/* What is skipped reads as zeros, unless nothing follows it. */
static bool write_remains(const struct volume *volume, const struct copy *copy, int fd,
                          struct error *error) {
    for (uint32_t i = 0; i < copy->remains->count; i++) {
        const struct span bytes = block_bytes(volume, copy->remains, i, copy->node.size);
        if (bytes.length == 0)
            continue;
        if (lseek(fd, (off_t)i * volume->format->block_size, SEEK_SET) < 0)
            return FAIL_SYSTEM(error, "cannot write it");
        if (!write_run(&fd, bytes, error))
            return false;
    }
    return true;
}

static bool fill(struct extraction *work, int fd, const struct copy *copy, struct error *error) {
    struct volume *volume = tree_volume(work->tree);
    const struct inode *node = &copy->node;

    return (copy->remains != NULL
                ? write_remains(volume, copy, fd, error)
                : volume_visit(volume, node, 0, node->size, write_run, &fd, error)) &&
           check_mappings(error) && stamp(fd, node->permissions, node->mtime, error);
}

/* Some hosts can fill a file that has no name yet, which saves a rename. Others get `renames`. */
static bool write_unnamed(struct extraction *work, const struct copy *copy, struct error *error) {
    const int fd =
        OPEN_UNNAMED != 0 ? open_file(work->cursor.fd, ".", O_WRONLY | OPEN_UNNAMED, 0600) : -1;
    const bool ok = fd < 0 || fill(work, fd, copy, error);

    work->renames = ok && (fd < 0 || !link_unnamed_file(fd, work->cursor.fd, work->name.bytes));
    return fd < 0 || ((close(fd) == 0 || !ok || FAIL_SYSTEM(error, "cannot write it")) && ok);
}

/* The file gets its real name only when it is whole. */
static bool write_file(struct extraction *work, const struct copy *copy, struct error *error) {
    const int directory = work->cursor.fd;

    if (!work->renames && !write_unnamed(work, copy, error))
        return false;
    if (!work->renames)
        return true;
    const int fd = open_file(directory, work->temporary, O_WRONLY | O_CREAT | O_EXCL, 0600);

    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot create it");
    bool ok = fill(work, fd, copy, error);
    if (close(fd) != 0 && ok)
        ok = FAIL_SYSTEM(error, "cannot write it");
    if (ok && !rename_file(directory, work->temporary, work->name.bytes, work->force))
        ok = explain_taken(error);
    if (!ok)
        unlinkat(directory, work->temporary, 0);
    return ok;
}

/* A directory stays writable until its contents are in. */
static bool enter_directory(struct extraction *work, const struct tree_node *item,
                            struct error *error) {
    const int parent = work->cursor.fd;
    const char *name = work->name.bytes;
    const bool made = mkdirat(parent, name, 0700) == 0;
    struct stat status;

    if (!made) {
        if (errno != EEXIST || fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            return explain_taken(error);
        if (!S_ISDIR(status.st_mode) && !work->force)
            return FAIL(error, FAULT_REFUSED,
                        "a file or link is in its place; --force replaces it");
        if (!S_ISDIR(status.st_mode) &&
            (unlinkat(parent, name, 0) != 0 || mkdirat(parent, name, 0700) != 0))
            return explain_taken(error);
        if (S_ISDIR(status.st_mode) && work->force && (status.st_mode & 0700) != 0700)
            fchmodat(parent, name, 0700,
                     AT_SYMLINK_NOFOLLOW); /* if this fails, so does what follows */
    }
    if (!dir_cursor_enter(&work->cursor, name, error))
        return false;
    work->is_ours[item - work->tree->nodes] = made || work->force;
    work->directory = item;
    return true;
}

static void complain(struct extraction *work, const struct tree_node *item, struct error *error) {
    char room[SHORT_PATH_SIZE];
    if (error->fault == FAULT_DAMAGED) {
        tree_report(&work->job->reporter, work->tree, item, SEVERITY_ERROR, error);
        return;
    }
    error_prefix(error, ESCAPE(tree_short_path(work->tree, item, room)));
    job_print_error(work->job, error);
    work->failures++;
}

static bool climb_to(struct extraction *work, size_t depth, struct error *error) {
    for (int left; work->cursor.depth > depth; close(left)) {
        const struct tree_node *item = work->directory;
        if (!dir_cursor_leave(&work->cursor, &left, error))
            return false;
        if (work->is_ours[item - work->tree->nodes] &&
            !stamp(left, item->inode.permissions, item->inode.mtime, error))
            complain(work, item, error);
        work->directory = &work->tree->nodes[item->parent];
    }
    return true;
}

/* By any of its names, or the link that it was opened through, or its journal. */
static bool spares_image(const struct extraction *work, struct error *error) {
    const struct image_file *file = &tree_volume(work->tree)->file;
    struct stat status;

    if (!work->force)
        return true;
    if (fstatat(work->cursor.fd, work->name.bytes, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT || explain_taken(error);
    const bool is_image =
        is_part_of_image(file, &status) || is_same_file(work->image_name, &status);
    const bool is_journal = file->is_patched && is_journal_v1_of(file, &status);
    if (is_image || is_journal)
        return FAIL(error, FAULT_REFUSED,
                    "the image itself is in its place, and is never replaced");
    return true;
}

static bool extract_item(struct extraction *work, const struct tree_node *item,
                         struct error *error) {
    struct copy copy = {.node = item->inode};

    if (!work->plan(work->context, work->tree, item, &copy, error))
        return false;
    if (copy.is_left_out)
        return true;
    if (!buffer_set(&work->name, copy.name, error) || !spares_image(work, error))
        return false;
    if (is_directory(&item->inode))
        return enter_directory(work, item, error);
    const bool ok = write_file(work, &copy, error);
    work->files += ok;
    return ok;
}

bool extraction_copy(struct extraction *work, struct tree *tree, bool with_top,
                     struct error *error) {
    uint64_t total = 0;

    free(work->is_ours);
    if ((work->is_ours = allocate(tree->count, sizeof *work->is_ours, error)) == NULL)
        return false;
    for (size_t i = 0; i < tree->count; i++)
        total += is_directory(&tree->nodes[i].inode) ? 0 : tree->nodes[i].inode.size;
    catch_interrupts();
    progress_start_bytes("extracting", total);
    work->tree = tree;
    work->directory = tree->nodes;
    for (size_t i = with_top ? 0 : tree->nodes[0].next, left = tree->count - !with_top; left > 0;
         left--, i = tree->nodes[i].next) {
        const struct tree_node *item = &tree->nodes[i];
        const size_t depth = item->depth - !with_top;
        if (!climb_to(work, depth, error) || !progress_add(0, error))
            return false;
        /* If the cursor is higher up, then the item's directory could not be made. */
        if (work->cursor.depth == depth && !extract_item(work, item, error))
            complain(work, item, error);
    }
    return climb_to(work, 0, error);
}

/* As mkdir -p. If a level cannot be made, the last one cannot either, and its errno says why. */
bool extraction_open(struct extraction *work, const char *path, struct error *error) {
    struct stat status;

    snprintf(work->temporary, sizeof work->temporary, ".parse_lfs-partial-%ld", (long)getpid());
    if (lstat(work->job->image, &status) == 0 && S_ISLNK(status.st_mode))
        work->image_name = (struct file_id){status.st_dev, status.st_ino};
    if (!buffer_set(&work->name, span_of(path), error))
        return false;
    for (char *slash = work->name.bytes;
         (slash = strchr(slash, '/')) != NULL && slash[strspn(slash, "/")] != '\0';
         *slash++ = '/') {
        *slash = '\0';
        mkdir(work->name.bytes, 0777);
    }
    work->is_new = mkdir(path, 0777) == 0;
    if (!work->is_new && errno != EEXIST)
        return FAIL_SYSTEM(error, "cannot create %s", ESCAPE_TEXT(path));
    return dir_cursor_open(&work->cursor, path, error);
}

bool extraction_finish(struct extraction *work, const struct inode *top, struct error *error) {
    return !work->is_new || !is_directory(top) ||
           stamp(work->cursor.fd, top->permissions | 0700, top->mtime, error);
}

void extraction_free(struct extraction *work) {
    progress_clear();
    dir_cursor_close(&work->cursor);
    buffer_free(&work->name);
    free(work->is_ours);
}
