/* Copying out. Each name is checked, then used relative to an open directory, so nothing that an
 * image holds can reach outside DIR. */
#include "commands/commands.h"
#include "commands/output.h"
#include "fs/names.h"
#include "fs/path.h"
#include "storage/cursor.h"
#include "storage/interrupt.h"
#include "storage/journal_v1.h"
#include "storage/progress.h"
#include "storage/system.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static const struct option force_option = {"--force", NULL, "replace the host files that exist"};

enum { KEPT_MODE_BITS = 01777 }; /* never set-user-id or set-group-id */

struct extraction {
    struct job *job;
    struct tree tree;
    struct cursor cursor;
    const struct item *directory; /* the one that the cursor is in */
    bool *is_ours;                /* by item: this directory gets the image's mode and time */
    struct identity image_name;
    struct buffer name;
    char temporary[48];
    bool force, renames;
    uint32_t failures;
};

static bool stamp(int fd, uint32_t mode, int64_t mtime, struct error *error) {
    const struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = (time_t)mtime}};
    return (fchmod(fd, (mode_t)(mode & KEPT_MODE_BITS)) == 0 && futimens(fd, times) == 0) ||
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

static bool fill(struct extraction *work, int fd, const struct node *node, struct error *error) {
    return volume_visit(work->tree.volume, node, 0, node->size, write_run, &fd, error) &&
           mappings_held(error) && stamp(fd, node->mode, node->mtime, error);
}

/* Linux can fill a file that has no name yet, which saves a rename. Sets `renames` if it cannot. */
static bool write_unnamed(struct extraction *work, const struct node *node, struct error *error) {
#if ON_LINUX
    const int fd = open_file(work->cursor.fd, ".", O_WRONLY | O_TMPFILE, 0600);
    const bool ok = fd < 0 || fill(work, fd, node, error);
    char path[32];

    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    work->renames = ok && (fd < 0 || linkat(AT_FDCWD, path, work->cursor.fd, work->name.bytes,
                                            AT_SYMLINK_FOLLOW) != 0);
    return fd < 0 || ((close(fd) == 0 || !ok || FAIL_SYSTEM(error, "cannot write it")) && ok);
#else
    (void)node, (void)error;
    return work->renames = true;
#endif
}

/* The file gets its real name only when it is whole. */
static bool write_file(struct extraction *work, const struct node *node, struct error *error) {
    const int directory = work->cursor.fd;

    if (!work->renames && !write_unnamed(work, node, error))
        return false;
    if (!work->renames)
        return true;
    const int fd = open_file(directory, work->temporary, O_WRONLY | O_CREAT | O_EXCL, 0600);

    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot create it");
    bool ok = fill(work, fd, node, error);
    if (close(fd) != 0 && ok)
        ok = FAIL_SYSTEM(error, "cannot write it");
    if (ok && !rename_file(directory, work->temporary, work->name.bytes, work->force))
        ok = explain_taken(error);
    if (!ok)
        unlinkat(directory, work->temporary, 0);
    return ok;
}

/* A directory stays writable until its contents are in. */
static bool enter_directory(struct extraction *work, const struct item *item, struct error *error) {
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
    if (!cursor_enter(&work->cursor, name, error))
        return false;
    work->is_ours[item - work->tree.items] = made || work->force;
    work->directory = item;
    return true;
}

static void complain(struct extraction *work, const struct item *item, struct error *error) {
    char room[PATH_ROOM];
    if (error->fault == FAULT_DAMAGED) {
        tree_report(&work->tree, item, SEVERITY_ERROR, error);
        return;
    }
    error_prefix(error, SHOW(tree_short_path(&work->tree, item, room)));
    job_print_error(work->job, error);
    work->failures++;
}

static bool climb_to(struct extraction *work, size_t depth, struct error *error) {
    for (int left; work->cursor.depth > depth; close(left)) {
        const struct item *item = work->directory;
        if (!cursor_leave(&work->cursor, &left, error))
            return false;
        if (work->is_ours[item - work->tree.items] &&
            !stamp(left, item->node.mode, item->node.mtime, error))
            complain(work, item, error);
        work->directory = &work->tree.items[item->parent];
    }
    return true;
}

/* By any of its names, or the link that it was opened through, or its journal. */
static bool spares_image(const struct extraction *work, struct error *error) {
    const struct image *image = &work->tree.volume->image;
    struct stat status;

    if (!work->force)
        return true;
    if (fstatat(work->cursor.fd, work->name.bytes, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT || explain_taken(error);
    return !(is_part_of_image(image, &status) || is_same_file(work->image_name, &status) ||
             (image->is_patched && journal_v1_is(image, &status))) ||
           FAIL(error, FAULT_REFUSED, "the image itself is in its place, and is never replaced");
}

static bool extract_item(struct extraction *work, const struct item *item, struct error *error) {
    if (!check_stored_name(&work->tree, item, error) ||
        !buffer_set(&work->name, tree_name(&work->tree, item), error) || !spares_image(work, error))
        return false;
    if (is_directory(&item->node))
        return enter_directory(work, item, error);
    if (item->is_damaged)
        return true; /* building the tree reported it */
    if ((item->node.mode & MODE_TYPE) != MODE_FILE)
        return FAIL(error, FAULT_REFUSED,
                    "its type is %s, and only files and directories are extracted",
                    type_name(item->node.mode));
    return write_file(work, &item->node, error);
}

static bool extract_all(struct extraction *work, struct error *error) {
    const struct tree *tree = &work->tree;
    const struct node top = tree->items[0].node;
    const struct item *item = is_directory(&top) ? tree_next(tree, tree->items) : tree->items;
    uint64_t total = 0;

    for (size_t i = 0; i < tree->count; i++)
        total += is_directory(&tree->items[i].node) ? 0 : tree->items[i].node.size;
    catch_interrupts();
    progress_start("extracting", total);
    work->directory = tree->items;
    for (; item != NULL; item = tree_next(tree, item)) {
        const size_t depth = GREATER(item->depth, 1) - 1;
        if (!climb_to(work, depth, error) || !progress_add(0, error))
            return false;
        /* If the cursor is higher up, then the item's directory could not be made. */
        if (work->cursor.depth == depth && !extract_item(work, item, error))
            complain(work, item, error);
    }
    return climb_to(work, 0, error);
}

/* As mkdir -p. If a level cannot be made, the last one cannot either, and its errno says why. */
static bool open_destination(struct extraction *work, const char *path, struct error *error) {
    if (!buffer_set(&work->name, span_of(path), error))
        return false;
    for (char *slash = work->name.bytes;
         (slash = strchr(slash, '/')) != NULL && slash[strspn(slash, "/")] != '\0';
         *slash++ = '/') {
        *slash = '\0';
        mkdir(work->name.bytes, 0777);
    }
    work->is_ours[0] = mkdir(path, 0777) == 0;
    if (!work->is_ours[0] && errno != EEXIST)
        return FAIL_SYSTEM(error, "cannot create %s", SHOW_TEXT(path));
    return cursor_open(&work->cursor, path, error);
}

/* `extract /docs IMAGE` reads like `ls /docs IMAGE`, but would make /docs on the host. */
static bool rule_out_missing_dir(struct job *job, struct error *error) {
    const char *path = job->arguments[0];
    struct node node;

    return job->arguments[1] != NULL || path[0] != '/' || access(path, F_OK) == 0 ||
           !path_find(job->volume, span_of(path), &node, error) ||
           FAIL(error, FAULT_USAGE,
                "%s is in the image and not on the host, so DIR looks forgotten; to extract "
                "everything there, give / as PATH",
                SHOW_TEXT(path));
}

static bool run_extract(struct job *job, struct error *error) {
    const bool has_path = job->arguments[1] != NULL;
    const char *path = has_path ? job->arguments[0] : "/";
    struct extraction work = {.job = job, .force = job_option(job, &force_option) != NULL};
    struct stat status;

    snprintf(work.temporary, sizeof work.temporary, ".parse_lfs-partial-%ld", (long)getpid());
    if (lstat(job->image, &status) == 0 && S_ISLNK(status.st_mode))
        work.image_name = (struct identity){status.st_dev, status.st_ino};
    job_print_damage(job);
    bool ok = job_open(job, purpose_of_walk(path), error) && rule_out_missing_dir(job, error) &&
              tree_build_at(&work.tree, job->volume, path, error) &&
              mark_twins(&work.tree, error) &&
              (work.is_ours = allocate(work.tree.count, sizeof *work.is_ours, error)) != NULL &&
              open_destination(&work, job->arguments[has_path], error) && extract_all(&work, error);

    /* A new DIR stands for PATH, but stays open to its owner. */
    if (ok && work.is_ours[0] && is_directory(&work.tree.items[0].node))
        ok = stamp(work.cursor.fd, work.tree.items[0].node.mode | 0700,
                   work.tree.items[0].node.mtime, error);
    progress_clear();
    tree_free(&work.tree);
    cursor_close(&work.cursor);
    buffer_free(&work.name);
    free(work.is_ours);
    return ok && job_found_no_damage(job, error) &&
           (work.failures == 0 || FAIL(error, FAULT_SYSTEM, "%s", ""));
}

const struct command extract_command = {
    .name = "extract",
    .usage = "[--force] [PATH] DIR IMAGE",
    .summary = "Copy what is in PATH (default /) into the host directory DIR",
    .details = "Restores contents, permissions and times, and creates DIR if need be.\nWhat cannot "
               "be written is reported, and the rest goes on.",
    .least = 1,
    .most = 2,
    .options = {&force_option, &at_option, &format_option},
    .run = run_extract,
};
