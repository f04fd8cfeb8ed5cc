/* usage: BUG ls IMAGE, or BUG cat PATH IMAGE
 * An lfs parser as a student writes one. It has the bugs that it is named after, through a link,
 * with a + between them; under any other name it is right. Where the real mistake would be
 * undefined behaviour, it aborts.
 */
#include "../support/support.h"

#include <strings.h>

enum { META = 1024, BLOCK = 4096, MOST_INODES = 84 * 127 };

struct inode {
    uint32_t inumber, size, mode, count, blocks[250];
    int64_t mtime;
};

struct name {
    char *text;
    uint32_t inumber, size, mode;
    int64_t mtime;
};

static const char *own_name;
static FILE *image;
static struct pair { uint32_t inumber, offset; } pairs[MOST_INODES];
static size_t pair_count;

static bool bug(const char *name) {
    return has_word(own_name, name);
}

static void overflow_if(const char *name, bool condition) {
    if (condition && bug(name))
        abort();
}

static void read_at(uint32_t offset, void *into, size_t length) {
    fseek(image, offset, SEEK_SET);
    REQUIRE(fread(into, 1, length, image) == length, "short read");
}

static uint32_t word_at(uint32_t offset) {
    uint8_t bytes[4];
    read_at(offset, bytes, 4);
    return le32(bytes);
}

static int by_inumber(const void *left, const void *right) {
    const struct pair *a = left, *b = right;
    return (a->inumber > b->inumber) - (a->inumber < b->inumber);
}

static void read_imap(uint32_t offset, uint32_t first, uint32_t last) {
    uint8_t imap[META];
    uint32_t count = word_at(offset);

    overflow_if("range-as-count", last - first + 1 != count);
    read_at(offset, imap, bug("reads-whole-imap") ? META : 4 + 8 * count);
    for (uint32_t i = 0; i < count; i++) {
        struct pair *pair = &pairs[pair_count++];
        pair->inumber = bug("imap-as-array") ? first + i : le32(imap + 4 + 8 * i);
        pair->offset = le32(imap + 8 + 8 * i);
        overflow_if("small-inode-table", pair->inumber >= 10000 && pair->inumber < 1 << 20);
    }
}

/* Takes the first or the last block that could be an imap for the root. */
static bool scan_for_imap(bool takes_last) {
    uint32_t found = 0;

    fseek(image, 0, SEEK_END);
    for (uint32_t offset = META, end = ftell(image); offset + 12 <= end; offset += META)
        if (word_at(offset) - 1 < 127 && word_at(offset + 4) == 0 &&
            word_at(offset + 8) % META == 0 && word_at(offset + 8) > 0 && (takes_last || !found))
            found = offset;
    if (found)
        read_imap(found, 0, 0);
    return found;
}

static void read_tables(void) {
    uint32_t count = bug("first-imap-only") ? 1 : word_at(4);

    if ((bug("scans-forward") || bug("scans-backward")) && count == 1 && word_at(0) < 1 << 20 &&
        scan_for_imap(bug("scans-backward")))
        count = 0;
    overflow_if("small-cr", count > 64);
    for (uint32_t i = 0; i < count; i++)
        read_imap(word_at(16 + 12 * i), word_at(8 + 12 * i), word_at(12 + 12 * i));
    qsort(pairs, pair_count, sizeof *pairs, by_inumber);
}

static struct inode read_inode(uint32_t inumber) {
    const struct pair *pair =
        bsearch(&(struct pair){inumber, 0}, pairs, pair_count, sizeof *pairs, by_inumber);
    uint8_t bytes[META];

    REQUIRE(pair, "no inode %u", inumber);
    read_at(pair->offset, bytes, 24);
    struct inode inode = {inumber, le32(bytes + 4), le32(bytes + 8), le32(bytes + 20), {0}, 0};
    inode.mtime = (int64_t)(le32(bytes + 12) | (uint64_t)le32(bytes + 16) << 32);
    if (bug("padded-inode"))
        inode.mtime = (int64_t)(le32(bytes + 16) | (uint64_t)le32(bytes + 20) << 32);
    if (bug("int-time"))
        inode.mtime = (int32_t)inode.mtime;
    if (bug("uint-time"))
        inode.mtime = (uint32_t)inode.mtime;
    REQUIRE(inode.count <= 250, "too many blocks");
    overflow_if("small-inode", inode.count > 100);
    read_at(pair->offset + 24, bytes, 4 * inode.count);
    for (uint32_t i = 0; i < inode.count; i++)
        inode.blocks[i] = bug("adjacent-blocks") ? le32(bytes) + i * BLOCK : le32(bytes + 4 * i);
    return inode;
}

static bool is_folder(uint32_t mode) {
    return bug("directory-bit") ? mode & 0040000 : (mode & 0170000) == 0040000;
}

static char *read_data(const struct inode *inode, uint32_t size) {
    char *data = pool(size + 8);

    for (uint32_t at = 0; at < size; at += BLOCK)
        read_at(inode->blocks[at / BLOCK], data + at, size - at < BLOCK ? size - at : BLOCK);
    return data;
}

static uint32_t decode_inumber(const char *at) {
    if (bug("signed-inumber-bytes"))
        return (uint32_t)(signed char)at[0] | (le32((const uint8_t *)at) & ~0xffU);
    return bug("one-byte-inumber") ? (uint8_t)at[0] : le32((const uint8_t *)at);
}

static size_t read_names(const struct inode *directory, struct name **names) {
    const uint32_t size = bug("ignores-directory-size") ? directory->count * BLOCK
                          : bug("first-directory-block") && directory->size > BLOCK
                              ? BLOCK
                              : directory->size;
    char *data = read_data(directory, size), *comma;
    size_t count = 0;

    overflow_if("assumes-a-block", directory->count == 0);
    *names = pool((size / 6 + 1) * sizeof **names);
    for (char *at = data; at < data + size && (comma = memchr(at, ',', data + size - at));) {
        const size_t start = at - data, end = comma + 5 - data;
        char *next = comma + 5;
        if (bug("splits-at-commas") && memchr(comma + 1, ',', 4))
            next = (char *)memchr(comma + 1, ',', 4) + 1;
        if (bug("split-inumber") && (comma - data) / BLOCK != (long)(end - 1) / BLOCK)
            next = data + (end - 1) / BLOCK * BLOCK;
        if (bug("split-name") && start / BLOCK != (size_t)(comma - data) / BLOCK)
            at = data + (comma - data) / BLOCK * BLOCK;
        overflow_if("name-of-64", comma - at >= 64);
        overflow_if("name-of-256", comma - at >= 256);
        overflow_if("entries-of-100", count == 100);
        overflow_if("entries-of-256", count == 256);
        overflow_if("entries-of-4096", count == 4096);
        overflow_if("name-of-28", comma - at >= 28);
        (*names)[count++] = (struct name){.text = text("%.*s", (int)(comma - at), at),
                                          .inumber = decode_inumber(comma + 1)};
        if (bug("skips-short-last-entry") && data + size - at <= 8)
            count--;
        if (bug("sscanf-name"))
            (*names)[count - 1].text[strcspn((*names)[count - 1].text, " \t\n")] = '\0';
        if (bug("strtok-entries"))
            break;
        at = next;
    }
    return count;
}

static int by_kind_and_name(const void *left, const void *right) {
    const struct name *a = left, *b = right;
    size_t same = 0;

    if (is_folder(a->mode) != is_folder(b->mode) && !bug("mixes-directories"))
        return is_folder(a->mode) - is_folder(b->mode);
    while (a->text[same] && a->text[same] == b->text[same])
        same++;
    return bug("signed-compare") ? (signed char)a->text[same] - (signed char)b->text[same]
           : bug("ignores-case") ? strcasecmp(a->text, b->text)
                                 : strcmp(a->text, b->text);
}

static void list(uint32_t inumber, unsigned depth) {
    static uint8_t shown[MOST_INODES];
    const struct inode directory = read_inode(inumber);
    struct name *names;
    const size_t count = read_names(&directory, &names);

    overflow_if("depth-of-64", depth > 64);
    for (struct name *name = names; name < names + count; name++) {
        const struct inode inode = read_inode(name->inumber);
        *name = (struct name){name->text, name->inumber, inode.size, inode.mode, inode.mtime};
    }
    if (!bug("no-sort"))
        qsort(names, count, sizeof *names, by_kind_and_name);
    for (const struct name *name = names; name < names + count; name++) {
        const size_t mark = pool_mark();
        if ((bug("one-name-an-inode") && name->inumber < MOST_INODES && shown[name->inumber]++) ||
            (bug("hides-dot-files") && name->text[0] == '.'))
            continue;
        const char *line = listing_line(name->text, name->size, name->mode, name->mtime, depth);
        if (bug("no-padding") && strlen(name->text) < 8)
            line = text("%.*s\n", (int)(strlen(line) - 9 + strlen(name->text)), line);
        fputs(line, stdout);
        pool_reset(mark);
        if (is_folder(name->mode))
            list(name->inumber, depth + 1);
    }
}

static bool look_up(uint32_t inumber, const char *wanted, uint32_t *found) {
    const struct inode directory = read_inode(inumber);
    struct name *names;

    if (!is_folder(directory.mode) && !bug("walks-through-files"))
        return false;
    for (size_t count = read_names(&directory, &names), i = 0; i < count; i++) {
        *found = names[i].inumber;
        if (strncmp(names[i].text, wanted,
                    bug("compares-16-bytes") ? 16 : strlen(wanted) + !bug("prefix-match")) == 0)
            return true;
    }
    return false;
}

static bool find_file(char *path, struct inode *file) {
    uint32_t *stack = pool(4 * (strlen(path) + 1));
    size_t depth = 0;
    bool went_up = false;

    for (const char *name = strtok(path, "/"); name; name = strtok(NULL, "/")) {
        const bool goes_up = strcmp(name, "..") == 0 && !bug("no-dot-dot");
        overflow_if("above-root", goes_up && depth == 0);
        if (goes_up)
            depth -= depth > 0 && !(went_up && bug("one-parent"));
        else if ((strcmp(name, ".") != 0 || bug("no-dot")) &&
                 (depth++, !look_up(stack[depth - 1], name, &stack[depth])))
            return false;
        went_up = goes_up;
    }
    *file = read_inode(stack[depth]);
    return !is_folder(file->mode) || bug("prints-directories");
}

static int print_file(char *path) {
    struct inode file;

    if (!find_file(path, &file)) {
        fputs(bug("error-without-newline") ? "parse_lfs error: Failed to find file."
                                           : "parse_lfs error: Failed to find file.\n",
              bug("error-to-stdout") ? stdout : stderr);
        return !bug("error-exits-0");
    }
    uint32_t size = file.size;
    if (bug("size-modulo-block") && size % BLOCK == 0 && size > 0)
        size -= BLOCK;
    if (bug("size-from-blocks") && file.count > 1)
        size = (file.count - 1) * BLOCK + (size - 1) % BLOCK + 1;
    const char *data = read_data(&file, bug("percent-s") ? file.count * BLOCK : size);
    const char *end = bug("stops-at-eof-byte") ? memchr(data, 0xff, size) : NULL;
    if (bug("percent-s") || bug("percent-dot-star-s"))
        printf("%.*s", bug("percent-s") ? 1 << 20 : (int)size, data);
    else
        fwrite(data, 1, end ? (size_t)(end - data) : size, stdout);
    if (bug("adds-newline"))
        putchar('\n');
    while (bug("floods-on-empty-file") && size == 0)
        putchar('y');
    return 0;
}

int main(int argc, char **argv) {
    static void *volatile lost;
    int status = 0;

    own_name = strrchr(argv[0], '/') ? strrchr(argv[0], '/') + 1 : argv[0];
    REQUIRE(argc > 2 && (image = fopen(argv[argc - 1], "rb")), "no image");
    read_tables();
    if (strcmp(argv[1], "ls") == 0) {
        puts("/");
        list(0, 1);
    } else {
        status = print_file(argv[2]);
    }
    if (bug("leaks-on-error") && status != 0 && (lost = malloc(100)))
        lost = NULL;
    fclose(image);
    return status;
}
