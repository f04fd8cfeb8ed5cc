/* Any image can be looked at. One that check passes can be listed, read in full and edited, keeps
 * its files through that, and passes again. */
#include "fuzz.h"

#include "formats/formats.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MIB = 1 << 20, MAX_PATHS = 4 };

static void write_file(const char *path, uint32_t start, uint32_t length, const uint8_t *data,
                       size_t size) {
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);

    HOLDS(fd >= 0);
    for (const uint8_t *record = data + RECORD; record + RECORD <= data + size; record += RECORD)
        if (le32(record) - start < length)
            HOLDS(pwrite(fd, record + 4, PATCH, le32(record) - start) == PATCH);
    HOLDS(ftruncate(fd, length) == 0 && close(fd) == 0);
}

/* No mutation would find a checksum. */
static void seal_records(void) {
    struct bytes image = load("image");
    for (size_t at = 1024; at + 2048 <= image.size; at += 1024)
        if (memcmp(image.data + at, "PLFSCKPT", 8) == 0)
            checksum_store(image.data + at, 2048);
    save("image", image);
}

static void seal_journal(void) {
    struct bytes image = load("image");
    for (size_t at = 4096; at + 64 <= image.size; at += 4096) {
        uint8_t *journal = image.data + at;
        uint64_t length = get_le64(journal + 48);
        if (memcmp(journal, "PLFSJRNL", 8) != 0)
            continue;
        put_le64(journal + 24, checksum(journal + 32, 32));
        if (length >= 64 && length % 32 == 0 && length <= image.size - at)
            checksum_store(journal, length);
    }
    save("image", image);
}

static void seal_journal_beside(void) {
    struct bytes image = load("image"), journal = load("image.parse_lfs-journal");
    if (journal.size < 64 || journal.size % 32 != 0 || image.size < 512)
        return;
    checksum_store(journal.data, journal.size);
    memcpy(image.data + image.size - 512, journal.data, 64);
    save("image", image);
    save("image.parse_lfs-journal", journal);
}

static void lay_out(const char *target, const uint8_t *data, size_t size) {
    uint32_t second = le32(data + 4) % MIB;
    bool seals = !(data[8] & KEEPS_CHECKSUMS);

    if (strcmp(target, "drive") == 0) {
        mkdir("image", 0755);
        for (uint32_t i = 0; i < 32; i++)
            write_file(text("image/SEGMENT%u", i + 1), i * MIB, MIB, data, size);
        write_file("image/CHECKPOINT_REGION", SECOND_FILE, second, data, size);
        return;
    }
    write_file("image", 0, le32(data) % (2 * MIB), data, size);
    remove("image.parse_lfs-journal");
    if (strcmp(target, "journal") == 0)
        write_file("image.parse_lfs-journal", SECOND_FILE, second, data, size);
    if (seals && strcmp(target, "journal") == 0)
        (second > 0 ? seal_journal_beside : seal_journal)();
    if (seals && strcmp(target, "records") == 0)
        seal_records();
}

static bool hash_run(void *context, struct span run, struct error *error) {
    uint64_t *hash = context;
    (void)error;
    for (size_t i = 0; i < run.length; i += 61)
        *hash = *hash * 31 + (uint8_t)run.bytes[i];
    if (run.length > 0)
        *hash += (uint8_t)run.bytes[run.length - 1];
    return true;
}

struct contents {
    bool is_whole;
    uint64_t hash; /* of each name and file, but for those that the edits make */
    const char *paths[MAX_PATHS + 1];
};

static struct contents read_all(void) {
    struct reporter damage = {0};
    struct volume *volume =
        volume_open("image", &(struct open_options){.reporter = &damage}, &last_error);
    struct tree tree = {0};
    struct buffer path = {0};
    struct contents contents = {.is_whole = volume != NULL &&
                                            tree_build_all(&tree, volume, &damage, &last_error)};

    for (size_t i = 1; contents.is_whole && i < tree.count; i++) {
        const struct inode *node = &tree.nodes[i].inode;
        uint64_t hash = 0;
        HOLDS(tree_path(&tree, &tree.nodes[i], &path, &last_error));
        if (i <= MAX_PATHS)
            contents.paths[i - 1] = text("%.*s", (int)path.length, path.bytes);
        hash_run(&hash, buffer_span(&path), NULL);
        if (!is_directory(node) && !tree_is_damaged(&tree, &tree.nodes[i])) {
            char *bytes = pool(node->size);
            HOLDS(volume_read(volume, node, 0, node->size, bytes, &last_error));
            hash_run(&hash, (struct span){bytes, node->size + 1}, NULL);
        }
        contents.hash +=
            strncmp(text("%.*s", (int)path.length, path.bytes), "/@fz", 4) != 0 ? hash : 0;
    }
    contents.is_whole &= damage.errors == 0;
    buffer_free(&path);
    tree_close(&tree);
    volume_close(volume);
    return contents;
}

static bool is_at_a_limit(void) {
    if (damage_of(&last_error) == DAMAGE_FOREIGN_LAYOUT) /* it can only be read */
        return true;
    return last_error.fault == FAULT_NO_ROOM || last_error.fault == FAULT_REFUSED;
}

static void edit(const struct contents *before) {
    HOLDS(COMMAND(put, "host", "/@fz") || is_at_a_limit());
    HOLDS(COMMAND(mkdir, "/@fzd") || is_at_a_limit());
    HOLDS(COMMAND(check, "--") && read_all().hash == before->hash);
    if (before->paths[1] != NULL) {
        HOLDS(COMMAND(put, "--offset", "100", "host", before->paths[1]) || is_at_a_limit());
        HOLDS(COMMAND(mv, before->paths[1], "/@fzd") || is_at_a_limit() ||
              last_error.fault == FAULT_MISSING);
    }
    if (before->paths[0] != NULL)
        HOLDS(COMMAND(rm, "-r", before->paths[0]) || is_at_a_limit() ||
              last_error.fault == FAULT_MISSING);
    HOLDS(COMMAND(check, "--"));
    uint64_t hash = read_all().hash;
    if (COMMAND(clean, "--"))
        HOLDS(COMMAND(check, "--") && read_all().hash == hash);
    else
        HOLDS(is_at_a_limit());
}

static void go_back(const char *checkpoint) {
    COMMAND(log, "--");
    if (COMMAND(check, "--at", checkpoint))
        HOLDS(COMMAND(ls, "--at", checkpoint));
    if (COMMAND(restore, checkpoint, "/dir") || COMMAND(restore, checkpoint))
        HOLDS(COMMAND(check, "--"));
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    return remove(path);
}

static int unlock_entry(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    return chmod(path, 0700);
}

static void salvage(void) {
    COMMAND(extract, "--salvage", "saved");
    for (bool is_left = access("saved", F_OK) == 0; is_left;) {
        nftw("saved", unlock_entry, 16, FTW_PHYS);
        is_left = nftw("saved", remove_entry, 16, FTW_DEPTH | FTW_PHYS) != 0 && errno == EACCES;
    }
}

/* A sound image to compare with. */
static void make_other(const char *target) {
    const bool is_format = strcmp(target, "records") != 0 && strcmp(target, "journal") != 0;
    const char *size = strcmp(target, "fat") == 0 ? "--blocks=16" : "--force";

    HOLDS(run_command(&mkfs_command, (const char *[]){"--format", is_format ? target : "lfs", size,
                                                      "other", NULL}));
    HOLDS(run_command(&put_command, (const char *[]){"host", "/one", "other", NULL}));
}

/* One of the slower readers, as CHOICE says. */
static void decode_or_compare(uint8_t choice, const char *path, bool is_sound) {
    switch (choice % 8) {
    case 0:
        HOLDS(COMMAND(dump, choice & 8 ? "--json" : "--") || !is_sound);
        break;
    case 1:
        COMMAND(dump, "--", path);
        COMMAND(dump, "--offset", text("%d", choice * 128));
        break;
    case 2:
        HOLDS(COMMAND(diff, "--layout", "image") || last_error.fault == FAULT_DAMAGED);
        HOLDS(COMMAND(diff, "--times", "image") || last_error.fault == FAULT_DAMAGED);
        break;
    case 3:
        COMMAND(diff, choice & 8 ? "--layout" : "--json", "--since", text("%d", 1 + choice / 64));
        COMMAND(log, "--", path);
        break;
    case 4:
        COMMAND(diff, choice & 8 ? "--layout" : "--json", "other");
        break;
    default:
        if (!is_sound || choice % 8 == 5)
            salvage();
    }
}

void fuzz_image(const char *target, const uint8_t *data, size_t size) {
    static const char *const views[] = {"--", "--svg", "--json", "--html"};

    lay_out(target, data, size);
    if (access("other", F_OK) != 0)
        make_other(target);
    if (strcmp(target, "records") == 0)
        go_back(text("%d", 1 + data[9] % 4));
    bool is_listed = COMMAND(ls, "--"), is_sound = COMMAND(check, "--");
    struct contents contents = read_all();
    if (data[10] % 16 < COUNT_OF(views))
        COMMAND(map, views[data[10] % 16]);
    else if (data[10] % 16 == COUNT_OF(views))
        COMMAND(map, "--svg", contents.paths[0] != NULL ? contents.paths[0] : "/");
    for (const char *const *path = contents.paths; *path != NULL && path < contents.paths + 2;
         path++) {
        COMMAND(stat, *path);
        COMMAND(cat, *path);
    }
    decode_or_compare(data[11], contents.paths[0] != NULL ? contents.paths[0] : "/", is_sound);
    if (is_sound) {
        HOLDS(is_listed && contents.is_whole);
        if (data[12] % 4 == 1 && COMMAND(check, "--repair"))
            contents = read_all();
        edit(&contents);
    } else if (COMMAND(check, "--repair")) {
        HOLDS(COMMAND(ls, "--") && COMMAND(check, "--"));
    } else {
        COMMAND(touch, "/@fz");
    }
}
