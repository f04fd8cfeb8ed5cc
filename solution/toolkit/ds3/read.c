/* ds3ls, ds3cat and ds3bits. */
#include "cli/cli.h"
#include "ds3/ds3.h"
#include "formats/ufs/ufs.h"

static void print_entry(uint32_t id, struct span name) {
    printf("%u\t", id);
    print_name(name);
    putchar('\n');
}

/* "." and ".." are sorted in with the other names. */
static bool print_directory(struct volume *volume, const struct resolved_path *trail,
                            struct error *error) {
    const struct component *self = path_last(trail);
    const struct entry dots[] = {
        {.name = span_of("."), .inumber = self->inode.inumber},
        {.name = span_of(".."), .inumber = self[trail->count > 1 ? -1 : 0].inode.inumber}};
    size_t printed = 0;
    struct tree tree;
    struct reporter damage = {0};
    const bool ok =
        tree_build_children(&tree, volume, &self->inode, &damage, error) && damage.errors == 0;

    for (const struct tree_node *item = tree.nodes; ok && item != NULL;) {
        item = tree_next(&tree, item);
        for (; printed < 2 &&
               (item == NULL || span_compare(dots[printed].name, tree_name(&tree, item)) < 0);
             printed++)
            print_entry(dots[printed].inumber, dots[printed].name);
        if (item != NULL)
            print_entry(item->inode.inumber, tree_name(&tree, item));
    }
    tree_close(&tree);
    return ok;
}

static bool run_ls(struct volume *volume, char *const *arguments, struct error *error) {
    struct resolved_path trail = {0};
    bool ok = path_resolve(volume, span_of(arguments[0]), &trail, error) &&
              path_last(&trail)->health == INODE_SOUND;

    if (ok && is_directory(&path_last(&trail)->inode))
        ok = print_directory(volume, &trail, error);
    else if (ok)
        print_entry(path_last(&trail)->inode.inumber, path_last(&trail)->entry.name);
    path_free(&trail);
    return ok;
}

static bool run_cat(struct volume *volume, char *const *arguments, struct error *error) {
    struct inode node;

    if (!ds3_inode(volume, arguments[0], &node, error) || is_directory(&node) ||
        !ufs_blocks(volume, &node, &volume->scratch, error))
        return false;
    puts("File blocks");
    for (size_t i = 0; i < volume->scratch.count; i++)
        printf("%u\n", volume->scratch.offsets[i] / BLOCK);
    puts("\nFile data");
    return volume_visit(volume, &node, 0, node.size, print_run, &volume->file, error);
}

static void print_bitmap(const struct volume *volume, const char *title,
                         const struct bitmap *bitmap) {
    printf("\n%s\n", title);
    for (uint32_t i = 0; i <= ((bitmap->count - 1) | bitmap->index_xor) / 8; i++)
        printf("%u ", volume->file.image.bytes[bitmap->offset + i]);
    putchar('\n');
}

static bool run_bits(struct volume *volume, char *const *arguments, struct error *error) {
    const struct ufs *ufs = volume->state;

    (void)arguments, (void)error;
    printf("Super\ninode_region_addr %u\ninode_region_len %u\nnum_inodes %u\n",
           ufs->regions[INODE_REGION].address, ufs->regions[INODE_REGION].length,
           ufs->inodes.count);
    printf("data_region_addr %u\ndata_region_len %u\nnum_data %u\n",
           ufs->regions[DATA_REGION].address, ufs->regions[DATA_REGION].length,
           ufs->base.blocks.count);
    print_bitmap(volume, "Inode bitmap", &ufs->inodes);
    print_bitmap(volume, "Data bitmap", &ufs->base.blocks);
    return true;
}

const struct utility ds3ls = {"ds3ls",
                              "IMAGE PATH",
                              "List a directory, or one file, with inode numbers",
                              "Directory not found",
                              1,
                              false,
                              run_ls};
const struct utility ds3cat = {
    "ds3cat", "IMAGE INODE", "Print a file's block numbers and data", "Error reading file", 1,
    false,    run_cat};
const struct utility ds3bits = {
    "ds3bits", "IMAGE", "Print the superblock and the bitmaps", "Error reading image", 0,
    false,     run_bits};
