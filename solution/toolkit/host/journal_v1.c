#include "host/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#define SUFFIX ".parse_lfs-journal"

struct journal_path {
    char text[PATH_MAX + sizeof SUFFIX];
};

/* Beside the real file, whatever link leads to it. */
static struct journal_path path_beside(const char *image_path) {
    const char *name = strcmp(image_path, "-") == 0 ? "/dev/stdin" : image_path;
    struct journal_path path;
    char real[PATH_MAX];

    snprintf(path.text, sizeof path.text, "%s" SUFFIX, realpath(name, real) != NULL ? real : name);
    return path;
}

bool is_journal_v1_of(const struct image_file *file, const struct stat *status) {
    struct stat journal;
    return lstat(path_beside(file->path).text, &journal) == 0 && journal.st_dev == status->st_dev &&
           journal.st_ino == status->st_ino;
}

void journal_v1_discard(const char *image_path) {
    const struct journal_path path = path_beside(image_path);
    if (access(path.text, F_OK) == 0)
        disk_remove(path.text);
}

/* The mark is one page, whose last sector starts with a copy of the journal's header. */
static bool ends_in_mark(const struct image_file *file) {
    uint8_t mark[JOURNAL_HEADER];

    return file->image.size > PAGE && file->image.size % PAGE == 0 &&
           file->image.size <= UINT32_MAX &&
           image_read(file, (uint32_t)file->image.size - SECTOR, mark, sizeof mark) ==
               sizeof mark &&
           memcmp(mark, JOURNAL_MAGIC, JOURNAL_VERSION) == 0 &&
           get_le32(mark + JOURNAL_VERSION) == 1 &&
           get_le32(mark + JOURNAL_START) == file->image.size - PAGE;
}

static bool explain_loss(const struct image_file *file, const char *path, const char *fate,
                         struct error *error) {
    const uint32_t mark = (uint32_t)file->image.size - PAGE;
    return DAMAGED(error, "bad-journal", mark,
                   "an edit was cut short, and its journal %s %s; put the journal of that edit "
                   "there, or else 'head -c %u IMAGE >COPY' gives the image as it is, perhaps with "
                   "part of that edit",
                   ESCAPE_TEXT(path), fate, mark);
}

static bool undo(struct image_file *file, bool writes, struct span saved, const char *path,
                 struct error *error) {
    const uint8_t *journal = (const uint8_t *)saved.bytes;
    const uint32_t size = (uint32_t)file->image.size;

    if (!undo_is_whole(journal, saved.length))
        return explain_loss(file, path, "is damaged", error);
    if (memcmp(journal, file->image.bytes + size - SECTOR, JOURNAL_HEADER) != 0)
        return explain_loss(file, path, "belongs to another edit", error);
    if (!undo_fits(file, journal))
        return undo_nothing(file, size - PAGE, size - SECTOR, writes, error);
    return (writes || image_make_private(file, 0, error)) &&
           undo_edit(file, journal, writes, error);
}

static bool recover(struct image_file *file, bool writes, struct error *error) {
    const struct journal_path path = path_beside(file->path);
    const int fd = open_file(AT_FDCWD, path.text, O_RDONLY | O_NONBLOCK | O_NOFOLLOW, 0);
    struct input saved = {0};

    if (fd < 0 && (errno == ENOENT || errno == ENAMETOOLONG))
        return explain_loss(file, path.text, "is missing", error);
    if (fd < 0)
        return FAIL_SYSTEM(error, "an edit was cut short, and its journal %s cannot be read",
                           ESCAPE_TEXT(path.text));
    const bool ok = input_load(&saved, fd, path.text, UINT32_MAX, error) &&
                    undo(file, writes, saved.bytes, path.text, error);
    close(fd);
    input_free(&saved);
    return ok;
}

/* A stored file can look like a mark. Where one could lie, only a journal proves a mark true. */
bool journal_v1_recover(struct image_file *file, uint32_t data_end, bool writes,
                        struct error *error) {
    if (ends_in_mark(file) && !recover(file, writes, error) &&
        (error->fault != FAULT_DAMAGED || file->image.size > data_end))
        return false;
    if (writes)
        journal_v1_discard(file->path);
    return true;
}
