/* What a damaged image still holds: inodes that no path reaches, and regions with no superblock. */
#include "formats/ufs/ufs.h"

/* A bitmap can be wrong, and a free inode junk. One with a flaw counts only if it has a block that
 * is marked used, and that no path reaches. */
static bool is_worth_keeping(struct volume *volume, const struct inode *node, bool is_sound,
                             const uint8_t *in_use) {
    const struct in_place *state = volume->state;
    bool has_own_block = false;

    for (size_t i = 0; i < volume->scratch.count; i++) {
        const uint32_t index = (volume->scratch.offsets[i] - state->data_offset) / BLOCK;
        if (volume->scratch.offsets[i] == 0 || bit_is_set(in_use, index))
            is_sound = false;
        else
            has_own_block |= bitmap_has(volume, &state->blocks, index);
    }
    return has_own_block || (is_sound && (node->size > 0 || !is_directory(node)));
}

/* A free inode counts if it is sound, and all its blocks are marked used and no one else's. */
static bool has_all_its_blocks(const struct volume *volume, const struct inode *node,
                               const uint8_t *in_use) {
    const struct blocks *blocks = &volume->scratch;
    bool has = node->size > 0 && node->size <= UFS_MAX_FILE;

    for (size_t i = 0; has && i < blocks->count; i++)
        has = is_leaked(volume, blocks->offsets[i], in_use);
    return has;
}

/* These come last, as an inode that is marked used has the better right to a block. */
static bool find_unmarked(struct volume *volume, struct orphans *orphans, struct used_blocks *used,
                          struct error *error) {
    const struct ufs *ufs = volume->state;
    bool ok = true;

    for (size_t i = 0; ok && i < orphans->count; i++)
        ok = used_blocks_add_inode(used, &orphans->inodes[i], error);
    for (uint32_t number = 0; ok && number < ufs->inodes.count; number++) {
        struct inode node;
        if (bitmap_has(volume, &ufs->inodes, number) || set_has(&orphans->reached, number) ||
            get_le32(volume->file.image.bytes + ufs_inode_offset(ufs, number) + UFS_INODE_SIZE) ==
                0 ||
            ufs_inode(volume, number, 0, &node, error) == INODE_LOST)
            continue;
        ok = ufs_all_blocks(volume, &node, &volume->scratch, error) &&
             (!has_all_its_blocks(volume, &node, used->bits) ||
              (orphans_add(orphans, &node, error) && used_blocks_add_inode(used, &node, error)));
    }
    return ok;
}

bool ufs_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct ufs *ufs = volume->state;
    struct used_blocks used = {0};
    bool ok = used_blocks_of_tree(&used, orphans->main_tree, error);

    for (uint32_t number = 0; ok && number < ufs->inodes.count; number++) {
        if (!bitmap_has(volume, &ufs->inodes, number) || set_has(&orphans->reached, number))
            continue;
        const uint32_t offset = ufs_inode_offset(ufs, number);
        struct inode node = {.inumber = number,
                             .permissions = MODE_FILE | 0644,
                             .size = get_le32(volume->file.image.bytes + offset + UFS_INODE_SIZE),
                             .offset = offset};
        const bool is_sound = ufs_inode(volume, number, 0, &node, error) == INODE_SOUND;
        ok = ufs_all_blocks(volume, &node, &volume->scratch, error) &&
             (!(orphans->search == ORPHANS_AS_MARKED ||
                is_worth_keeping(volume, &node, is_sound, used.bits)) ||
              orphans_add(orphans, &node, error));
    }
    /* `diff --layout` goes by the bitmap alone, and shows such a one as a bit that differs. */
    ok = ok &&
         (orphans->search == ORPHANS_AS_MARKED || find_unmarked(volume, orphans, &used, error));
    used_blocks_free(&used);
    return ok;
}

/* The first block of the root, if the inode region could start at block ADDRESS; or else 0. */
static uint32_t find_root(const struct image_file *file, uint32_t address) {
    const uint8_t *inode = image_at(file, (uint64_t)address * BLOCK, UFS_INODE);
    const uint32_t block = inode != NULL ? get_le32(inode + UFS_POINTERS) : 0;
    const uint8_t *dots = image_at(file, (uint64_t)block * BLOCK, BLOCK);

    return block > address && block < UFS_MAX_IMAGE && dots != NULL &&
                   get_le32(inode) == UFS_DIRECTORY && span_is(ufs_name(dots), ".") &&
                   span_is(ufs_name(dots + UFS_ENTRY), "..") && get_le32(dots + UFS_NAME) == 0
               ? block
               : 0;
}

/* The inode region ends by the first block that an inode in use has. */
static void guess_regions(struct volume *volume, uint32_t address, uint32_t root) {
    const uint8_t *bytes = volume->file.image.bytes;
    const uint32_t end = (uint32_t)MIN(volume->file.image.size / BLOCK, UFS_MAX_IMAGE),
                   inodes_a_block = BLOCK / UFS_INODE;
    const uint32_t flip =
        !bit_is_set(bytes + BLOCK, 0) && bit_is_set(bytes + BLOCK, WORD_FLIP) ? WORD_FLIP : 0;
    uint32_t data = root;

    for (uint32_t i = 1; i < MIN((data - address) * inodes_a_block, MAX_BITMAP_COUNT); i++) {
        const uint8_t *inode = bytes + (size_t)address * BLOCK + (size_t)i * UFS_INODE;
        if (bit_is_set(bytes + BLOCK, i ^ flip) && get_le32(inode + UFS_INODE_SIZE) > 0 &&
            get_le32(inode + UFS_POINTERS) > address + i / inodes_a_block)
            data = MIN(data, get_le32(inode + UFS_POINTERS));
    }
    const uint32_t inodes = MIN((data - address) * inodes_a_block, MAX_BITMAP_COUNT),
                   bitmap = MIN(1 + ufs_least_length(INODE_BITMAP, inodes, 0), address - 1);
    const uint32_t starts[REGION_COUNT + 1] = {1, bitmap, address, data, end};
    struct ufs *ufs = volume->state;

    for (enum region region = 0; region < REGION_COUNT; region++) {
        ufs->regions[region].address = starts[region];
        ufs->regions[region].length = starts[region + 1] - starts[region];
    }
    ufs_place_bitmaps(ufs, inodes, end - data);
}

bool ufs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    enum { LAST_ADDRESS = 1 + 2 * (MAX_BITMAP_COUNT / (8 * BLOCK) + 1) };
    const struct ufs *ufs = volume->state;
    const bool has_regions =
        ufs->inodes.count > 0 && volume->file.image.size >= ufs->base.data_offset;
    struct inode root;

    if (rebuild->must_not_guess ||
        (rebuild->is_open && volume_root(volume, &root, error) == INODE_SOUND))
        return true;
    for (uint32_t address = 3, block; address <= LAST_ADDRESS; address++) {
        if ((block = find_root(&volume->file, address)) == 0)
            continue;
        if (has_regions && address == ufs->regions[INODE_REGION].address &&
            block >= ufs->regions[DATA_REGION].address)
            break;
        guess_regions(volume, address, block);
        warning_add(&rebuild->summary, "the superblock, from a root whose inode is in block %u",
                    address);
        return rebuild->is_open = ufs_find_variant(volume, error);
    }
    if (has_regions)
        rebuild_ignoring_journal(rebuild);
    return true;
}
