/* The two operations, and then main, which takes these steps:
 *
 *   parse_lfs ls IMAGE          image -> inode table -> sorted tree -> a line for each node
 *   parse_lfs cat PATH IMAGE    image -> inode table -> the path's inode -> each of its blocks
 *
 * On disk, a file's data fills one 4 KB block after another. Only the inode's size says where it
 * ends. A file of 5,000 bytes has two blocks:
 *
 *   | 4,096 bytes of data |     | 904 bytes of data, then 3,192 of filler |
 */
#include "parse_lfs.h"

#include <errno.h>

/* Prints the tree. Node 0 is the root, whose line is just "/". From there, `next` leads through
 * the other nodes in order. The course's function does all the formatting, so it gets each field
 * as it is stored.
 * Cases: ls-one-file, empty-root, name-column, permission-bits. */
bool ls(const struct tree *tree, struct error *error) {
    puts(tree->nodes[0].name);
    for (uint32_t i = tree->nodes[0].next; i != 0; i = tree->nodes[i].next) {
        const struct tree_node *node = &tree->nodes[i];
        const struct inode *inode = &node->inode;

        if (strlen(node->name) < node->name_length)
            return DAMAGED(error, "bad-name", inode->offset,
                           "the name of inode %u at offset %u holds a NUL byte", inode->inumber,
                           inode->offset);
        ls_print_file(node->name, inode->size, (mode_t)inode->permissions, (time_t)inode->mtime,
                      node->depth);
    }
    return true;
}

/* Prints the part of each block that holds data. The blocks can lie anywhere. An empty file has
 * none.
 * Cases: cat-two-blocks, cat-scattered-blocks, cat-empty-file, ls-empty-file.
 *
 * Counting down from the size leaves out the filler, and any blocks that the inode lists beyond
 * its size. It also suits a full last block, for which size % 4096 would give 0.
 * Cases: cat-filler, cat-spare-blocks, cat-empty-with-block, cat-almost-full-block,
 * cat-full-block, cat-full-blocks. */
bool cat(struct fs *fs, const struct inode *file, struct error *error) {
    struct blocks blocks = {0};
    uint32_t remaining = file->size;

    if (!fs->get_offsets(fs, file, &blocks, error))
        return false;
    for (size_t i = 0; i < blocks.count && remaining > 0; i++) {
        const uint32_t length = MIN(remaining, fs->block_size);
        fs->print_block(fs, blocks.offsets[i], length);
        remaining -= length;
    }
    free(blocks.offsets);
    return true;
}

#ifndef WITH_TOOLKIT /* the toolkit has a main of its own, which takes the same steps */

/* No directory has an entry for the root. Its inumber is always 0. */
static const struct entry root = {.name = {"/", 1}, .inumber = 0};

/* CR -> imaps -> the inode table.
 * Cases: two-imaps, cat-two-imaps. */
static bool read_inode_table(struct fs *fs, struct error *error) {
    struct lfs *lfs = fs->lfs;
    struct inode inode;

    if (!lfs_read_checkpoint(lfs, fs->image->bytes, error))
        return false;
    /* Damage only: reading needs no log end, but one that no log can have is a sign of a bad CR. */
    if (lfs->log_end <= META_BLOCK_SIZE || lfs->log_end > MAX_LOG_SIZE)
        return DAMAGED(
            error, "bad-checkpoint", 0,
            "the CR at offset 0 ends the log at %u, but a log runs from %d to at most %d",
            lfs->log_end, META_BLOCK_SIZE, MAX_LOG_SIZE);
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        if (!lfs_read_imap(fs, &lfs->imaps[i], error))
            return false;
    lfs_sort_table(lfs);
    if (!lfs_get_inode(fs, &root, &inode, error))
        return false;
    return check_root(&inode, error);
}

/* Damage only: a directory could contain itself, or many could share their blocks, and ls would
 * then go on and on. So it opens each directory, and each block of one, just once. */
static bool open_once(struct fs *fs, struct directory *directory, struct error *error) {
    static bool is_block_listed[UINT32_MAX / DATA_BLOCK_SIZE + 1];
    const struct inode *inode = &directory->inode;
    struct table_row *row = &fs->lfs->table[lfs_search(fs->lfs, inode->inumber)];

    if (row->is_listed)
        return DAMAGED(error, "directory-reached-twice", inode->offset,
                       "directory inode %u at offset %u is in a loop, or has a second name",
                       inode->inumber, inode->offset);
    row->is_listed = true;
    if (!lfs_open_directory(fs, directory, error))
        return false;
    for (uint32_t i = 0; i * DATA_BLOCK_SIZE < inode->size; i++) {
        const uint32_t offset = directory->blocks.offsets[i];
        if (is_block_listed[offset / DATA_BLOCK_SIZE])
            return DAMAGED(error, "overlap", offset,
                           "the block at offset %u of directory inode %u overlaps another", offset,
                           inode->inumber);
        is_block_listed[offset / DATA_BLOCK_SIZE] = true;
    }
    return true;
}

static bool run_ls(struct fs *fs, struct error *error) {
    struct tree tree = {.fs = fs};
    bool ok = tree_build(&tree, &root, error);

    if (ok)
        ok = ls(&tree, error);
    tree_free(&tree);
    return ok;
}

/* A file can hold any bytes, so use fwrite and add nothing. printf and puts stop at a NUL.
 * Cases: cat-one-file, cat-no-newline, cat-percent-signs, cat-nul-bytes, cat-binary. */
static void print_block(struct fs *fs, uint32_t offset, uint32_t length) {
    fwrite(fs->image->bytes + offset, 1, length, stdout);
}

/* cat of a directory gives the same error as a missing file. Anything else is printed, whatever
 * its permissions.
 * Cases: cat-directory, cat-root, cat-any-permissions. */
static bool run_cat(struct fs *fs, const char *text, struct error *error) {
    struct path path = {0};
    bool ok = path_push(fs, &path, &root, error);

    if (ok)
        ok = path_follow(fs, &path, (struct span){text, strlen(text)}, error);
    if (ok && is_directory(&path.inodes[path.count - 1]))
        ok = FAIL(error, FAULT_MISSING, NOT_FOUND);
    if (ok)
        ok = cat(fs, &path.inodes[path.count - 1], error);
    free(path.inodes);
    return ok;
}

/* Returns the exit status: 3 for a damaged image or one that is no image, and otherwise 1. */
static int print_error(const struct error *error) {
    fprintf(stderr, "parse_lfs error: %s.\n", error->message);
    return error->fault == FAULT_DAMAGED ? 3 : 1;
}

int main(int argc, char **argv) {
    struct image image = {0};
    struct lfs lfs = {0};
    struct fs fs = {.image = &image, .lfs = &lfs, .block_size = DATA_BLOCK_SIZE};
    struct error error;
    const bool is_ls = argc == 3 && strcmp(argv[1], "ls") == 0;
    const bool is_cat = argc == 4 && strcmp(argv[1], "cat") == 0;

    if (!is_ls && !is_cat) {
        fputs("usage: parse_lfs ls IMAGE\n       parse_lfs cat PATH IMAGE\n", stderr);
        return 2;
    }
    fs.get_inode = lfs_get_inode;
    fs.get_offsets = lfs_get_offsets;
    fs.open_directory = is_ls ? open_once : lfs_open_directory;
    fs.next_entry = lfs_next_entry;
    fs.print_block = print_block;

    if (!image_open(&image, argv[argc - 1], &error))
        return print_error(&error);
    bool ok = read_inode_table(&fs, &error);
    if (ok)
        ok = is_ls ? run_ls(&fs, &error) : run_cat(&fs, argv[2], &error);
    if (ok && (fflush(stdout) != 0 || ferror(stdout)))
        ok = FAIL(&error, FAULT_SYSTEM, "cannot write to standard output: %s", strerror(errno));
    free(lfs.table); /* after an error too, as the autograder looks for leaks */
    image_close(&image);
    return ok ? 0 : print_error(&error);
}

#endif
