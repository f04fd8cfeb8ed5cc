/* A drive on the host: a directory with 32 segments and the checkpoint. */
#include "formats/drive/internal.h"
#include "formats/internal.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <unistd.h>

#define FOREIGN "this drive is in another program's layout, which parse_lfs cannot read"

static const char *const members[] = {
    "SEGMENT1",  "SEGMENT2",  "SEGMENT3",  "SEGMENT4",  "SEGMENT5",      "SEGMENT6",  "SEGMENT7",
    "SEGMENT8",  "SEGMENT9",  "SEGMENT10", "SEGMENT11", "SEGMENT12",     "SEGMENT13", "SEGMENT14",
    "SEGMENT15", "SEGMENT16", "SEGMENT17", "SEGMENT18", "SEGMENT19",     "SEGMENT20", "SEGMENT21",
    "SEGMENT22", "SEGMENT23", "SEGMENT24", "SEGMENT25", "SEGMENT26",     "SEGMENT27", "SEGMENT28",
    "SEGMENT29", "SEGMENT30", "SEGMENT31", "SEGMENT32", CHECKPOINT_FILE, NULL};

const char *segment_name(uint32_t segment) {
    return members[segment];
}

static bool has_members(int directory) {
    return faccessat(directory, CHECKPOINT_FILE, F_OK, 0) == 0 ||
           faccessat(directory, segment_name(0), F_OK, 0) == 0;
}

enum match drive_recognise(const struct image_file *file) {
    return file->is_directory && has_members(file->fd) ? MATCH_FULL : MATCH_NONE;
}

static bool is_member(const char *name) {
    for (uint32_t i = 0; i <= SEGMENTS; i++)
        if (strcmp(name, segment_name(i)) == 0)
            return true;
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

/* What the Finder, Explorer, WSL and NFS leave in any directory. */
static bool is_litter(int directory, const char *name) {
    static const char *const patterns[] = {
        ".DS_Store", "._*", "[Tt]humbs.db", "[Dd]esktop.ini", "*Zone.Identifier", ".nfs*"};
    struct stat status;

    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], name, 0) == 0)
            return fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                   S_ISREG(status.st_mode);
    return false;
}

bool check_only_drive_files(const char *path, struct error *error) {
    DIR *directory = opendir(path);
    const struct dirent *entry = NULL;

    while (directory != NULL && (errno = 0, entry = readdir(directory)) != NULL &&
           (is_member(entry->d_name) || is_litter(dirfd(directory), entry->d_name)))
        continue;
    const bool is_alone = entry == NULL && errno == 0;
    if (entry == NULL && !is_alone)
        error_system(error, "cannot list %s", ESCAPE_TEXT(path));
    else if (!is_alone && has_members(dirfd(directory)))
        error_set(
            error, FAULT_REFUSED,
            "%s holds '%s', which is no part of a drive; move that out, and it can be replaced",
            ESCAPE_TEXT(path), ESCAPE_TEXT(entry->d_name));
    else if (!is_alone)
        error_set(error, FAULT_REFUSED, "%s is a directory and not an image, so it is not replaced",
                  ESCAPE_TEXT(path));
    if (directory != NULL)
        closedir(directory);
    return is_alone;
}

static bool cannot_read(const struct image_file *file, const char *name, struct error *error) {
    return FAIL_SYSTEM(error, "cannot read %s/%s", ESCAPE_TEXT(file->path), name);
}

/* A checkpoint that is missing or empty reads as zeros. */
static bool read_checkpoint(const struct image_file *file, uint8_t checkpoint[CHECKPOINT_SIZE],
                            struct stat *status, struct error *error) {
    const int fd = open_file(file->fd, CHECKPOINT_FILE, O_RDONLY | O_NONBLOCK, 0);

    if (fd < 0)
        return errno == ENOENT || cannot_read(file, CHECKPOINT_FILE, error);
    const bool ok =
        (fstat(fd, status) == 0 && read_fully_at(fd, checkpoint, CHECKPOINT_SIZE, 0) >= 0) ||
        cannot_read(file, CHECKPOINT_FILE, error);
    close(fd);
    return ok;
}

/* Any part of our first commit may be there, a header and an empty imap, and the drive be blank. */
static bool is_blank_segment(const uint8_t *bytes, uint32_t segment) {
    enum { IMAP_AT = SUMMARY_BLOCKS * DRIVE_BLOCK, REST_AT = IMAP_AT + DRIVE_BLOCK };

    if (segment > 0)
        return is_zero(bytes, SEGMENT_SIZE);
    const size_t header = memcmp(bytes, SUMMARY_MAGIC, SUMMARY_VERSION) == 0 ? SECTOR : 0;
    for (uint32_t slot = 0; slot < PER_IMAP; slot++)
        if (get_le64(bytes + IMAP_AT + 8 * slot) != 0 &&
            get_le64(bytes + IMAP_AT + 8 * slot) != slot)
            return false;
    return is_zero(bytes + header, IMAP_AT - header) &&
           is_zero(bytes + REST_AT, SEGMENT_SIZE - REST_AT);
}

static bool is_text_copy(int fd, const struct stat *status) {
    struct image_file file = {.image.size = (uint64_t)status->st_size};

    if (file.image.size <= SEGMENT_SIZE || file.image.size > (uint64_t)2 * SEGMENT_SIZE ||
        (file.image.bytes = map_file(NULL, (size_t)file.image.size, fd, SHARED_READ_ONLY)) == NULL)
        return false;
    const struct text_copy copy = text_copy_of(&file);
    const bool is = text_copy_grew_from(&copy, SEGMENT_SIZE);
    munmap(file.image.bytes, (size_t)file.image.size);
    return is;
}

static bool map_segment(struct volume *volume, struct reporter *reporter, uint32_t segment,
                        struct error *error) {
    const struct image_file *file = &volume->file;
    struct drive *drive = volume->state;
    const char *name = segment_name(segment);
    const int fd = open_file(file->fd, name, O_RDONLY | O_NONBLOCK, 0);
    const uint32_t offset = segment * SEGMENT_SIZE;
    struct stat status = {0};
    bool ok =
        (fd < 0 ? errno == ENOENT : fstat(fd, &status) == 0) || cannot_read(file, name, error);

    if (ok && is_text_copy(fd, &status)) {
        ok = fail_text_copy(name, "DRIVE/*", error);
    } else if (ok && status.st_size != SEGMENT_SIZE) {
        drive->absent |= 1U << segment;
        if (fd < 0)
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_SEGMENT, offset,
                   "%s is missing; a drive has SEGMENT1 to SEGMENT%d", name, SEGMENTS);
        else
            REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_SEGMENT, offset,
                   "%s has %jd bytes, but must have %d", name, (intmax_t)status.st_size,
                   SEGMENT_SIZE);
    } else if (ok) {
        ok = map_file(file->image.bytes + offset, SEGMENT_SIZE, fd, SHARED_READ_ONLY) != NULL ||
             cannot_read(file, name, error);
        if (ok && drive->is_blank && !is_hole(fd, 0, SEGMENT_SIZE))
            drive->is_blank = is_blank_segment(file->image.bytes + offset, segment);
    }
    if (fd >= 0)
        close(fd);
    return ok;
}

static bool check_layout(const struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;

    for (uint32_t segment = 0; segment < SEGMENTS; segment++) {
        const uint8_t *header = drive_block(volume, segment * SEGMENT_BLOCKS);
        if (memcmp(header, SUMMARY_MAGIC, SUMMARY_VERSION) != 0)
            continue;
        if (get_le32(header + SUMMARY_VERSION) != DRIVE_VERSION)
            return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, segment * SEGMENT_SIZE,
                               "%s has layout version %u, but this parse_lfs reads version %d",
                               segment_name(segment), get_le32(header + SUMMARY_VERSION),
                               DRIVE_VERSION);
        return imap_block(drive, 0) != 0 ||
               FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                           CHECKPOINT_FILE " is missing or wiped, but the segments hold a log");
    }
    if (drive->absent != 0)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_SEGMENT, (uint64_t)__builtin_ctz(drive->absent) * SEGMENT_SIZE,
            "%s is missing or not 1 MiB, and no other segment has a log of parse_lfs: "
            "the drive is damaged, or in another program's layout",
            segment_name((uint32_t)__builtin_ctz(drive->absent)));
    return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, 0,
                       "no segment starts with '" SUMMARY_MAGIC
                       "': the summaries are damaged, or " FOREIGN);
}

bool drive_map(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct image_file *file = &volume->file;
    struct drive *drive = volume->state;
    const size_t size = DRIVE_SIZE + (volume->writer != NULL ? STAGE_BLOCKS * DRIVE_BLOCK : 0);
    struct stat status = {0};

    if (!file->is_directory)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0,
                           "a drive is a directory, and this is not");
    if (!read_checkpoint(file, drive->checkpoint, &status, error) ||
        !image_remap(file, size, error))
        return false;
    file->image.size = size;
    file->members = members;
    memcpy(drive->stored, drive->checkpoint, CHECKPOINT_SIZE);
    drive->is_overlong = status.st_size > CHECKPOINT_SIZE;
    drive->is_blank = is_zero(drive->checkpoint, CHECKPOINT_SIZE);
    for (uint32_t segment = 0; segment < SEGMENTS; segment++)
        if (!map_segment(volume, reporter, segment, error))
            return false;
    if (status.st_size != CHECKPOINT_SIZE && status.st_size != 0)
        return FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                           CHECKPOINT_FILE
                           " has %jd bytes, but must have %d: it is damaged, or " FOREIGN,
                           (intmax_t)status.st_size, CHECKPOINT_SIZE);
    return drive->is_blank || check_layout(volume, error);
}

/* All are made before any is synced, so that the first sync does the work of all. */
bool drive_make(const struct temp_file *temp, const struct mkfs_params *params,
                struct error *error) {
    int fds[SEGMENTS + 1];
    uint32_t made = 0;
    bool ok = true;

    (void)params;
    for (; ok && made <= SEGMENTS; made++) {
        fds[made] = temp_file_add_member(temp, segment_name(made), error);
        ok = fds[made] >= 0 &&
             (disk_resize(fds[made], made < SEGMENTS ? SEGMENT_SIZE : CHECKPOINT_SIZE) ||
              temp_file_write_failed(temp, error));
    }
    for (uint32_t i = 0; ok && i < made; i++)
        ok = disk_sync(fds[i]) || temp_file_write_failed(temp, error);
    while (made-- > 0)
        if (fds[made] >= 0)
            close(fds[made]);
    return ok;
}
