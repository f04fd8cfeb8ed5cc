/* Image -> model, written from the specifications and docs/, apart from the product. */
#include "support.h"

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

/* MAP is 0 for inodes, and 1 for data blocks. */
static bool ufs_bit(int map, uint32_t index) {
    return *bytes_at(word_at(8 * map) * 4096 + index / 8, 1) >> index % 8 & 1;
}

static struct file *ufs_file(uint32_t number, uint32_t parent) {
    uint32_t inode = word_at(16) * 4096 + number * 128, size = word_at(inode + 4);
    struct file *file = new_file(word_at(inode) == 0 ? DIRECTORY_MODE : FILE_MODE, 0);

    REQUIRE(ufs_bit(0, number), "inode %u is marked free", number);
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
    struct file *root = ufs_file(0, 0);
    for (int map = 0; map < 2; map++) {
        for (uint32_t i = 0; i < word_at(32 + 4 * map); i++)
            ufs_bits[map] -= ufs_bit(map, i);
        REQUIRE(ufs_bits[map] == 0, "bitmap %d marks more than is used", map);
    }
    return root;
}

struct file *decode(const char *format, const char *path) {
    image = load(path);
    if (strcmp(format, "ufs") == 0)
        return ufs_root();
    REQUIRE(strcmp(format, "lfs") == 0, "no decoder for %s", format);
    return lfs_file(0);
}
