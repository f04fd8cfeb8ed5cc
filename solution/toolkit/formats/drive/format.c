/* The drive format's tables of functions, and all that deals with its directory on the host:
 * probing one, opening its files, and making a new one. */
#include "formats/drive/internal.h"
#include "formats/internal.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <unistd.h>

#define FOREIGN_LAYOUT_TEXT "this drive is in another program's layout, which parse_lfs cannot read"

enum { DRIVE_FILE_COUNT = SEGMENT_COUNT + 1 }; /* on the host: the segments, and the checkpoint */

/* ---- Probing ---- */

/* Returns whether a directory has a checkpoint or a first segment. */
static bool looks_like_drive(int directory_fd) {
    return faccessat(directory_fd, CHECKPOINT_FILE, F_OK, 0) == 0 ||
           faccessat(directory_fd, drive_file_names[0], F_OK, 0) == 0;
}

/* Returns whether FILE is a drive, going only by the names in it. */
static enum match probe(const struct image_file *file) {
    return file->is_directory && looks_like_drive(file->fd) ? MATCH_FULL : MATCH_NONE;
}

/* ---- Opening ---- */

/* Reports from errno that the drive's file NAME cannot be read, and returns false. */
static bool fail_read(const struct image_file *file, const char *name, struct error *error) {
    return FAIL_SYSTEM(error, "cannot read %s/%s", ESCAPE_TEXT(file->path), name);
}

/* Reads the checkpoint's file, and sets STATUS to its status. If the file is missing, both are left
 * as they are, so that a zeroed CHECKPOINT stands for it. */
static bool read_checkpoint(const struct image_file *file, uint8_t checkpoint[CHECKPOINT_SIZE],
                            struct stat *status, struct error *error) {
    const int fd = open_file(file->fd, CHECKPOINT_FILE, O_RDONLY | O_NONBLOCK, 0);
    bool ok = true;

    if (fd < 0 && errno == ENOENT)
        return true;
    if (fd < 0)
        return fail_read(file, CHECKPOINT_FILE, error);
    if (fstat(fd, status) != 0 || read_fully_at(fd, checkpoint, CHECKPOINT_SIZE, 0) < 0)
        ok = fail_read(file, CHECKPOINT_FILE, error);
    close(fd);
    return ok;
}

/* Returns whether BYTES, those of SEGMENT, could belong to a blank drive. They must be zeros, but
 * for what a crash can leave of the first commit: in the first segment, a summary's first sector
 * and any sectors of an empty imap part. */
static bool is_blank_segment(const uint8_t *bytes, uint32_t segment) {
    enum {
        IMAP_START = SUMMARY_BLOCKS * DRIVE_BLOCK_SIZE,
        IMAP_END = IMAP_START + DRIVE_BLOCK_SIZE
    };

    if (segment > 0)
        return is_zero(bytes, SEGMENT_SIZE);
    for (uint32_t inumber = 0; inumber < ENTRIES_PER_PART; inumber++) {
        /* As one 64-bit number, a free entry equals its inumber, and one not written yet is 0. */
        const uint64_t entry = get_le64(bytes + IMAP_START + IMAP_ENTRY_BYTES * inumber);
        if (entry != 0 && entry != inumber)
            return false;
    }
    const size_t header_length = has_summary_magic(bytes) ? SECTOR : 0;
    return is_zero(bytes + header_length, IMAP_START - header_length) &&
           is_zero(bytes + IMAP_END, SEGMENT_SIZE - IMAP_END);
}

/* Returns whether a segment's file has grown to SIZE because a text-mode copy added CRs to it. */
static bool is_text_copy_of_segment(int fd, uint64_t size) {
    struct image_file file = {.image.size = size};

    if (size <= SEGMENT_SIZE || size > (uint64_t)2 * SEGMENT_SIZE)
        return false;
    file.image.bytes = map_file(NULL, (size_t)size, fd, SHARED_READ_ONLY);
    if (file.image.bytes == NULL)
        return false;
    const struct text_copy copy = text_copy_of(&file);
    const bool has_grown = text_copy_grew_from(&copy, SEGMENT_SIZE);
    unmap_file(file.image.bytes, (size_t)size);
    return has_grown;
}

/* Maps FD, the open file of SEGMENT, at that segment's place in the image. If its size is wrong, it
 * is reported and counts as absent. Clears the drive's `is_blank` if the segment holds anything. */
static bool map_segment(struct volume *volume, struct reporter *reporter, uint32_t segment, int fd,
                        struct error *error) {
    struct drive *drive = volume->state;
    const char *name = drive_file_names[segment];
    const uint32_t offset = segment * SEGMENT_SIZE;
    uint8_t *bytes = volume->file.image.bytes + offset;
    struct stat status;

    if (fstat(fd, &status) != 0)
        return fail_read(&volume->file, name, error);
    if (is_text_copy_of_segment(fd, (uint64_t)status.st_size))
        return fail_text_copy(name, "DRIVE/*", error);
    if (status.st_size != SEGMENT_SIZE) {
        drive->absent_segments |= 1U << segment;
        REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_SEGMENT, offset,
               "%s has %jd bytes, but must have %d", name, (intmax_t)status.st_size, SEGMENT_SIZE);
        return true;
    }
    if (map_file(bytes, SEGMENT_SIZE, fd, SHARED_READ_ONLY) == NULL)
        return fail_read(&volume->file, name, error);
    if (drive->is_blank && !is_hole(fd, 0, SEGMENT_SIZE))
        drive->is_blank = is_blank_segment(bytes, segment);
    return true;
}

/* Opens the file of SEGMENT and maps it. If it is missing, it is reported and counts as absent. */
static bool open_segment(struct volume *volume, struct reporter *reporter, uint32_t segment,
                         struct error *error) {
    struct drive *drive = volume->state;
    const char *name = drive_file_names[segment];
    const int fd = open_file(volume->file.fd, name, O_RDONLY | O_NONBLOCK, 0);

    if (fd < 0 && errno != ENOENT)
        return fail_read(&volume->file, name, error);
    if (fd < 0) {
        drive->absent_segments |= 1U << segment;
        REPORT(reporter, SEVERITY_ERROR, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
               "%s is missing; a drive has SEGMENT1 to SEGMENT%d", name, SEGMENT_COUNT);
        return true;
    }
    const bool ok = map_segment(volume, reporter, segment, fd, error);
    close(fd);
    return ok;
}

/* Fails for a drive that is not blank, but has no segment that starts with our magic. */
static bool fail_no_log(const struct drive *drive, struct error *error) {
    if (drive->absent_segments == 0)
        return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, 0,
                           "no segment starts with '" SUMMARY_MAGIC
                           "': the summaries are damaged, or " FOREIGN_LAYOUT_TEXT);
    const uint32_t segment = first_absent_segment(drive);
    return FAIL_DAMAGE(error, DAMAGE_BAD_SEGMENT, segment * SEGMENT_SIZE,
                       "%s is missing or not 1 MiB, and no other segment has a log of parse_lfs: "
                       "the drive is damaged, or in another program's layout",
                       drive_file_names[segment]);
}

/* For a drive that is not blank: fails unless it has a log in our layout, and a checkpoint. */
static bool check_has_our_log(const struct volume *volume, struct error *error) {
    const struct drive *drive = volume->state;
    uint32_t segment = 0;

    while (segment < SEGMENT_COUNT && !has_summary_magic(segment_data(volume, segment)))
        segment++;
    if (segment == SEGMENT_COUNT)
        return fail_no_log(drive, error);
    const uint32_t version = get_le32(segment_data(volume, segment) + SUMMARY_VERSION);
    if (version != DRIVE_VERSION)
        return FAIL_DAMAGE(error, DAMAGE_FOREIGN_LAYOUT, segment * SEGMENT_SIZE,
                           "%s has layout version %u, but this parse_lfs reads version %d",
                           drive_file_names[segment], version, DRIVE_VERSION);
    if (imap_part_block(drive, 0) == 0) /* every commit stores part 0, even if it is empty */
        return FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                           CHECKPOINT_FILE " is missing or wiped, but the segments hold a log");
    return true;
}

/* Reads the checkpoint, and maps the segments side by side as the volume's image. For a writer, the
 * image has space after them for the blocks that edits stage. */
static bool open_drive_files(struct volume *volume, struct reporter *reporter,
                             struct error *error) {
    struct image_file *file = &volume->file;
    struct drive *drive = volume->state;
    const size_t staging_size = volume->writer != NULL ? MAX_STAGED_BLOCKS * DRIVE_BLOCK_SIZE : 0;
    struct stat checkpoint_status = {0};

    if (!read_checkpoint(file, drive->checkpoint, &checkpoint_status, error))
        return false;
    if (!image_remap(file, DRIVE_SIZE + staging_size, error))
        return false;
    file->image.size = DRIVE_SIZE + staging_size;
    file->members = drive_file_names;
    mapping_set_source(file->image.bytes, (struct mapping_source){.fd = file->fd,
                                                                  .members = drive_file_names,
                                                                  .member_count = SEGMENT_COUNT,
                                                                  .member_size = SEGMENT_SIZE});

    const intmax_t checkpoint_size = checkpoint_status.st_size;
    memcpy(drive->checkpoint_as_opened, drive->checkpoint, CHECKPOINT_SIZE);
    drive->is_checkpoint_too_long = checkpoint_size > CHECKPOINT_SIZE;
    drive->is_blank = is_zero(drive->checkpoint, CHECKPOINT_SIZE);
    for (uint32_t segment = 0; segment < SEGMENT_COUNT; segment++)
        if (!open_segment(volume, reporter, segment, error))
            return false;

    /* This comes last, so that the segments are there for drive_rebuild. */
    if (checkpoint_size != CHECKPOINT_SIZE && checkpoint_size != 0)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_CHECKPOINT, 0,
            CHECKPOINT_FILE
            " has %jd bytes, but must have %d: it is damaged, or " FOREIGN_LAYOUT_TEXT,
            checkpoint_size, CHECKPOINT_SIZE);
    return true;
}

/* Opens the drive's files, checks that their layout is ours, and loads the imap. */
static bool open_drive(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct drive *drive = allocate(1, sizeof *drive, error);

    volume->root = DRIVE_ROOT;
    volume->state = drive;
    if (drive == NULL)
        return false;
    if (!volume->file.is_directory)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0,
                           "a drive is a directory, and this is not");
    if (!open_drive_files(volume, reporter, error))
        return false;
    if (!drive->is_blank && !check_has_our_log(volume, error))
        return false;
    drive_load_imap(volume, reporter);
    return true;
}

static void close_drive(struct volume *volume) {
    free(volume->state);
}

/* ---- mkfs ---- */

/* Returns whether NAME is an entry that every drive's directory has. */
static bool is_drive_entry(const char *name) {
    for (size_t i = 0; i < DRIVE_FILE_COUNT; i++)
        if (strcmp(name, drive_file_names[i]) == 0)
            return true;
    return strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

/* Returns whether NAME is a file of the kind that the Finder, Explorer, WSL or NFS leaves in any
 * directory. */
static bool is_host_metadata_file(int directory_fd, const char *name) {
    static const char *const patterns[] = {
        ".DS_Store", "._*", "[Tt]humbs.db", "[Dd]esktop.ini", "*Zone.Identifier", ".nfs*"};
    struct stat status;

    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        if (fnmatch(patterns[i], name, 0) != 0)
            continue;
        if (fstatat(directory_fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            return false;
        return S_ISREG(status.st_mode);
    }
    return false;
}

/* Refuses to replace the directory PATH, because it holds NAME. Returns false. */
static bool fail_foreign_entry(int directory_fd, const char *path, const char *name,
                               struct error *error) {
    if (looks_like_drive(directory_fd))
        return FAIL(
            error, FAULT_REFUSED,
            "%s holds '%s', which is no part of a drive; move that out, and it can be replaced",
            ESCAPE_TEXT(path), ESCAPE_TEXT(name));
    return FAIL(error, FAULT_REFUSED, "%s is a directory and not an image, so it is not replaced",
                ESCAPE_TEXT(path));
}

/* Fails at the first entry of DIRECTORY that is neither the drive's nor the host's metadata. */
static bool check_directory_entries(DIR *directory, const char *path, struct error *error) {
    const int fd = dirfd(directory);

    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (entry == NULL)
            break;
        if (!is_drive_entry(entry->d_name) && !is_host_metadata_file(fd, entry->d_name))
            return fail_foreign_entry(fd, path, entry->d_name, error);
    }
    if (errno != 0)
        return FAIL_SYSTEM(error, "cannot list %s", ESCAPE_TEXT(path));
    return true;
}

/* Fails if replacing the directory PATH would destroy anything but a drive. */
bool drive_check_replaceable(const char *path, struct error *error) {
    DIR *directory = opendir(path);

    if (directory == NULL)
        return FAIL_SYSTEM(error, "cannot list %s", ESCAPE_TEXT(path));
    const bool ok = check_directory_entries(directory, path, error);
    closedir(directory);
    return ok;
}

/* Creates a drive's files in TEMP, all zeros, and syncs them. Leaves their descriptors in FDS for
 * the caller to close. All are made before any is synced, so the later syncs are cheap. */
static bool create_drive_files(const struct temp_file *temp, int fds[DRIVE_FILE_COUNT],
                               struct error *error) {
    for (size_t i = 0; i < DRIVE_FILE_COUNT; i++) {
        const uint32_t size = i < SEGMENT_COUNT ? SEGMENT_SIZE : CHECKPOINT_SIZE;
        fds[i] = temp_file_add_member(temp, drive_file_names[i], error);
        if (fds[i] < 0)
            return false;
        if (!disk_resize(fds[i], size))
            return temp_file_write_failed(temp, error);
    }
    for (size_t i = 0; i < DRIVE_FILE_COUNT; i++)
        if (!disk_sync(fds[i]))
            return temp_file_write_failed(temp, error);
    return true;
}

/* Makes a blank drive in the temporary directory TEMP. */
static bool make_drive(const struct temp_file *temp, const struct mkfs_params *params,
                       struct error *error) {
    int fds[DRIVE_FILE_COUNT];

    (void)params;
    for (size_t i = 0; i < DRIVE_FILE_COUNT; i++)
        fds[i] = -1;
    const bool ok = create_drive_files(temp, fds, error);
    for (int i = DRIVE_FILE_COUNT - 1; i >= 0; i--)
        if (fds[i] >= 0)
            close(fds[i]);
    return ok;
}

/* ---- The tables ---- */

static const struct features features = {
    .has_modes = true,
    .has_times = true,
    .inode_size = DRIVE_BLOCK_SIZE,
    .checkpoint_file = CHECKPOINT_FILE,
};

static const struct read_ops read_ops = {
    .probe = probe,
    .open = open_drive,
    .close = close_drive,
    .read_inode = drive_read_inode,
    .get_blocks = drive_get_blocks,
    .next_entry = drive_next_entry,
    .read_entry_at = drive_read_entry_at,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = drive_table_extents,
    .inode_extents = drive_inode_extents,
    .prepare_layout = drive_prepare_layout,
    .check = drive_check,
    .describe = drive_describe,
    .lookup_steps = drive_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .has_buffer = true,
    .makes_directory = true,
    .make = make_drive,
    .begin = drive_begin,
    .end = drive_end,
    .create = drive_create,
    .write = drive_write,
    .release = drive_release,
    .move = drive_move,
    .commit = drive_commit,
    .rollback = drive_rollback,
    .flush = drive_flush,
    .is_full = drive_is_full,
    .clean = drive_clean,
};

static const struct recover_ops recover_ops = {
    .rebuild = drive_rebuild,
};

const struct format drive_format = {
    .name = "drive",
    .block_size = DRIVE_BLOCK_SIZE,
    .max_file_size = DRIVE_MAX_FILE_SIZE,
    .max_name_length = DRIVE_MAX_NAME,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
