/* What the tests would ask of truncate, dd, touch, stat and cmp, which differ from host to host.
 *
 *   files resize [+-]SIZE[KMG] FILE...
 *   files overwrite OFFSET FILE     with stdin
 *   files stamp SECONDS FILE...     sets the time. "+SECONDS" adds to it, and keeps its fraction
 *   files changed OLD FILE          the numbers of its 1 KiB blocks that are not as in OLD
 *   files sneak NEW FILE            makes it as NEW is, through mmap: on tmpfs, no time changes
 *   files rename OLD:NEW FILE...    replaces each OLD with NEW in the same way
 *   files facts LETTERS FILE...     size, mode, time, nanoseconds, user, group, or bytes on disk */
#include "../support/support.h"
#include "host/host.h"

#include <unistd.h>

static void resize(const char *word, const char *path) {
    char *unit;
    off_t size = strtoll(word, &unit, 10);
    const int fd = open(path, O_WRONLY | O_CREAT, 0666);

    size *= *unit == 'K' ? 1 << 10 : *unit == 'M' ? 1 << 20 : *unit == 'G' ? 1 << 30 : 1;
    if (word[0] == '+' || word[0] == '-')
        size += lseek(fd, 0, SEEK_END);
    REQUIRE(fd >= 0 && ftruncate(fd, size) == 0 && close(fd) == 0, "cannot resize %s", path);
}

static void overwrite(const char *word, const char *path) {
    static char chunk[1 << 16];
    const int fd = open(path, O_WRONLY | O_CREAT, 0666);

    REQUIRE(fd >= 0 && lseek(fd, strtoll(word, NULL, 10), SEEK_SET) >= 0, "cannot open %s", path);
    for (ssize_t count; (count = read(STDIN_FILENO, chunk, sizeof chunk)) > 0;)
        REQUIRE(write(fd, chunk, count) == count, "cannot write %s", path);
}

static struct stat status_of(const char *path) {
    struct stat status;
    REQUIRE(lstat(path, &status) == 0, "there is no %s", path);
    return status;
}

static void stamp(const char *word, const char *path) {
    struct timespec time = word[0] == '+' ? status_of(path).MODIFIED_AT : (struct timespec){0};

    time.tv_sec += strtoll(word, NULL, 10);
    REQUIRE(utimensat(AT_FDCWD, path, (struct timespec[]){time, time}, 0) == 0, "cannot stamp %s",
            path);
}

static void facts(const char *letters, const char *path) {
    static const char known[] = "smtnugb";
    const struct stat status = status_of(path);
    const long long values[] = {
        status.st_size, status.st_mode & 07777, status.st_mtime,       status.MODIFIED_AT.tv_nsec,
        status.st_uid,  status.st_gid,          status.st_blocks * 512};

    for (; *letters; letters++) {
        const char *found = strchr(known, *letters);
        REQUIRE(found, "no fact is called %c", *letters);
        printf(*letters == 'm' ? "%llo%c" : "%lld%c", values[found - known],
               letters[1] ? ' ' : '\n');
    }
}

static void changed(const char *old_path, const char *path) {
    const struct bytes old = load(old_path), now = load(path);

    REQUIRE(old.size == now.size, "%s and %s differ in size", old_path, path);
    for (size_t block = 0; block < now.size / 1024; block++)
        if (memcmp(old.data + 1024 * block, now.data + 1024 * block, 1024) != 0)
            printf("%zu\n", block);
}

/* Read each page before writing to it, because tmpfs does note the time if a write faults. */
static uint8_t *map_to_write(const char *path, size_t size) {
    const int fd = open(path, O_RDWR);
    uint8_t *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

    REQUIRE(bytes != MAP_FAILED && close(fd) == 0, "cannot map %s", path);
    return bytes;
}

static void sneak(const char *new_path, const char *path) {
    const struct bytes wanted = load(new_path);

    REQUIRE((size_t)status_of(path).st_size >= wanted.size, "%s is too short", path);
    uint8_t *bytes = map_to_write(path, wanted.size);
    for (size_t start = 0; start < wanted.size; start += 512) {
        const size_t length = MIN(512, wanted.size - start);
        if (memcmp(bytes + start, wanted.data + start, length) != 0)
            memcpy(bytes + start, wanted.data + start, length);
    }
}

static void rename_in_place(const char *word, const char *path) {
    const size_t length = strlen(word) / 2;
    const size_t size = (size_t)status_of(path).st_size;
    uint8_t *bytes = map_to_write(path, size);

    for (size_t i = 0; i + length <= size; i++)
        if (bytes[i] == (uint8_t)word[0] && memcmp(bytes + i, word, length) == 0)
            memcpy(bytes + i, word + length + 1, length);
}

int main(int argc, char **argv) {
    REQUIRE(argc > 3,
            "usage: files resize|overwrite|stamp|changed|sneak|rename|facts WORD FILE...");
    for (int i = 3; i < argc; i++)
        (!strcmp(argv[1], "resize")      ? resize
         : !strcmp(argv[1], "overwrite") ? overwrite
         : !strcmp(argv[1], "stamp")     ? stamp
         : !strcmp(argv[1], "sneak")     ? sneak
         : !strcmp(argv[1], "rename")    ? rename_in_place
         : !strcmp(argv[1], "changed")   ? changed
                                         : facts)(argv[2], argv[i]);
    return 0;
}
