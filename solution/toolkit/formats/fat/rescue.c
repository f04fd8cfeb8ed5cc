/* What a damaged image still holds: chains that no path reaches, and a FAT with no header. */
#include "formats/fat/fat.h"

struct hunt {
    struct volume *volume;
    struct orphans *orphans;
    const struct bitmap *bitmap;
    uint8_t *taken; /* a bit a block: a path reaches it, or an orphan has it */
    bool wants_bare_files;
};

static bool is_loose(const struct hunt *hunt, uint32_t block) {
    return block < hunt->bitmap->count &&
           is_leaked(hunt->volume, fat_block_offset(hunt->volume, block), hunt->taken);
}

/* Takes at most MOST loose blocks of a chain, and returns how many. */
static uint32_t take_chain(struct hunt *hunt, uint32_t block, uint32_t most, bool *has_data) {
    const struct volume *volume = hunt->volume;
    uint32_t length = 0;

    for (; length < most && is_loose(hunt, block); length++, block = fat_next(volume, block)) {
        set_bit(hunt->taken, block, true);
        *has_data = *has_data ||
                    !is_zero(volume->file.image.bytes + fat_block_offset(volume, block), BLOCK);
    }
    return length;
}

/* A directory whose count is too low still has the entries, with their types and sizes. */
static bool take_uncounted(struct hunt *hunt, const struct inode *directory, struct error *error) {
    struct volume *volume = hunt->volume;
    const uint32_t start = fat_block_offset(volume, directory->inumber);
    struct inode node;

    for (uint32_t slot = volume->file.image.bytes[start] + 1U; slot <= FAT_MAX_ENTRIES; slot++) {
        const uint32_t offset = start + slot * FAT_ENTRY,
                       first = get_be32(volume->file.image.bytes + offset + FAT_ENTRY_FIRST);
        if (!is_loose(hunt, first) || fat_inode(volume, first, offset, &node, error) != INODE_SOUND)
            continue;
        take_chain(hunt, first, fat_blocks_needed(&node), &(bool){true});
        if (!orphans_add(hunt->orphans, &node, error))
            return false;
    }
    return true;
}

static bool looks_like_directory(const struct hunt *hunt, uint32_t block) {
    const uint8_t *bytes = hunt->volume->file.image.bytes + fat_block_offset(hunt->volume, block);
    bool does = bytes[0] > 0 && bytes[0] <= FAT_MAX_ENTRIES && is_zero(bytes + 1, FAT_ENTRY - 1);

    for (size_t slot = 1; does && slot <= bytes[0]; slot++) {
        const uint8_t *entry = bytes + slot * FAT_ENTRY;
        does = entry[0] <= 1 && fat_name(entry).length > 0 &&
               get_be32(entry + FAT_ENTRY_FIRST) - 1 < hunt->bitmap->count - 1;
    }
    return does;
}

/* With no entry, a file's size is that of its blocks. A chain of zeros has nothing to save. */
static bool take_bare(struct hunt *hunt, uint32_t first, struct error *error) {
    bool has_data = false;
    const uint32_t length = take_chain(hunt, first, UINT32_MAX, &has_data);
    const bool is_folder = length == 1 && looks_like_directory(hunt, first);

    return !has_data || !(is_folder || hunt->wants_bare_files) ||
           orphans_add(
               hunt->orphans,
               &(struct inode){.inumber = first,
                               .permissions = is_folder ? MODE_DIRECTORY | 0755 : MODE_FILE | 0644,
                               .size = length * BLOCK},
               error);
}

/* The heads of chains first, and then what runs in a circle. */
static bool take_all_bare(struct hunt *hunt, struct error *error) {
    const uint32_t count = hunt->bitmap->count;
    uint8_t *led_to = allocate(div_round_up(count, 8), 1, error);
    bool ok = led_to != NULL;

    for (uint32_t block = 0, next; ok && block < count; block++)
        if (is_loose(hunt, block) && (next = fat_next(hunt->volume, block)) != block &&
            next < count)
            set_bit(led_to, next, true);
    for (uint32_t block = 0; ok && block < count; block++)
        ok = !is_loose(hunt, block) || bit_is_set(led_to, block) || take_bare(hunt, block, error);
    for (uint32_t block = 0; ok && block < count; block++)
        ok = !bit_is_set(led_to, block) || !is_loose(hunt, block) || take_bare(hunt, block, error);
    free(led_to);
    return ok;
}

/* A bitmap that lacks the original's touched files and directories, and no other, is one that it
 * did not save. Its marks are then those of files that were removed since. */
static bool is_stale(const struct hunt *hunt, const struct tree *tree) {
    bool lacks_any = false;

    for (size_t i = 0; i < tree->count; i++) {
        const struct inode *node = &tree->nodes[i].inode;
        if (bitmap_has(hunt->volume, hunt->bitmap, node->inumber))
            continue;
        if (i == 0 || !fat_may_be_unsaved(node))
            return false;
        lacks_any = true;
    }
    return lacks_any;
}

bool fat_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    const struct tree *tree = orphans->main_tree;
    struct used_blocks used = {0};
    bool ok = used_blocks_of_tree(&used, tree, error);
    struct hunt hunt = {volume, orphans, &((const struct in_place *)volume->state)->blocks,
                        used.bits, true};

    if (ok && orphans->search == ORPHANS_TO_LINK)
        hunt.wants_bare_files = !is_stale(&hunt, tree);
    for (size_t i = 0; ok && i < tree->count; i++)
        if (is_directory(&tree->nodes[i].inode) && !is_damaged(tree, &tree->nodes[i]))
            ok = take_uncounted(&hunt, &tree->nodes[i].inode, error);
    ok = ok && take_all_bare(&hunt, error);
    used_blocks_free(&used);
    return ok;
}

/* The root's bit follows the FAT, and every word of that is a block. */
static bool could_count(const struct volume *volume, uint32_t count) {
    if (count > MAX_BITMAP_COUNT ||
        volume->file.image.size > fat_data_offset(count) + (uint64_t)count * BLOCK ||
        !(volume->file.image.bytes[fat_word_offset(count)] & 0x80))
        return false;
    for (uint32_t block = count; block-- > 0;)
        if (fat_next(volume, block) >= count)
            return false;
    return fat_next(volume, count - 1) > 0;
}

bool fat_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    const struct in_place *state = volume->state;
    const uint32_t most = (uint32_t)(volume->file.image.size / BLOCK);

    if (rebuild->must_not_guess || rebuild->is_open || volume->file.image.size > UINT32_MAX)
        return true;
    /* The file has as many blocks as the header counts, or more by the header's own length. */
    for (uint32_t count = most; count > 1 && most - count <= fat_data_offset(count) / BLOCK + 1;
         count--) {
        if (!could_count(volume, count))
            continue;
        fat_place_blocks(volume->state, count);
        warning_add(&rebuild->summary, "the header, as the FAT and the file's length fit %u blocks",
                    count);
        return rebuild->is_open = fat_ready_blocks(volume, error);
    }
    if (state->blocks.count == 0 || volume->file.image.size < state->data_offset ||
        !bitmap_has(volume, &state->blocks, 0))
        return true;
    rebuild_ignoring_journal(rebuild);
    return fat_ready_blocks(volume, error);
}
