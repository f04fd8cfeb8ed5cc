/* usage: BUG/ds3ls IMAGE PATH, and likewise for the other six utilities
 * They have the bug that their directory is named after; in any other they are right. Two that are
 * no bugs choose the other way where the specification is silent: swaps-last and parent-first. */
#include "../support/support.h"

#include <libgen.h>

enum { BLOCK = 4096, ENTRY = 32, NAME = 28, DIRECTORY = 0, REGULAR = 1 };

/* The superblock's words. */
enum { INODE_BITS = 0, DATA_BITS = 2, INODES = 4, DATA = 6, INODE_COUNT = 8, BLOCK_COUNT = 9 };

static const char *folder;
static struct bytes disk;

static bool bug(const char *name) {
    return has_word(folder, name);
}

static uint32_t super(int word) {
    return le32(disk.data + 4 * word);
}

static uint8_t *block_at(uint32_t number) {
    REQUIRE(number < disk.size / BLOCK, "invalid block number");
    return disk.data + (size_t)number * BLOCK;
}

static uint8_t *inode_at(uint32_t number) {
    return block_at(super(INODES)) + 128 * (bug("first-inode-block") ? number % 32 : number);
}

static bool is_set(int bitmap, uint32_t index) {
    return block_at(super(bitmap))[index / 8] >> index % 8 & 1;
}

static void mark(int bitmap, uint32_t index, bool value) {
    uint8_t *byte = block_at(super(bitmap)) + index / 8;
    *byte = (*byte & ~(1 << index % 8)) | value << index % 8;
}

static int take(int bitmap) {
    int count = (int)super(bitmap == INODE_BITS ? INODE_COUNT : BLOCK_COUNT), found = -1;

    if (bug("inodes-to-block-end") && bitmap == INODE_BITS)
        count = (int)super(INODES + 1) * 32;
    for (int i = count - 1; i >= 0 && !(bug("after-highest") && is_set(bitmap, i)); i--)
        if (!is_set(bitmap, i))
            found = i;
    if (found >= 0)
        mark(bitmap, found + (bug("absolute-bit") && bitmap == DATA_BITS ? super(DATA) : 0), true);
    return found;
}

static bool exists(long number) {
    return number >= 0 && number < (long)super(INODE_COUNT) && is_set(INODE_BITS, number);
}

static bool is_folder(long number) {
    return exists(number) && le32(inode_at(number)) == DIRECTORY;
}

static uint32_t blocks_for(size_t size) {
    return (size + BLOCK - 1) / BLOCK;
}

static uint32_t pointer(uint32_t number, uint32_t index) {
    return le32(inode_at(number) + 8 + 4 * index);
}

static struct bytes read_file(uint32_t number) {
    struct bytes data = {pool(1), 0, 0};
    const uint32_t size = le32(inode_at(number) + 4);

    for (uint32_t at = 0; at < size; at += BLOCK)
        append(&data, block_at(pointer(number, at / BLOCK)), size - at < BLOCK ? size - at : BLOCK);
    return data;
}

/* Returns how many bytes fit. */
static size_t write_file(uint32_t number, struct bytes data) {
    uint32_t had = blocks_for(le32(inode_at(number) + 4));
    const bool is_file = le32(inode_at(number)) == REGULAR;
    uint32_t kept = bug("frees-all-first") && is_file ? 0 : blocks_for(data.size);

    if (bug("empty-write-hits-block-0") && is_file && data.size == 0 && had > 0)
        memset(block_at(0), 0, BLOCK);
    for (; had > kept; had--)
        if (!(is_file ? bug("keeps-file-blocks") : bug("keeps-directory-block") && kept > 0))
            mark(DATA_BITS, pointer(number, had - 1) - super(DATA), false);
    for (size_t at = 0; at < data.size; at += BLOCK) {
        const int taken = at / BLOCK < had ? 0 : take(DATA_BITS);
        if (taken < 0) {
            data.size = at;
            break;
        }
        if (at / BLOCK >= had)
            set_le32(inode_at(number) + 8 + at / BLOCK * 4, super(DATA) + taken);
        memcpy(block_at(pointer(number, at / BLOCK)), data.data + at,
               data.size - at < BLOCK ? data.size - at : BLOCK);
    }
    if (!bug("size-only-grows") || !is_file || data.size > le32(inode_at(number) + 4))
        set_le32(inode_at(number) + 4, data.size);
    return data.size;
}

static uint8_t *find_entry(struct bytes entries, const char *name) {
    for (size_t at = 0; at < entries.size; at += ENTRY)
        if (strncmp((char *)entries.data + at, name, NAME) == 0)
            return entries.data + at;
    return NULL;
}

static bool add_entry(uint32_t directory, const char *name, uint32_t number) {
    struct bytes entries = read_file(directory);
    uint8_t entry[ENTRY] = {0};

    snprintf((char *)entry, NAME, "%s", name);
    set_le32(entry + NAME, number);
    append(&entries, entry, ENTRY);
    return (bug("never-grows") && entries.size > BLOCK) ||
           write_file(directory, entries) == entries.size;
}

static int by_name(const void *left, const void *right) {
    return strcmp(left, right);
}

static bool run_ls(char **words) {
    const char *last = "";
    uint32_t number = 0;

    for (const char *name = strtok(words[0], "/"); name; name = strtok(NULL, "/")) {
        const uint8_t *entry = is_folder(number) ? find_entry(read_file(number), name) : NULL;
        if (!entry)
            return false;
        number = le32(entry + NAME);
        last = name;
    }
    if (!is_folder(number))
        return printf("%u\t%s\n", number, last) > 0;
    const struct bytes entries = read_file(number);
    if (!bug("no-sort"))
        qsort(entries.data, entries.size / ENTRY, ENTRY, by_name);
    for (size_t at = 0; at < entries.size; at += ENTRY)
        printf("%u\t%s\n", le32(entries.data + at + NAME), (char *)entries.data + at);
    return true;
}

static bool run_cat(char **words) {
    const long number = strtol(words[0], NULL, 10);

    if (!exists(number) || is_folder(number))
        return false;
    const struct bytes data = read_file(number);
    puts("File blocks");
    for (uint32_t i = 0; i < blocks_for(data.size); i++)
        printf("%u\n", pointer(number, i));
    puts("\nFile data");
    fwrite(data.data, 1, bug("c-string") ? strnlen((char *)data.data, data.size) : data.size,
           stdout);
    return true;
}

static bool run_bits(char **words) {
    (void)words;
    printf("Super\ninode_region_addr %u\ninode_region_len %u\nnum_inodes %u\n", super(INODES),
           super(INODES + 1), super(INODE_COUNT));
    printf("data_region_addr %u\ndata_region_len %u\nnum_data %u\n", super(DATA), super(DATA + 1),
           super(BLOCK_COUNT));
    for (int data = 0; data < 2; data++) {
        const uint8_t *bits = block_at(super(data ? DATA_BITS : INODE_BITS));
        printf("\n%s bitmap\n", data ? "Data" : "Inode");
        for (uint32_t i = 0; i * 8 < super(INODE_COUNT + data); i++)
            printf("%d ", bug("signed-bits") ? (signed char)bits[i] : bits[i]);
        putchar('\n');
    }
    return true;
}

static bool create(char **words, uint32_t type) {
    const long parent = strtol(words[0], NULL, 10);

    if (!is_folder(parent) || (strlen(words[1]) >= NAME && !bug("cuts-long-names")))
        return false;
    const uint8_t *old = find_entry(read_file(parent), words[1]);
    if (old)
        return le32(inode_at(le32(old + NAME))) == type;
    const int number = take(INODE_BITS);
    if (number < 0)
        return false;
    set_le32(inode_at(number), type);
    if (!bug("keeps-old-size"))
        set_le32(inode_at(number) + 4, 0);
    if (bug("parent-first") && !add_entry(parent, words[1], number))
        return false;
    if (type == DIRECTORY && !(add_entry(number, ".", number) &&
                               add_entry(number, "..", bug("dot-dot-is-root") ? 0 : parent)))
        return false;
    return bug("parent-first") || add_entry(parent, words[1], number);
}

static bool run_mkdir(char **words) {
    return create(words, DIRECTORY);
}

static bool run_touch(char **words) {
    return create(words, REGULAR);
}

static bool run_cp(char **words) {
    const long number = strtol(words[1], NULL, 10);
    const struct bytes data = load(words[0]);

    return exists(number) && !is_folder(number) && data.size <= 30 * BLOCK &&
           (write_file(number, data) == data.size || !bug("full-disk-fails"));
}

static bool run_rm(char **words) {
    const long parent = strtol(words[0], NULL, 10);

    if (!is_folder(parent) || strcmp(words[1], ".") == 0 || strcmp(words[1], "..") == 0)
        return false;
    struct bytes entries = read_file(parent);
    uint8_t *entry = find_entry(entries, words[1]);
    if (!entry)
        return true;
    const uint32_t number = le32(entry + NAME);
    if (is_folder(number) && read_file(number).size > 2 * ENTRY && !bug("removes-full-directory"))
        return false;
    entries.size -= ENTRY;
    if (bug("swaps-last"))
        memmove(entry, entries.data + entries.size, ENTRY);
    else if (!bug("drops-last-entry"))
        memmove(entry, entry + ENTRY, entries.data + entries.size - entry);
    write_file(parent, entries);
    if (!bug("rm-keeps-blocks"))
        for (uint32_t i = 0; i < blocks_for(le32(inode_at(number) + 4)); i++)
            mark(DATA_BITS, pointer(number, i) - super(DATA), false);
    mark(INODE_BITS, number, false);
    return true;
}

int main(int argc, char **argv) {
    static const struct {
        const char *name, *complaint;
        bool (*run)(char **words);
    } tools[] = {{"ds3ls", "Directory not found", run_ls},
                 {"ds3cat", "Error reading file", run_cat},
                 {"ds3bits", "", run_bits},
                 {"ds3mkdir", "Error creating directory", run_mkdir},
                 {"ds3touch", "Error creating file", run_touch},
                 {"ds3cp", "Could not write to dst_file", run_cp},
                 {"ds3rm", "Error removing entry", run_rm}};
    const char *name = basename(text("%s", argv[0]));
    size_t i = 0;

    folder = basename(dirname(text("%s", argv[0])));
    while (i < 7 && strcmp(tools[i].name, name) != 0)
        i++;
    REQUIRE(i < 7 && argc > 1, "usage: ds3NAME IMAGE ...");
    disk = load(argv[1]);
    const bool ok = tools[i].run(argv + 2);
    if (i > 2 && (ok || bug("no-rollback")))
        save(argv[1], disk);
    if (!ok)
        fprintf(stderr, "%s\n", tools[i].complaint);
    return !ok;
}
