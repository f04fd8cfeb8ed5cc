/* Lays a model out as an lfs image. Written from the specification, apart from the product. */
#include "support.h"

static bool wild;

/* Something to put in the log, and where to note its offset. */
struct piece {
    uint32_t size, *offset;
};

static void shuffle(void *array, size_t count, size_t size) {
    uint8_t *at = array, held[64];
    for (; wild && count > 1; count--) {
        uint8_t *other = at + below(count) * size, *last = at + (count - 1) * size;
        memcpy(held, last, size);
        memmove(last, other, size);
        memcpy(other, held, size);
    }
}

static void gather(struct file *file, struct bytes *files) {
    if (file->placed)
        return;
    file->placed = true;
    append(files, &file, sizeof(struct file *));
    for (struct link *link = file->links; link; link = link->next)
        gather(link->file, files);
}

/* Wild inumbers rise by jumps, often end in the comma, newline or NUL byte, and reach 2^32-1. */
static void number(struct file **files, size_t count) {
    uint32_t stride = wild ? (UINT32_MAX / count) >> below(10) : 1;
    shuffle(files + 1, count - 1, sizeof(struct file *));
    for (size_t i = 1; i < count; i++) {
        files[i]->inumber = i * stride;
        if (wild)
            files[i]->inumber = (files[i]->inumber & ~255U) | (uint8_t) ",\n\0a"[below(4)];
    }
    if (wild && count > 1 && below(2))
        files[count - 1]->inumber = UINT32_MAX;
}

static void fill_directory(struct file *directory) {
    directory->content = (struct bytes){0};
    for (struct link *link = directory->links; link; link = link->next) {
        uint8_t tail[5] = {','};
        set_le32(tail + 1, link->file->inumber);
        append_text(&directory->content, link->name);
        append(&directory->content, tail, 5);
    }
    REQUIRE(directory->content.size <= 1024000, "a directory is too large");
}

static void write_file(uint8_t *image, const struct file *file) {
    uint8_t *inode = image + file->inode_at;
    set_le32(inode, wild ? random64() : 0);
    set_le32(inode + 4, file->content.size);
    set_le32(inode + 8, file->mode);
    set_le32(inode + 12, (uint64_t)file->mtime);
    set_le32(inode + 16, (uint64_t)file->mtime >> 32);
    set_le32(inode + 20, file->block_count);
    for (size_t i = 0; i < file->block_count; i++) {
        uint8_t *block = image + file->blocks[i];
        size_t left = file->content.size > i * 4096 ? file->content.size - i * 4096 : 0;
        set_le32(inode + 24 + 4 * i, file->blocks[i]);
        for (size_t at = left; at < 4096; at++)
            block[at] = wild ? "ghost,\0\0\0"[(at - left) % 10] : 'a';
        if (left > 0)
            memcpy(block, file->content.data + i * 4096, left < 4096 ? left : 4096);
    }
}

static uint32_t write_imap(uint8_t *image, uint8_t *cr_entry, uint32_t at, struct file **files,
                           size_t count) {
    set_le32(cr_entry, files[0]->inumber);
    set_le32(cr_entry + 4, files[count - 1]->inumber);
    set_le32(cr_entry + 8, at);
    set_le32(image + at, count);
    shuffle(files, count, sizeof(struct file *));
    for (size_t i = 0; i < count; i++) {
        files[i]->mapping_at = at + 4 + 8 * i;
        set_le32(image + files[i]->mapping_at, files[i]->inumber);
        set_le32(image + files[i]->mapping_at + 4, files[i]->inode_at);
    }
    return at + 4 + 8 * count;
}

struct bytes build_lfs(struct file *root, uint64_t seed) {
    struct bytes all = {0}, plan = {0};
    uint32_t imaps[84], dead, end = 1024;

    wild = seed != 0;
    gather(root, &all);
    struct file **files = (struct file **)all.data;
    size_t count = all.size / sizeof(struct file *);
    REQUIRE(count > 0 && count <= 10668, "too many inodes");
    number(files, count);

    /* An even seed uses as many CR entries as it can. */
    size_t per_imap = wild && seed % 2 == 0 ? (count + 83) / 84 : 127;
    for (size_t i = 0; i < count; i++) {
        struct file *file = files[i];
        if (is_dir(file))
            fill_directory(file);
        file->block_count = (file->content.size + 4095) / 4096;
        file->block_count += wild && file->block_count < 250 && below(8) == 0;
        file->blocks = pool((size_t)4 * file->block_count);
        for (size_t block = 0; block < file->block_count; block++)
            append(&plan, &(struct piece){4096, &file->blocks[block]}, sizeof(struct piece));
        append(&plan, &(struct piece){1024, &file->inode_at}, sizeof(struct piece));
        if (wild && below(4) == 0)
            append(&plan, &(struct piece){1024 * (1 + below(4)), &dead}, sizeof(struct piece));
        if ((i + 1) % per_imap == 0 || i + 1 == count)
            append(&plan, &(struct piece){1024, &imaps[i / per_imap]}, sizeof(struct piece));
    }
    struct piece *pieces = (struct piece *)plan.data;
    shuffle(pieces, plan.size / sizeof *pieces, sizeof *pieces);
    for (size_t i = 0; i < plan.size / sizeof *pieces; end += pieces[i++].size)
        *pieces[i].offset = end;

    struct bytes image = wild ? random_bytes(end) : (struct bytes){pool(end), end, end};
    size_t imap_count = (count + per_imap - 1) / per_imap;
    for (size_t i = 0; i < count; i++)
        write_file(image.data, files[i]);
    for (size_t i = 0; i < imap_count; i++) {
        size_t first = i * per_imap, members = count - first < per_imap ? count - first : per_imap;
        uint32_t used_to =
            write_imap(image.data, image.data + 8 + 12 * i, imaps[i], files + first, members);
        if (imaps[i] + 1024 == end)
            image.size = used_to; /* like the course's images, end inside the last imap */
    }
    shuffle(image.data + 8, imap_count, 12);
    set_le32(image.data, end);
    set_le32(image.data + 4, imap_count);
    return image;
}
