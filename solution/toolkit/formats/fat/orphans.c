/* Finding the orphans of a fat image: the chains that are marked used, but that no path reaches.
 *
 * An entry gives a chain's type and exact size, so entries are looked for first:
 *
 *   1. those that lie past a directory's count, and those of the directories that this finds
 *   2. directories that no entry names, which are known by their contents, and their entries
 *   3. the chains that are left, which count as files of whole blocks
 *
 * CLAIMED is always a bitmap of the blocks that the tree, or an orphan found so far, owns. */
#include "formats/fat/fat.h"

/* ---- Chains that nothing claims ---- */

/* Returns whether BLOCK is in the image and marked used, but is not CLAIMED. */
static bool is_unclaimed(const struct volume *volume, const uint8_t *claimed, uint32_t block) {
    if (block >= fat_block_count(volume))
        return false;
    return is_leaked(volume, fat_block_offset(volume, block), claimed);
}

/* Claims up to MAX_LENGTH blocks of the chain from FIRST on, for as long as they are unclaimed.
 * Returns how many it claimed. */
static uint32_t claim_chain(const struct volume *volume, uint8_t *claimed, uint32_t first,
                            uint32_t max_length) {
    uint32_t block = first;
    uint32_t length = 0;

    while (length < max_length && is_unclaimed(volume, claimed, block)) {
        set_bit(claimed, block, true);
        length++;
        block = fat_next_block(volume, block);
    }
    return length;
}

/* Returns whether LENGTH blocks of the chain from FIRST on hold only zeros. */
static bool is_chain_zero(const struct volume *volume, uint32_t first, uint32_t length) {
    uint32_t block = first;

    for (uint32_t i = 0; i < length; i++) {
        if (!is_zero(volume->file.image.bytes + fat_block_offset(volume, block), BLOCK))
            return false;
        block = fat_next_block(volume, block);
    }
    return true;
}

/* Claims the chain from FIRST on, and adds it to CHAINS unless it holds only zeros. */
static bool add_lost_chain(const struct volume *volume, uint8_t *claimed, uint32_t first,
                           struct lost_chains *chains, struct error *error) {
    const uint32_t length = claim_chain(volume, claimed, first, UINT32_MAX);

    if (is_chain_zero(volume, first, length))
        return true;
    if (!RESERVE(chains->items, chains->capacity, chains->count + 1, error))
        return false;
    chains->items[chains->count] = (struct lost_chain){first, length};
    chains->count++;
    return true;
}

/* Adds every chain of unclaimed blocks to CHAINS, and claims it. SUCCESSORS is a zeroed bitmap. */
static bool add_lost_chains(const struct volume *volume, uint8_t *claimed, uint8_t *successors,
                            struct lost_chains *chains, struct error *error) {
    const uint32_t count = fat_block_count(volume);

    for (uint32_t block = 0; block < count; block++) {
        const uint32_t next = fat_next_block(volume, block);
        if (next != block && next < count && is_unclaimed(volume, claimed, block))
            set_bit(successors, next, true);
    }
    /* A chain starts at a block that no other leads to. */
    for (uint32_t block = 0; block < count; block++) {
        const bool is_head = !bit_is_set(successors, block) && is_unclaimed(volume, claimed, block);
        if (is_head && !add_lost_chain(volume, claimed, block, chains, error))
            return false;
    }
    /* The blocks that are left form loops, each of which is taken from its lowest block. */
    for (uint32_t block = 0; block < count; block++) {
        const bool is_in_loop =
            bit_is_set(successors, block) && is_unclaimed(volume, claimed, block);
        if (is_in_loop && !add_lost_chain(volume, claimed, block, chains, error))
            return false;
    }
    return true;
}

bool fat_list_lost_chains(const struct volume *volume, const uint8_t *claimed,
                          struct lost_chains *chains, struct error *error) {
    const size_t bitmap_size = div_round_up(fat_block_count(volume), 8);
    uint8_t *bitmaps = allocate(2, bitmap_size, error);

    if (bitmaps == NULL)
        return false;
    memcpy(bitmaps, claimed, bitmap_size);
    chains->count = 0;
    const bool ok = add_lost_chains(volume, bitmaps, bitmaps + bitmap_size, chains, error);
    free(bitmaps);
    return ok;
}

/* ---- Orphans that have an entry ---- */

struct orphan_finder {
    struct volume *volume;
    struct orphans *orphans;
    uint8_t *claimed;
    size_t searched_count; /* the directories among this many of the orphans have been searched */
    struct lost_chains chains;
};

/* Adds as orphans the sound entries of DIRECTORY, from FIRST_SLOT to the end of its block, whose
 * chains are unclaimed. It goes on past the directory's count, which may be too low. */
static bool find_entries(struct orphan_finder *finder, uint32_t directory, uint32_t first_slot,
                         struct error *error) {
    struct volume *volume = finder->volume;
    struct inode inode;

    for (uint32_t slot = first_slot; slot <= FAT_MAX_ENTRIES; slot++) {
        const uint32_t offset = fat_slot_offset(volume, directory, slot);
        const uint32_t first = get_be32(volume->file.image.bytes + offset + FAT_ENTRY_FIRST_BLOCK);
        if (!is_unclaimed(volume, finder->claimed, first))
            continue;
        if (fat_read_inode(volume, first, offset, &inode, error) != INODE_SOUND)
            continue;
        claim_chain(volume, finder->claimed, first, fat_blocks_needed(&inode));
        if (!orphans_add(finder->orphans, &inode, error))
            return false;
    }
    return true;
}

/* Finds the entries of each orphaned directory that has not been searched yet, to any depth. */
static bool search_orphaned_directories(struct orphan_finder *finder, struct error *error) {
    while (finder->searched_count < finder->orphans->count) {
        const struct inode orphan = finder->orphans->inodes[finder->searched_count];
        finder->searched_count++;
        if (is_directory(&orphan) && !find_entries(finder, orphan.inumber, 1, error))
            return false;
    }
    return true;
}

static bool is_sound_directory(const struct tree *tree, const struct tree_node *node) {
    return is_directory(&node->inode) && !tree_is_damaged(tree, node);
}

/* Step 1: finds the entries past the count of each directory in the tree, and all below them. */
static bool find_uncounted_entries(struct orphan_finder *finder, struct error *error) {
    const struct tree *tree = finder->orphans->main_tree;

    for (size_t i = 0; i < tree->count; i++) {
        const uint32_t directory = tree->nodes[i].inode.inumber;
        if (!is_sound_directory(tree, &tree->nodes[i]))
            continue;
        if (!find_entries(finder, directory, fat_entry_count(finder->volume, directory) + 1, error))
            return false;
    }
    return search_orphaned_directories(finder, error);
}

/* ---- Files that fssim removed ----
 *
 * fssim's rm saves neither the FAT nor the bitmap, so it leaves a chain just like a lost file's. */

/* Returns whether fssim failed to save the bitmap: it lacks some of the files and directories that
 * fssim's touch and mkdir make, and no others. Its other marks may then be of removed files. */
static bool is_bitmap_stale(const struct volume *volume, const struct tree *tree) {
    bool lacks_any = false;

    for (size_t i = 0; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        const bool is_root = i == 0;
        if (bitmap_is_set(volume, fat_bitmap(volume), inode->inumber))
            continue;
        if (is_root || !fat_may_be_unsaved(inode))
            return false;
        lacks_any = true;
    }
    return lacks_any;
}

/* Returns whether ENTRY has a known type, a name, and a first block other than the root's. */
static bool looks_like_entry(const struct volume *volume, const uint8_t *entry) {
    const uint32_t first = get_be32(entry + FAT_ENTRY_FIRST_BLOCK);

    if (entry[FAT_ENTRY_TYPE] > FAT_TYPE_DIRECTORY || fat_entry_name(entry).length == 0)
        return false;
    return first > 0 && first < fat_block_count(volume);
}

/* Returns how many removals the directories of TREE show. fssim's rm moves the later entries down
 * without clearing the last slot, so past the count, that slot repeats the one before it. */
static size_t count_traces_of_removal(const struct volume *volume, const struct tree *tree) {
    size_t traces = 0;

    for (size_t i = 0; i < tree->count; i++) {
        const uint32_t directory = tree->nodes[i].inode.inumber;
        if (!is_sound_directory(tree, &tree->nodes[i]))
            continue;
        const uint32_t first_slot = MAX(fat_entry_count(volume, directory) + 1, 2);
        for (uint32_t slot = first_slot; slot <= FAT_MAX_ENTRIES; slot++) {
            const uint8_t *entry =
                volume->file.image.bytes + fat_slot_offset(volume, directory, slot);
            const bool repeats = memcmp(entry, entry - FAT_ENTRY_BYTES, FAT_ENTRY_BYTES) == 0;
            if (repeats && looks_like_entry(volume, entry))
                traces++;
        }
    }
    return traces;
}

/* Returns whether fssim's removals explain all of the CHAIN_COUNT chains that no entry names. If
 * they explain only some, nothing tells which. */
static bool were_chains_removed(const struct orphan_finder *finder, size_t chain_count) {
    const struct tree *tree = finder->orphans->main_tree;

    if (!is_bitmap_stale(finder->volume, tree))
        return false;
    return chain_count <= count_traces_of_removal(finder->volume, tree);
}

/* ---- Orphans that are only a chain ---- */

/* Returns whether BLOCK holds a count of at least 1, padding, and that many plausible entries. */
static bool looks_like_directory(const struct volume *volume, uint32_t block) {
    const uint8_t *bytes = volume->file.image.bytes + fat_block_offset(volume, block);
    const size_t count = bytes[0];

    if (count == 0 || count > FAT_MAX_ENTRIES)
        return false;
    if (!is_zero(bytes + 1, FAT_ENTRY_BYTES - 1))
        return false;
    for (size_t slot = 1; slot <= count; slot++)
        if (!looks_like_entry(volume, bytes + slot * FAT_ENTRY_BYTES))
            return false;
    return true;
}

/* Adds CHAIN as an orphan with MODE and the size of its blocks, and claims it. */
static bool add_nameless_orphan(struct orphan_finder *finder, struct lost_chain chain,
                                uint32_t mode, struct error *error) {
    const struct inode inode = {
        .inumber = chain.first, .permissions = mode, .size = chain.length * BLOCK};

    claim_chain(finder->volume, finder->claimed, chain.first, chain.length);
    return orphans_add(finder->orphans, &inode, error);
}

/* Steps 2 and 3: adds the chains that no entry names. */
static bool find_nameless_orphans(struct orphan_finder *finder, struct error *error) {
    struct lost_chains *chains = &finder->chains;
    size_t directory_count = 0;

    if (!fat_list_lost_chains(finder->volume, finder->claimed, chains, error))
        return false;
    for (size_t i = 0; i < chains->count; i++) {
        const struct lost_chain chain = chains->items[i];
        if (chain.length != 1 || !looks_like_directory(finder->volume, chain.first))
            continue;
        if (!add_nameless_orphan(finder, chain, MODE_DIRECTORY | 0755, error))
            return false;
        directory_count++;
    }
    if (!search_orphaned_directories(finder, error))
        return false;
    if (directory_count > 0 &&
        !fat_list_lost_chains(finder->volume, finder->claimed, chains, error))
        return false;

    /* A repair does not bring back files that fssim removed. */
    const bool is_for_repair = finder->orphans->search == ORPHANS_TO_LINK;
    if (is_for_repair && were_chains_removed(finder, directory_count + chains->count))
        return true;
    for (size_t i = 0; i < chains->count; i++)
        if (!add_nameless_orphan(finder, chains->items[i], MODE_FILE | 0644, error))
            return false;
    return true;
}

/* Adds to ORPHANS the chains that are marked used, but that no path reaches. */
bool fat_find_orphans(struct volume *volume, struct orphans *orphans, struct error *error) {
    struct used_blocks used = {0};
    bool ok = used_blocks_of_tree(&used, orphans->main_tree, error);
    struct orphan_finder finder = {.volume = volume, .orphans = orphans, .claimed = used.bits};

    if (ok)
        ok = find_uncounted_entries(&finder, error);
    if (ok)
        ok = find_nameless_orphans(&finder, error);
    free(finder.chains.items);
    used_blocks_free(&used);
    return ok;
}
