/* usage: my_parser ls IMAGE, or my_parser cat PATH IMAGE. Build it with lib/lib.c.
 * It is right on the sample images, and has one bug, which ../student.md finds. */
#include "../../lib/lib.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct entry {
    char *name;
    uint32_t inode; /* its offset */
};

static char image[1 << 25];

static uint32_t word(uint32_t offset) {
    uint32_t value;
    memcpy(&value, image + offset, sizeof value);
    return value;
}

static uint32_t find_inode(uint32_t inumber) {
    for (uint32_t entry = 8; entry < 8 + 12 * word(4); entry += 12) {
        const uint32_t imap = word(entry + 8);
        for (uint32_t i = 0; word(entry) <= inumber && inumber <= word(entry + 4) && i < word(imap);
             i++)
            if (word(imap + 4 + 8 * i) == inumber)
                return word(imap + 8 + 8 * i);
    }
    return 0;
}

static int is_directory(uint32_t inode) {
    return S_ISDIR(word(inode + 8));
}

/* Where a file's byte POSITION lies in the image. */
static uint32_t locate(uint32_t inode, uint32_t position) {
    return word(inode + 24 + 4 * (position / 4096)) + position % 4096;
}

/* A NULL name ends the list. */
static struct entry *read_directory(uint32_t inode) {
    const uint32_t size = word(inode + 4);
    struct entry *entries = calloc(size / 5 + 1, sizeof *entries), *next = entries;
    char *name = malloc(size + 1);

    for (uint32_t at = 0, length = 0; at < size; at++) {
        name[length] = image[locate(inode, at)];
        if (name[length++] != ',')
            continue;
        const uint32_t found = find_inode(word(locate(inode, at + 1)));
        if (found != 0)
            *next++ = (struct entry){strndup(name, length - 1), found};
        length = 0;
        at += 4;
    }
    free(name);
    return entries;
}

static int in_order(const void *left, const void *right) {
    const struct entry *a = left, *b = right;
    const int kinds = is_directory(a->inode) - is_directory(b->inode);
    return kinds != 0 ? kinds : strcmp(a->name, b->name);
}

static void list(uint32_t directory, uint32_t depth) {
    struct entry *entries = read_directory(directory);
    size_t count = 0;
    time_t mtime;

    while (entries[count].name != NULL)
        count++;
    qsort(entries, count, sizeof *entries, in_order);
    for (const struct entry *entry = entries; entry->name != NULL; entry++) {
        memcpy(&mtime, image + entry->inode + 12, sizeof mtime);
        ls_print_file(entry->name, word(entry->inode + 4), word(entry->inode + 8), mtime, depth);
        if (is_directory(entry->inode))
            list(entry->inode, depth + 1);
        free(entry->name);
    }
    free(entries);
}

static uint32_t look_up(uint32_t directory, const char *name) {
    struct entry *entries = read_directory(directory);
    uint32_t found = 0;

    for (const struct entry *entry = entries; entry->name != NULL; entry++) {
        found = strcmp(entry->name, name) == 0 ? entry->inode : found;
        free(entry->name);
    }
    free(entries);
    return found;
}

static int cat(char *path) {
    uint32_t *trail = calloc(strlen(path) + 1, sizeof *trail), *end = trail;

    *end = find_inode(0);
    for (const char *name = strtok(path, "/"); name != NULL && *end != 0; name = strtok(NULL, "/"))
        if (!is_directory(*end)) {
            *end = 0;
        } else if (strcmp(name, "..") == 0) {
            end -= end > trail;
        } else if (strcmp(name, ".") != 0) {
            end[1] = look_up(end[0], name);
            end++;
        }
    const uint32_t file = *end;
    free(trail);
    if (file == 0 || is_directory(file)) {
        fputs("parse_lfs error: Failed to find file.\n", stderr);
        return 1;
    }
    for (uint32_t at = 0; at < word(file + 4); at++)
        putchar(image[locate(file, at)]);
    return 0;
}

int main(int argc, char **argv) {
    FILE *file = argc > 2 ? fopen(argv[argc - 1], "rb") : NULL;

    if (file == NULL || fread(image, 1, sizeof image, file) == 0 || fclose(file) != 0)
        return 2;
    if (argc > 3)
        return cat(argv[2]);
    puts("/");
    list(find_inode(0), 1);
    return 0;
}
