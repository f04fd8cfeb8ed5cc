/* Image -> model, written from the specifications and docs/, apart from the product. */
#include "support.h"

#include <unistd.h>

static struct bytes image;

static const uint8_t *bytes_at(size_t offset, size_t length) {
    REQUIRE(offset + length <= image.size, "%zu bytes at %zu are past the end", length, offset);
    return image.data + offset;
}

static uint32_t word_at(size_t offset) {
    return le32(bytes_at(offset, 4));
}

static size_t part_of(size_t size, size_t index, size_t block) {
    return size - index * block < block ? size - index * block : block;
}

/* As the specification looks it up: in the imap whose range holds it. */
static uint32_t lfs_inode_offset(uint32_t inumber) {
    for (uint32_t entry = 8; entry < 8 + 12 * word_at(4); entry += 12) {
        uint32_t imap = word_at(entry + 8);
        if (inumber < word_at(entry) || inumber > word_at(entry + 4))
            continue;
        for (uint32_t i = 0; i < word_at(imap); i++)
            if (word_at(imap + 4 + 8 * i) == inumber)
                return word_at(imap + 8 + 8 * i);
        break;
    }
    die("inumber %u is not mapped", inumber);
}

static struct file *lfs_file(uint32_t inumber) {
    uint32_t inode = lfs_inode_offset(inumber), size = word_at(inode + 4);
    struct file *file = new_file(
        word_at(inode + 8), (int64_t)(word_at(inode + 12) | (uint64_t)word_at(inode + 16) << 32));

    REQUIRE(word_at(4) <= 84 && inode < word_at(0) && size <= word_at(inode + 20) * 4096,
            "inode %u is bad", inumber);
    for (size_t i = 0; i * 4096 < size; i++)
        append(&file->content, bytes_at(word_at(inode + 24 + 4 * i), part_of(size, i, 4096)),
               part_of(size, i, 4096));
    for (size_t at = 0; is_dir(file) && at < size;) {
        const char *name = (char *)file->content.data + at;
        size_t length = strcspn(name, ",");
        add_link(file, text("%.*s", (int)length, name),
                 lfs_file(le32(file->content.data + at + length + 1)));
        at += length + 5;
    }
    return file;
}

static uint32_t ufs_bits[2];
static struct file **ufs_files;

/* MAP is 0 for inodes, and 1 for data blocks. */
static bool ufs_bit(int map, uint32_t index) {
    return *bytes_at(word_at(8 * map) * 4096 + index / 8, 1) >> index % 8 & 1;
}

static struct file *ufs_file(uint32_t number, uint32_t parent) {
    uint32_t inode = word_at(16) * 4096 + number * 128, size = word_at(inode + 4);

    REQUIRE(number < word_at(32) && ufs_bit(0, number), "inode %u is marked free", number);
    if (ufs_files[number] && !is_dir(ufs_files[number]))
        return ufs_files[number];
    struct file *file = ufs_files[number] =
        new_file(word_at(inode) == 0 ? DIRECTORY_MODE : FILE_MODE, 0);
    ufs_bits[0]++;
    for (size_t i = 0; i * 4096 < size; i++, ufs_bits[1]++) {
        uint32_t block = word_at(inode + 8 + 4 * i);
        REQUIRE(ufs_bit(1, block - word_at(24)), "block %u is marked free", block);
        append(&file->content, bytes_at((size_t)block * 4096, 4096), part_of(size, i, 4096));
    }
    for (size_t at = 0; is_dir(file) && at < size; at += 32) {
        const char *name = (char *)file->content.data + at;
        uint32_t named = le32(file->content.data + at + 28);
        if (at < 64)
            REQUIRE(strcmp(name, at ? ".." : ".") == 0 && named == (at ? parent : number),
                    "bad dots in inode %u", number);
        else
            add_link(file, name, ufs_file(named, number));
    }
    return file;
}

static struct file *ufs_root(void) {
    ufs_bits[0] = ufs_bits[1] = 0;
    ufs_files = pool(word_at(32) * sizeof(struct file *));
    struct file *root = ufs_file(0, 0);
    for (int map = 0; map < 2; map++) {
        for (uint32_t i = 0; i < word_at(32 + 4 * map); i++)
            ufs_bits[map] -= ufs_bit(map, i);
        REQUIRE(ufs_bits[map] == 0, "bitmap %d marks more than is used", map);
    }
    return root;
}

static uint32_t big_at(size_t offset) {
    return __builtin_bswap32(word_at(offset));
}

static uint32_t fat_used;

/* As the original does, this follows a chain to its end, and trusts the bitmap. */
static struct file *fat_file(uint32_t block, bool is_directory, size_t size) {
    size_t count = big_at(4), bitmap = 8 + 4 * count, data = bitmap + (count + 7) / 8;
    struct file *file = new_file(is_directory ? DIRECTORY_MODE : FILE_MODE, 0);

    for (bool more = true; more; block = big_at(8 + 4 * block), fat_used++) {
        REQUIRE(*bytes_at(bitmap + block / 8, 1) & 0x80 >> block % 8, "block %u is marked free",
                block);
        append(&file->content, bytes_at(data + (size_t)block * 4096, 4096), 4096);
        more = big_at(8 + 4 * block) != block;
        REQUIRE(more == (file->content.size < size), "a chain does not fit its size of %zu", size);
    }
    file->content.size = size;
    for (size_t slot = 1; is_directory && slot <= file->content.data[0]; slot++) {
        const uint8_t *entry = file->content.data + 32 * slot;
        add_link(file, text("%.11s", entry + 1),
                 fat_file(__builtin_bswap32(le32(entry + 12)), entry[0],
                          __builtin_bswap32(le32(entry + 28))));
    }
    return file;
}

static struct file *fat_root(void) {
    fat_used = 0;
    struct file *root = fat_file(0, true, 4096);
    for (uint32_t block = 0, count = big_at(4); block < count; block++) {
        bool is_used = *bytes_at(8 + 4 * count + block / 8, 1) & 0x80 >> block % 8;
        REQUIRE(is_used || big_at(8 + 4 * block) == block, "free block %u leads on", block);
        fat_used -= is_used;
    }
    REQUIRE(big_at(0) == 4096 && fat_used == 0, "the bitmap marks more than is used");
    return root;
}

/* The offset of a block, whose summary must name its owner and role. */
static size_t drive_block(uint32_t block, uint32_t owner, uint32_t role) {
    size_t segment = (size_t)block / 1024 << 20, entry = segment + block % 1024 * 8;
    REQUIRE(block % 1024 >= 8 && memcmp(bytes_at(segment, 12), "PLFSDRIV\1\0\0", 12) == 0 &&
                word_at(entry) == owner && word_at(entry + 4) == role,
            "the summary of block %u is wrong", block);
    return (size_t)block * 1024;
}

static void drive_file(struct file *root, uint32_t inumber, size_t inode) {
    struct file *file = new_file(word_at(inode + 8), 0);
    size_t size = word_at(inode + 4);

    REQUIRE(word_at(inode) == inumber && word_at(inode + 12) <= 255, "inode %u is bad", inumber);
    for (uint32_t i = 0; i * 1024 < size; i++)
        append(&file->content,
               bytes_at(drive_block(word_at(inode + 512 + 4 * i), inumber, 3 + i), 1024),
               part_of(size, i, 1024));
    add_link(root, text("%.*s", (int)word_at(inode + 12), bytes_at(inode + 256, 256)), file);
}

static struct file *drive_root(const char *path) {
    const char *name = text("%s/CHECKPOINT_REGION", path);
    struct bytes checkpoint =
        access(name, F_OK) == 0 ? load(name) : (struct bytes){pool(320), 320, 320};
    struct file *root = new_file(DIRECTORY_MODE, 0);

    static uint8_t segments[32 << 20];
    image = (struct bytes){segments, sizeof segments, sizeof segments};
    for (size_t i = 0; i < 32; i++) {
        FILE *segment = fopen(text("%s/SEGMENT%zu", path, i + 1), "rb");
        REQUIRE(segment && fread(image.data + (i << 20), 1 << 20, 1, segment) == 1 &&
                    getc(segment) == EOF,
                "segment %zu is not 1 MiB", i + 1);
        fclose(segment);
    }
    REQUIRE(checkpoint.size == 320, "the checkpoint has %zu bytes", checkpoint.size);
    for (uint32_t inumber = 0; inumber < 10240; inumber++) {
        uint32_t imap = le32(checkpoint.data + inumber / 128 * 4);
        size_t entry = imap ? drive_block(imap, inumber / 128, 1) + inumber % 128 * 8 : 0;
        REQUIRE(!entry || word_at(entry) == inumber, "the imap entry of %u is wrong", inumber);
        if (entry && word_at(entry + 4))
            drive_file(root, word_at(entry), drive_block(word_at(entry + 4), inumber, 2));
    }
    return root;
}

static struct {
    uint32_t block, direct, size, inodes, inode_start, bitmap, data, data_end, blocks_used;
    struct file **files;
    uint32_t *links;
} xv6;

static uint32_t half_at(size_t offset) {
    return word_at(offset) & 0xffff;
}

static bool xv6_bit(uint32_t block) {
    return *bytes_at(xv6.bitmap * xv6.block + block / 8, 1) >> block % 8 & 1;
}

/* Appends what a block number leads to through DEPTH indirect blocks. Past SIZE it must be 0. */
static void xv6_follow(uint32_t block, int depth, struct bytes *content, size_t size) {
    REQUIRE((block != 0) == (content->size < size), "block %u, at byte %zu of %zu", block,
            content->size, size);
    if (block == 0)
        return;
    REQUIRE(block >= xv6.data && block < xv6.data_end && xv6_bit(block),
            "block %u is not data in use", block);
    xv6.blocks_used++;
    if (depth == 0)
        append(content, bytes_at((size_t)block * xv6.block, xv6.block),
               part_of(size, content->size / xv6.block, xv6.block));
    for (size_t at = 0; depth > 0 && at < xv6.block; at += 4)
        xv6_follow(word_at((size_t)block * xv6.block + at), depth - 1, content, size);
}

static struct file *xv6_file(uint32_t number, uint32_t parent) {
    size_t inode = xv6.inode_start * xv6.block + number * 64, size = word_at(inode + 8);

    REQUIRE(number < xv6.inodes && half_at(inode) >= 1 && half_at(inode) <= 4, "inode %u is bad",
            number);
    xv6.links[number]++;
    if (xv6.files[number]) {
        REQUIRE(!is_dir(xv6.files[number]), "directory %u has two names", number);
        return xv6.files[number];
    }
    struct file *file = xv6.files[number] =
        new_file(half_at(inode) == 1 ? DIRECTORY_MODE : FILE_MODE, 0);
    for (uint32_t i = 0; i < 13; i++)
        xv6_follow(word_at(inode + 12 + 4 * i), i < xv6.direct ? 0 : (int)(1 + i - xv6.direct),
                   &file->content, size);
    REQUIRE(!is_dir(file) || (size >= 32 && size % 16 == 0), "directory %u has size %zu", number,
            size);
    for (size_t at = 0; is_dir(file) && at < size; at += 16) {
        const char *name = text("%.14s", file->content.data + at + 2);
        uint32_t named = le32(file->content.data + at) & 0xffff;
        if (at < 32)
            REQUIRE(strcmp(name, at ? ".." : ".") == 0 && named == (at ? parent : number),
                    "bad dots in inode %u", number);
        else if (named != 0)
            add_link(file, name, xv6_file(named, number));
    }
    xv6.links[parent] += is_dir(file) && parent != number;
    return file;
}

/* As a kernel with DIRECT direct blocks would: it installs the log first. */
static struct file *xv6_root(uint32_t direct) {
    xv6.block = word_at(1024) == 0x10203040 ? 1024 : 512;
    size_t super = xv6.block == 1024 ? 1028 : 512;
    bool is_early = word_at(super + 20) == 0;
    uint32_t log_blocks = word_at(super + 12);

    xv6.direct = direct, xv6.size = word_at(super), xv6.inodes = word_at(super + 8);
    xv6.inode_start = is_early ? 2 : word_at(super + 20);
    xv6.bitmap = is_early ? xv6.inodes / 8 + 3 : word_at(super + 24);
    xv6.data_end = xv6.size - (is_early ? log_blocks : 0);
    xv6.data = xv6.data_end - word_at(super + 4);
    size_t log = (size_t)(is_early ? xv6.data_end : word_at(super + 16)) * xv6.block;
    REQUIRE(image.size >= (size_t)xv6.size * xv6.block, "the image has %zu bytes", image.size);
    for (size_t i = 1; log_blocks > 0 && i <= word_at(log); i++)
        memcpy(image.data + (size_t)word_at(log + 4 * i) * xv6.block,
               bytes_at(log + i * xv6.block, xv6.block), xv6.block);

    xv6.files = pool(xv6.inodes * sizeof(struct file *));
    xv6.links = pool(xv6.inodes * sizeof *xv6.links);
    xv6.blocks_used = xv6.data;
    struct file *root = xv6_file(1, 1);
    for (size_t i = 0, inode = (size_t)xv6.inode_start * xv6.block; i < xv6.inodes;
         i++, inode += 64)
        REQUIRE(xv6.files[i] ? half_at(inode + 6) == xv6.links[i] : half_at(inode) == 0,
                "inode %zu has %u links, not %u", i, half_at(inode + 6), xv6.links[i]);
    for (uint32_t block = 0; block < xv6.size; block++)
        xv6.blocks_used -= xv6_bit(block);
    REQUIRE(xv6.blocks_used == 0, "the bitmap marks other blocks than are used");
    return root;
}

struct file *decode(const char *format, const char *path) {
    if (strcmp(format, "drive") == 0)
        return drive_root(path);
    image = load(path);
    if (strcmp(format, "fat") == 0)
        return fat_root();
    if (strcmp(format, "ufs") == 0)
        return ufs_root();
    if (strcmp(format, "xv6") == 0 || strcmp(format, "xv6-large") == 0)
        return xv6_root(strcmp(format, "xv6") == 0 ? 12 : 11);
    REQUIRE(strcmp(format, "lfs") == 0, "no decoder for %s", format);
    return lfs_file(0);
}
