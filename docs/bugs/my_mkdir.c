/* usage: my_mkdir IMAGE NAME. Makes a directory in the root of a ufs image of the default size.
 * It has a bug, which ../student.md finds. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

struct inode {
    int32_t type, size, direct[30];
};

struct entry {
    char name[28];
    int32_t inumber;
};

static struct {
    int32_t super[1024];
    uint8_t inode_bitmap[4096], data_bitmap[4096];
    struct inode inodes[32];
    struct entry data[32][128];
} disk;

enum { DATA_REGION = 4 };

static int32_t first_free(const uint8_t *bitmap) {
    int32_t bit = 0;
    while (bitmap[bit / 8] >> bit % 8 & 1)
        bit++;
    return bit;
}

static void mark_used(uint8_t *bitmap, int32_t bit) {
    bitmap[bit / 8] |= (uint8_t)(1 << bit % 8);
}

static void add_entry(struct inode *directory, const char *name, int32_t inumber) {
    struct entry *entry = &disk.data[directory->direct[0] - DATA_REGION][directory->size / 32];
    snprintf(entry->name, sizeof entry->name, "%s", name);
    entry->inumber = inumber;
    directory->size += 32;
}

int main(int argc, char **argv) {
    FILE *file = argc == 3 ? fopen(argv[1], "r+b") : NULL;
    if (file == NULL || fread(&disk, sizeof disk, 1, file) != 1)
        return 1;
    const int32_t inumber = first_free(disk.inode_bitmap),
                  block = DATA_REGION + first_free(disk.data_bitmap);

    mark_used(disk.inode_bitmap, inumber);
    mark_used(disk.data_bitmap, block);
    disk.inodes[inumber] = (struct inode){.direct = {block}};
    add_entry(&disk.inodes[inumber], ".", inumber);
    add_entry(&disk.inodes[inumber], "..", 0);
    add_entry(&disk.inodes[0], argv[2], inumber);
    rewind(file);
    return fwrite(&disk, sizeof disk, 1, file) != 1 || fclose(file) != 0;
}
