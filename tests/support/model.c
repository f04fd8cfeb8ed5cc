#include "support.h"

#include <sys/stat.h>
#include <time.h>

bool is_dir(const struct file *file) {
    return (file->mode & 0170000) == DIRECTORY_MODE;
}

struct file *new_file(uint32_t mode, int64_t mtime) {
    struct file *file = pool(sizeof *file);
    *file = (struct file){.mode = mode, .mtime = mtime};
    return file;
}

void add_link(struct file *directory, const char *name, struct file *file) {
    struct link *link = pool(sizeof *link);
    *link = (struct link){name, file, directory->links};
    directory->links = link;
}

void drop_link(struct file *directory, const char *name) {
    for (struct link **link = &directory->links; *link; link = &(*link)->next)
        if (strcmp((*link)->name, name) == 0) {
            *link = (*link)->next;
            return;
        }
}

struct file *child(const struct file *directory, const char *name) {
    for (struct link *link = directory->links; link; link = link->next)
        if (strcmp(link->name, name) == 0)
            return link->file;
    return NULL;
}

struct file *resolve(struct file *root, const char *path) {
    for (char *name = strtok(text("%s", path), "/"); name && root; name = strtok(NULL, "/"))
        root = child(root, name);
    return root;
}

/* Names often extend a sibling's, to exercise ties in the sort. */
static const char *random_name(const struct file *directory) {
    for (;;) {
        struct bytes name = {pool(0), 0, 0};
        if (directory->links && below(2) && strlen(directory->links->name) < 100)
            append_text(&name, directory->links->name);
        for (uint32_t left = 1 + below(below(25) ? 9 : 6000); left > 0; left--) {
            char byte = (char)(below(3) ? 'a' + below(3) : 1 + below(255));
            append(&name, byte == ',' || byte == '/' || byte == '.' ? "_" : &byte, 1);
        }
        if (!child(directory, (char *)name.data))
            return (char *)name.data;
    }
}

struct file *random_tree(unsigned entries) {
    static const uint32_t types[] = {FILE_MODE, FILE_MODE, FILE_MODE, 0120000, 0010000,
                                     0020000,   0060000,   0140000,   0,       0170000};
    static const uint32_t sizes[] = {0, 1, 4095, 4096, 4097, 8192};
    struct file **directories = pool((entries + 1) * sizeof(struct file *)), *last_file = NULL;
    uint32_t count = 1;

    directories[0] = new_file(DIRECTORY_MODE | 0755, 0);
    for (unsigned i = 0; i < entries; i++) {
        struct file *parent = directories[below(2) ? below(count) : 0];
        int64_t mtime =
            below(4) ? (int64_t)below(2000000000) : (int64_t)random64() / (1LL << (10 + below(24)));
        struct file *file = new_file(below(010000), mtime);
        if (below(5) == 0) {
            file->mode |= DIRECTORY_MODE;
            directories[count++] = file;
        } else if (last_file && below(10) == 0) {
            file = last_file;
        } else {
            file->mode |= types[below(10)];
            file->content = random_bytes(below(2) ? sizes[below(6)] : below(30000));
            last_file = file;
        }
        add_link(parent, random_name(parent), file);
    }
    return directories[0];
}

static int listing_order(const void *left, const void *right) {
    const struct link *a = left, *b = right;
    int by_kind = is_dir(a->file) - is_dir(b->file);
    return by_kind ? by_kind : strcmp(a->name, b->name);
}

static void collect(struct place at, struct bytes *places) {
    struct bytes sorted = {0};
    for (struct link *link = at.file->links; link; link = link->next)
        append(&sorted, link, sizeof *link);
    struct link *links = (struct link *)sorted.data;
    size_t count = sorted.size / sizeof *links;
    if (count > 0)
        qsort(links, count, sizeof *links, listing_order);
    for (size_t i = 0; i < count; i++) {
        struct place place = {text("%s/%s", at.path, links[i].name), links[i].name, links[i].file,
                              at.file, at.depth + 1};
        append(places, &place, sizeof place);
        collect(place, places);
    }
}

size_t places_of(struct file *root, struct place **places) {
    struct bytes all = {0};
    append(&all, NULL, 0);
    collect((struct place){"", "", root, NULL, 0}, &all);
    *places = (struct place *)all.data;
    return all.size / sizeof **places;
}

static const char *mode_text(uint32_t mode) {
    char *shown = text("?rwxrwxrwx");
    const bool kinds[] = {S_ISREG(mode), S_ISDIR(mode), S_ISLNK(mode), S_ISFIFO(mode),
                          S_ISCHR(mode), S_ISBLK(mode), S_ISSOCK(mode)};
    for (int i = 0; i < 7; i++)
        if (kinds[i])
            shown[0] = "-dlpcbs"[i];
    for (int bit = 0; bit < 9; bit++)
        if (!(mode & 0400 >> bit))
            shown[1 + bit] = '-';
    for (int who = 0; who < 3; who++)
        if (mode & 04000 >> who)
            shown[3 + 3 * who] = (shown[3 + 3 * who] == 'x' ? "sst" : "SST")[who];
    return shown;
}

char *listing_line(const char *name, size_t size, uint32_t mode, int64_t mtime, unsigned depth) {
    struct tm *parts = gmtime(&(time_t){mtime});
    char date[64];

    REQUIRE(parts, "gmtime cannot show %lld", (long long)mtime);
#ifdef __GLIBC__
    strftime(date, sizeof date, "%Y-%m-%d %H:%M:%S", parts);
#else
    strftime(date + sprintf(date, "%d", parts->tm_year + 1900), 32, "-%m-%d %H:%M:%S", parts);
#endif
    return text("%12zu %s UTC %s%*s%-8s\n", size, date, mode_text(mode), 4 * depth, "", name);
}

struct bytes expected_listing(struct file *root) {
    struct bytes listing = {0};
    struct place *places;
    size_t count = places_of(root, &places);

    append_text(&listing, "/\n");
    for (struct place *at = places; at < places + count; at++) {
        append_text(&listing, listing_line(at->name, at->file->content.size, at->file->mode,
                                           at->file->mtime, at->depth));
    }
    return listing;
}

struct bytes describe(struct file *root) {
    struct bytes lines = {pool(0), 0, 0};
    struct place *places;

    for (size_t i = 0, count = places_of(root, &places); i < count; i++) {
        const struct file *file = places[i].file;
        size_t size = is_dir(file) ? 0 : file->content.size;
        uint32_t hash = 0;
        for (size_t at = 0; at < size; at++)
            hash = hash * 16777619 ^ file->content.data[at];
        append_text(&lines,
                    text("%c %zu %08x %s\n", is_dir(file) ? 'd' : 'f', size, hash, places[i].path));
    }
    return lines;
}
