/* ds3ls, ds3cat and ds3bits. */
#include "commands/output.h"
#include "ds3/utility.h"
#include "formats/ufs/ufs.h"
#include "fs/path.h"
#include "fs/tree.h"

static void print_entry(uint32_t id, struct span name) {
    printf("%u\t", id);
    print_name(name);
    putchar('\n');
}

/* "." and ".." are sorted in with the other names. */
static bool print_directory(struct volume *volume, const struct trail *trail, struct error *error) {
    const struct stop *self = trail_end(trail);
    const struct entry dots[] = {
        {.name = span_of("."), .id = self->node.id},
        {.name = span_of(".."), .id = self[trail->count > 1 ? -1 : 0].node.id}};
    size_t printed = 0;
    struct tree tree;
    const bool ok =
        tree_build_children(&tree, volume, &self->node, error) && volume->reporter->errors == 0;

    for (const struct item *item = tree.items; ok && item != NULL;) {
        item = tree_next(&tree, item);
        for (; printed < 2 &&
               (item == NULL || span_compare(dots[printed].name, tree_name(&tree, item)) < 0);
             printed++)
            print_entry(dots[printed].id, dots[printed].name);
        if (item != NULL)
            print_entry(item->node.id, tree_name(&tree, item));
    }
    tree_free(&tree);
    return ok;
}

static bool run_ls(struct volume *volume, char *const *arguments, struct error *error) {
    struct trail trail = {0};
    bool ok = path_resolve(volume, span_of(arguments[0]), &trail, error) &&
              trail_end(&trail)->health == NODE_SOUND;

    if (ok && is_directory(&trail_end(&trail)->node))
        ok = print_directory(volume, &trail, error);
    else if (ok)
        print_entry(trail_end(&trail)->node.id, trail_end(&trail)->entry.name);
    trail_free(&trail);
    return ok;
}

static bool run_cat(struct volume *volume, char *const *arguments, struct error *error) {
    struct node node;

    if (!ds3_inode(volume, arguments[0], &node, error) || is_directory(&node) ||
        !ufs_blocks(volume, &node, &volume->scratch, error))
        return false;
    puts("File blocks");
    for (size_t i = 0; i < volume->scratch.count; i++)
        printf("%u\n", volume->scratch.offsets[i] / BLOCK);
    puts("\nFile data");
    return volume_visit(volume, &node, 0, node.size, print_run, NULL, error);
}

static void print_bitmap(const struct volume *volume, const char *title,
                         const struct bitmap *bitmap) {
    printf("\n%s\n", title);
    for (uint32_t i = 0; i <= ((bitmap->count - 1) | bitmap->flip) / 8; i++)
        printf("%u ", volume->image.bytes[bitmap->offset + i]);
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
                              FOR_READING,
                              run_ls};
const struct utility ds3cat = {
    "ds3cat",    "IMAGE INODE", "Print a file's block numbers and data", "Error reading file", 1,
    FOR_READING, run_cat};
const struct utility ds3bits = {
    "ds3bits",   "IMAGE", "Print the superblock and the bitmaps", "Error reading image", 0,
    FOR_READING, run_bits};
