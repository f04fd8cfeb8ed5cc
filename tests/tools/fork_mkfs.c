/* usage: fork_mkfs IMAGE DIRECTORY [SETTING=VALUE]...
 *
 * Builds an xv6 image from a host directory, as the mkfs of a changed fs.h would. The settings are
 *
 *   super=riscv|x86|early   the form of the superblock
 *   block=N blocks=N        the size of a block, and of the image
 *   inodes=N                how many inodes there are
 *   entry=N name_at=N       the size of a directory entry, and where its name starts
 *   tag=N                   a value for an entry's last byte, which the name then cannot use
 *   inline=1                a file that fits in the inode's pointers goes there, with type 4
 *   inode=FIELD,...         type, nlink, size; hN and wN for 16 and 32 bits with the value N, which
 *                           a + after them raises by the inumber; dN for N direct pointers; iN for
 *                           a pointer through N levels of indirect blocks */
#include "../support/support.h"

#include <dirent.h>
#include <sys/stat.h>

enum { MAX_POINTERS = 128, LOG_BLOCKS = 30 };

static char **settings;
static struct bytes image;
static uint32_t block_size, entry_size, inode_size, inode_start, next_block, next_inumber = 1;
static uint32_t depths[MAX_POINTERS], pointer_count;

static const char *setting(const char *name, const char *fallback) {
    for (char **word = settings; *word; word++)
        if (strncmp(*word, name, strlen(name)) == 0 && (*word)[strlen(name)] == '=')
            fallback = *word + strlen(name) + 1;
    return fallback;
}

static uint32_t to_number(const char *digits) {
    return (uint32_t)strtoul(digits, NULL, 0);
}

static uint32_t number(const char *name, const char *fallback) {
    return to_number(setting(name, fallback));
}

static uint8_t *block_at(uint32_t block) {
    REQUIRE((size_t)block * block_size < image.size, "the image is full");
    return image.data + (size_t)block * block_size;
}

/* Stores the start of REST below a pointer of DEPTH, drops that from REST, and returns the pointer.
 */
static uint32_t store(struct bytes *rest, uint32_t depth) {
    if (rest->size == 0)
        return 0;
    const uint32_t block = next_block++;
    if (depth > 0) {
        for (uint32_t at = 0; at < block_size; at += 4)
            set_le32(block_at(block) + at, store(rest, depth - 1));
        return block;
    }
    const size_t length = rest->size < block_size ? rest->size : block_size;
    memcpy(block_at(block), rest->data, length);
    rest->data += length;
    rest->size -= length;
    return block;
}

/* Returns the inode that the setting describes. ADDRS are the bytes of its pointers. */
static struct bytes encode_inode(uint32_t inumber, uint32_t type, uint32_t nlink, uint32_t size,
                                 const uint8_t *addrs) {
    char *fields = text("%s", setting("inode", "type,h0,h0,nlink,size,d12,i1"));
    struct bytes inode = {0};
    uint8_t word[4];

    pointer_count = 0;
    for (char *field = strtok(fields, ","); field; field = strtok(NULL, ",")) {
        const uint32_t value = to_number(field + 1);
        if (field[0] == 'd' || field[0] == 'i') {
            for (uint32_t i = 0; i < (field[0] == 'd' ? value : 1); i++) {
                append(&inode, addrs + 4 * (size_t)pointer_count, 4);
                depths[pointer_count++] = field[0] == 'd' ? 0 : value;
            }
            continue;
        }
        set_le32(word, value + (strchr(field, '+') ? inumber : 0));
        if (field[0] == 't' || field[0] == 'n' || field[0] == 's')
            set_le32(word, field[0] == 't' ? type : field[0] == 'n' ? nlink : size);
        append(&inode, word, field[0] == 'w' || field[0] == 's' ? 4 : 2);
    }
    return inode;
}

static void write_inode(uint32_t inumber, uint32_t type, uint32_t nlink, struct bytes content) {
    const uint32_t size = (uint32_t)content.size;
    uint8_t addrs[4 * MAX_POINTERS] = {0};

    if (type == 2 && number("inline", "0") && size <= 4 * pointer_count) {
        memcpy(addrs, content.data, size);
        type = 4;
    } else {
        for (uint32_t i = 0; i < pointer_count; i++)
            set_le32(addrs + 4 * (size_t)i, store(&content, depths[i]));
        REQUIRE(content.size == 0, "a file of %u bytes is too long", size);
    }
    memcpy(block_at(inode_start) + (size_t)inumber * inode_size,
           encode_inode(inumber, type, nlink, size, addrs).data, inode_size);
}

static void add_entry(struct bytes *entries, const char *name, uint32_t inumber) {
    const uint32_t name_at = number("name_at", "2");
    uint8_t *entry = pool(entry_size);

    REQUIRE(name_at + strlen(name) <= entry_size, "the name %s is too long", name);
    set_le32(entry, inumber);
    entry[entry_size - 1] = (uint8_t)number("tag", "0");
    for (size_t i = 0; name[i]; i++)
        entry[name_at + i] = (uint8_t)name[i];
    append(entries, entry, entry_size);
}

/* The directory's own blocks come first, as the root's do in an image from xv6's mkfs. */
static void add_directory(const char *path, uint32_t inumber, uint32_t parent) {
    struct dirent **names;
    const int count = scandir(path, &names, NULL, alphasort);
    struct bytes entries = {0};
    uint32_t nlink = 1;
    uint32_t child_inumber = next_inumber + 1;
    struct stat status;

    REQUIRE(count >= 0, "cannot list %s", path);
    add_entry(&entries, ".", inumber);
    add_entry(&entries, "..", parent);
    for (int i = 0; i < count; i++) {
        if (names[i]->d_name[0] == '.')
            continue;
        add_entry(&entries, names[i]->d_name, ++next_inumber);
        if (stat(text("%s/%s", path, names[i]->d_name), &status) == 0 && S_ISDIR(status.st_mode))
            nlink++;
    }
    write_inode(inumber, 1, nlink, entries);
    for (int i = 0; i < count; i++) {
        const char *child_path = text("%s/%s", path, names[i]->d_name);
        const bool is_hidden = names[i]->d_name[0] == '.';
        free(names[i]);
        if (is_hidden)
            continue;
        if (stat(child_path, &status) == 0 && S_ISDIR(status.st_mode))
            add_directory(child_path, child_inumber, inumber);
        else
            write_inode(child_inumber, 2, 1, load(child_path));
        child_inumber++;
    }
    free(names);
}

int main(int argc, char **argv) {
    REQUIRE(argc >= 3, "usage: fork_mkfs IMAGE DIRECTORY [SETTING=VALUE]...");
    settings = argv + 3;
    const char *form = setting("super", "riscv");
    const bool is_riscv = strcmp(form, "riscv") == 0, is_early = strcmp(form, "early") == 0;
    const uint32_t blocks = number("blocks", "1000"), inodes = number("inodes", "200");
    const uint32_t log_blocks = is_early ? 0 : LOG_BLOCKS;

    block_size = number("block", is_riscv ? "1024" : "512");
    entry_size = number("entry", "16");
    inode_size = (uint32_t)encode_inode(0, 0, 0, 0, pool((size_t)4 * MAX_POINTERS)).size;
    REQUIRE(inode_size > 0 && inode_size <= block_size, "an inode must fit in a block");
    inode_start = 2 + log_blocks;
    const uint32_t bitmap_start = inode_start + inodes / (block_size / inode_size) + 1;
    next_block = bitmap_start + blocks / (8 * block_size) + 1;
    image.size = (size_t)blocks * block_size;
    image.data = pool(image.size);

    const uint32_t fields[] = {0x10203040, blocks, blocks - next_block, inodes,
                               log_blocks, 2,      inode_start,         bitmap_start};
    uint8_t *at = block_at(1);
    for (size_t i = is_riscv ? 0 : 1; i < (is_early ? 5U : 8U); i++, at += 4)
        set_le32(at, fields[i]);
    add_directory(argv[2], 1, 1);
    for (uint32_t block = 0; block < next_block; block++)
        block_at(bitmap_start)[block / 8] |= (uint8_t)(1 << block % 8);
    save(argv[1], image);
    return 0;
}
