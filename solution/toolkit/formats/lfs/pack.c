/* Writing a whole image in one pass: from a host directory for mkfs, or from an old image for
 * clean. Both hand their inodes to pack_image, which takes these steps:
 *
 *   1. Count the blocks, and give each its offset.
 *   2. Write the data blocks, then the inodes, then the imaps and the checkpoint region (CR).
 *
 * The plain layout is the CR, all data, all inodes and the imaps, with no dead space. With the
 * inodes together, ls reads only 1% of a full image.
 *
 * `mkfs --shuffle` makes an image that is as hard to parse as the format allows. Its blocks and
 * entries are in random order, its imaps are small, its inumbers are sparse, and it has stale
 * inodes and filler that looks like directory entries. */
#include "formats/lfs/internal.h"

#include <inttypes.h>

/* ---- Packing ---- */

/* What to put into a new image. */
struct pack_source {
    const struct inode *inodes; /* each with its inumber, size, mode and mtime */
    uint32_t count;
    /* Sets BYTES to the data of inodes[INDEX]. They need last only until the next call. */
    bool (*read_data)(void *context, uint32_t index, struct span *bytes, struct error *error);
    void *context;
    uint64_t *random; /* the random state for a shuffled layout, or NULL for the plain one */
};

struct packer {
    const struct pack_source *source;
    struct write_stream stream;
    uint32_t data_block_count, stale_inode_count, imap_count;
    uint32_t entries_per_imap;
    /* The offset of each block. These are four consecutive parts of one allocation. */
    uint32_t *data_offsets, *inode_offsets, *stale_inode_offsets, *imap_offsets;
    uint32_t log_end;
};

/* For a shuffled layout, picks smaller imaps and a number of stale inodes. Both take extra blocks,
 * of which the log has SPARE_BLOCKS before it is full. */
static void choose_shuffled_counts(struct packer *packer, uint32_t spare_blocks) {
    const struct pack_source *source = packer->source;

    if (spare_blocks <= CR_MAX) /* the extra imaps might not fit */
        return;
    const uint32_t max_entries = MIN(source->count / 2 + 1, IMAP_MAX);
    const uint32_t random_entries = 1 + random_below(source->random, max_entries);
    const uint32_t min_entries = div_round_up(source->count, CR_MAX);
    packer->entries_per_imap = MAX(min_entries, random_entries);
    packer->stale_inode_count = MIN(div_round_up(source->count, 2), spare_blocks - CR_MAX);
}

static uint64_t count_data_blocks(const struct inode *inodes, uint32_t count) {
    uint64_t data_blocks = 0;

    for (uint32_t i = 0; i < count; i++)
        data_blocks += div_round_up(inodes[i].size, DATA_BLOCK_SIZE);
    return data_blocks;
}

/* Returns the length of an image that has COUNT INODES, in the plain layout. */
static uint64_t packed_size(const struct inode *inodes, uint32_t count) {
    const uint64_t meta_blocks = 1 /* the CR */ + (uint64_t)count + div_round_up(count, IMAP_MAX);

    return count_data_blocks(inodes, count) * DATA_BLOCK_SIZE + meta_blocks * META_BLOCK_SIZE;
}

/* Works out how many blocks of each kind the image will have. Fails if they do not fit. */
static bool count_blocks(struct packer *packer, struct error *error) {
    const struct pack_source *source = packer->source;

    if (source->count > LFS_MAX_INODES)
        return FAIL(error, FAULT_NO_ROOM, "the tree needs %u inodes, but lfs allows at most %d",
                    source->count, LFS_MAX_INODES);
    const uint64_t needed = packed_size(source->inodes, source->count);
    if (needed > MAX_LOG_SIZE)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the tree needs %" PRIu64 " bytes, but a log holds at most %d (1 GiB)",
                    needed, MAX_LOG_SIZE);

    packer->data_block_count = (uint32_t)count_data_blocks(source->inodes, source->count);
    packer->entries_per_imap = IMAP_MAX;
    if (source->random != NULL)
        choose_shuffled_counts(packer, (uint32_t)(MAX_LOG_SIZE - needed) / META_BLOCK_SIZE);
    packer->imap_count = div_round_up(source->count, packer->entries_per_imap);
    return true;
}

/* Gives each block its offset, in random order for a shuffled layout, and sets the log end. */
static bool assign_offsets(struct packer *packer, struct error *error) {
    const uint32_t inode_count = packer->source->count;
    const uint32_t count =
        packer->data_block_count + inode_count + packer->stale_inode_count + packer->imap_count;
    uint32_t *order = allocate(count, sizeof *order, error);

    if (order == NULL)
        return false;
    uint32_t *offsets = allocate(count, sizeof *offsets, error);
    if (offsets == NULL) {
        free(order);
        return false;
    }
    packer->data_offsets = offsets;
    packer->inode_offsets = packer->data_offsets + packer->data_block_count;
    packer->stale_inode_offsets = packer->inode_offsets + inode_count;
    packer->imap_offsets = packer->stale_inode_offsets + packer->stale_inode_count;

    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    random_shuffle(packer->source->random, order, count, sizeof *order);
    packer->log_end = META_BLOCK_SIZE;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t block = order[i];
        offsets[block] = packer->log_end;
        packer->log_end += block < packer->data_block_count ? DATA_BLOCK_SIZE : META_BLOCK_SIZE;
    }
    free(order);
    return true;
}

/* Fills LENGTH bytes with what look like directory entries, to trip a parser that ignores sizes. */
static void fill_with_false_entries(uint8_t *bytes, size_t length) {
    static const char entry[] = "ghost,\0\0\0"; /* the final NUL completes the root's inumber */

    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)entry[i % sizeof entry];
}

/* Writes the BYTES of one file or directory to its blocks at OFFSETS, and pads the last block. */
static bool pack_file(struct packer *packer, struct span bytes, const uint32_t *offsets,
                      struct error *error) {
    uint8_t last_block[DATA_BLOCK_SIZE];

    while (bytes.length >= DATA_BLOCK_SIZE) {
        if (!write_stream_put(&packer->stream, *offsets, bytes.bytes, DATA_BLOCK_SIZE, error))
            return false;
        bytes = span_from(bytes, DATA_BLOCK_SIZE);
        offsets++;
    }
    if (bytes.length == 0)
        return true;

    memcpy(last_block, bytes.bytes, bytes.length);
    if (packer->source->random != NULL)
        fill_with_false_entries(last_block + bytes.length, DATA_BLOCK_SIZE - bytes.length);
    else
        memset(last_block + bytes.length, 0, DATA_BLOCK_SIZE - bytes.length);
    return write_stream_put(&packer->stream, *offsets, last_block, DATA_BLOCK_SIZE, error);
}

/* Reads the data of each inode from the source, and writes it to the image. */
static bool pack_data(struct packer *packer, struct error *error) {
    const struct pack_source *source = packer->source;
    const uint32_t *offsets = packer->data_offsets;

    progress_start_bytes("writing", (uint64_t)packer->data_block_count * DATA_BLOCK_SIZE);
    for (uint32_t i = 0; i < source->count; i++) {
        const uint32_t block_count = div_round_up(source->inodes[i].size, DATA_BLOCK_SIZE);
        struct span bytes;
        if (!source->read_data(source->context, i, &bytes, error))
            return false;
        if (!pack_file(packer, bytes, offsets, error))
            return false;
        if (!progress_add((uint64_t)block_count * DATA_BLOCK_SIZE, error))
            return false;
        offsets += block_count;
    }
    return true;
}

/* Writes INODE at OFFSET of the image. Its data blocks are at DATA_OFFSETS. */
static bool pack_inode(struct packer *packer, uint32_t offset, const struct inode *inode,
                       const uint32_t *data_offsets, struct error *error) {
    uint8_t block[META_BLOCK_SIZE];

    lfs_encode_inode(block, inode, data_offsets);
    return write_stream_put(&packer->stream, offset, block, META_BLOCK_SIZE, error);
}

/* Writes all inodes. In a shuffled layout, every second one also gets a stale version, smaller and
 * older, which no imap points to. */
static bool pack_inodes(struct packer *packer, struct error *error) {
    const uint32_t *data_offsets = packer->data_offsets;

    for (uint32_t i = 0; i < packer->source->count; i++) {
        const struct inode *inode = &packer->source->inodes[i];
        if (!pack_inode(packer, packer->inode_offsets[i], inode, data_offsets, error))
            return false;
        if (i % 2 == 0 && i / 2 < packer->stale_inode_count) {
            const struct inode stale = {.permissions = inode->permissions,
                                        .size = inode->size / 2,
                                        .mtime = inode->mtime / 2};
            if (!pack_inode(packer, packer->stale_inode_offsets[i / 2], &stale, data_offsets,
                            error))
                return false;
        }
        data_offsets += div_round_up(inode->size, DATA_BLOCK_SIZE);
    }
    return true;
}

/* Writes IMAP, with an entry for each of its KEYS: `value` is an inumber, and `index` the offset of
 * that inode. */
static bool pack_imap(struct packer *packer, const struct imap *imap, const struct sort_key *keys,
                      struct error *error) {
    struct imap_entry entries[IMAP_MAX];
    uint8_t block[META_BLOCK_SIZE];

    for (uint32_t i = 0; i < imap->count; i++)
        entries[i] = (struct imap_entry){(uint32_t)keys[i].value, keys[i].index};
    random_shuffle(packer->source->random, entries, imap->count, sizeof *entries);
    lfs_encode_imap(block, entries, imap->count);
    return write_stream_put(&packer->stream, imap->offset, block, META_BLOCK_SIZE, error);
}

/* Sorts the inodes by inumber, divides them among the imaps, and writes those and the CR. KEYS is
 * the space for the sort. */
static bool pack_imaps_and_cr(struct packer *packer, struct sort_key *keys, struct error *error) {
    const struct pack_source *source = packer->source;
    struct imap imaps[CR_MAX];
    uint8_t cr[META_BLOCK_SIZE];

    for (uint32_t i = 0; i < source->count; i++)
        keys[i] = (struct sort_key){.value = source->inodes[i].inumber,
                                    .index = packer->inode_offsets[i]};
    sort_keys(keys, source->count);

    for (uint32_t i = 0; i < packer->imap_count; i++) {
        const uint32_t first = i * packer->entries_per_imap;
        const uint32_t count = MIN(source->count - first, packer->entries_per_imap);
        imaps[i] = (struct imap){.inumber_start = (uint32_t)keys[first].value,
                                 .inumber_end = (uint32_t)keys[first + count - 1].value,
                                 .offset = packer->imap_offsets[i],
                                 .count = count};
        if (!pack_imap(packer, &imaps[i], keys + first, error))
            return false;
    }
    random_shuffle(source->random, imaps, packer->imap_count, sizeof *imaps);
    lfs_encode_cr(cr, packer->log_end, imaps, packer->imap_count);
    return write_stream_put(&packer->stream, 0, cr, META_BLOCK_SIZE, error);
}

/* Writes every block of the image to its offset. KEYS is the space for sorting the inodes. */
static bool pack_all_blocks(struct packer *packer, struct sort_key *keys, struct error *error) {
    if (!pack_data(packer, error))
        return false;
    if (!pack_inodes(packer, error))
        return false;
    if (!pack_imaps_and_cr(packer, keys, error))
        return false;
    if (!write_stream_flush(&packer->stream, error))
        return false;
    return check_mappings(error); /* a file that shrank while it was read gave zeros */
}

/* Writes a whole image of SOURCE into TEMP, without syncing it, and sets SIZE to its length. */
static bool pack_image(const struct pack_source *source, const struct temp_file *temp,
                       uint32_t *size, struct error *error) {
    struct packer packer = {.source = source, .stream = {.fd = temp->fd, .path = temp->target}};
    bool ok = false;

    if (!count_blocks(&packer, error))
        return false;
    if (!assign_offsets(&packer, error))
        return false;
    *size = packer.log_end;

    struct sort_key *keys = allocate(2 * (size_t)source->count, sizeof *keys, error);
    if (keys != NULL)
        ok = pack_all_blocks(&packer, keys, error);
    free(keys);
    free(packer.data_offsets);
    buffer_free(&packer.stream.pending);
    return ok;
}

/* ---- mkfs ---- */

/* A host directory tree that is being made into an image. */
struct mkfs_state {
    struct host_tree *tree;
    uint64_t *random;     /* as in struct pack_source */
    struct inode *inodes; /* one for each node of the tree */
    /* The indexes of the nodes. As in the tree, each directory's children are adjacent, but here
     * they are in the order in which their entries are written. */
    uint32_t *entry_order;
    struct buffer directory; /* the data of the directory that was read last */
};

/* The `read_data` of mkfs: reads a host file, or encodes the entries of a directory. */
static bool read_host_node(void *context, uint32_t index, struct span *bytes, struct error *error) {
    struct mkfs_state *mkfs = context;
    const struct host_node *node = &mkfs->tree->nodes[index];

    if (!is_directory(&node->inode))
        return host_tree_read_file(mkfs->tree, index, bytes, error);

    if (!buffer_set(&mkfs->directory, span_of(""), error))
        return false;
    for (uint32_t i = 0; i < node->child_count; i++) {
        const uint32_t child = mkfs->entry_order[node->first_child + i];
        const struct span name = span_of(host_node_name(mkfs->tree, child));
        if (!lfs_encode_entry(&mkfs->directory, name, mkfs->inodes[child].inumber, error))
            return false;
    }
    *bytes = buffer_span(&mkfs->directory);
    return true;
}

/* Gives each node of the tree an inode, whose inumber is the node's index. A directory's size is
 * that of its entries. */
static void make_inodes(struct mkfs_state *mkfs) {
    const struct host_tree *tree = mkfs->tree;

    for (uint32_t i = 0; i < tree->count; i++) {
        mkfs->inodes[i] = tree->nodes[i].inode;
        mkfs->inodes[i].inumber = i;
        if (i > 0) {
            struct inode *parent = &mkfs->inodes[tree->nodes[i].parent];
            parent->size += (uint32_t)strlen(host_node_name(tree, i)) + DIRECTORY_ENTRY_OVERHEAD;
        }
    }
}

/* Gives every inode but the root a random inumber, from all over the 32-bit range. Its low byte is
 * one that trips a parser which treats a directory as text. */
static void scatter_inumbers(struct mkfs_state *mkfs) {
    static const uint8_t low_bytes[] = {',', '\n', ',', '\0'};
    const uint32_t count = (uint32_t)mkfs->tree->count;
    /* Each inode takes its upper 24 bits from an interval of its own, so no two are equal. */
    const uint32_t interval = (1U << 24) / (count + 1);
    uint32_t *inumbers = mkfs->entry_order; /* borrowed, as it has not been filled in yet */

    for (uint32_t i = 1; i < count; i++) {
        const uint32_t upper_bits = i * interval + random_below(mkfs->random, interval);
        inumbers[i] = upper_bits << 8 | low_bytes[(i - 1) % sizeof low_bytes];
    }
    random_shuffle(mkfs->random, inumbers + 1, count - 1, sizeof *inumbers);
    for (uint32_t i = 1; i < count; i++)
        mkfs->inodes[i].inumber = inumbers[i];
}

/* Fails if the entries of some directory are more than an inode can hold. */
static bool check_directory_sizes(const struct mkfs_state *mkfs, struct error *error) {
    for (uint32_t i = 0; i < mkfs->tree->count; i++)
        if (mkfs->inodes[i].size > LFS_MAX_FILE_SIZE)
            return FAIL(error, FAULT_NO_ROOM,
                        "%s: its entries need %u bytes, but lfs allows a directory at most %d",
                        host_node_path(mkfs->tree, i).text, mkfs->inodes[i].size,
                        LFS_MAX_FILE_SIZE);
    return true;
}

/* Sets the order of each directory's entries: by name, or at random for a shuffled layout. */
static void order_entries(struct mkfs_state *mkfs) {
    const struct host_tree *tree = mkfs->tree;

    for (uint32_t i = 0; i < tree->count; i++)
        mkfs->entry_order[i] = i;
    for (uint32_t i = 0; i < tree->count; i++) {
        uint32_t *children = mkfs->entry_order + tree->nodes[i].first_child;
        random_shuffle(mkfs->random, children, tree->nodes[i].child_count, sizeof *children);
    }
}

/* Makes the inodes for a host tree, and writes the image into TEMP. The caller frees MKFS. */
static bool pack_host_tree(struct mkfs_state *mkfs, const struct temp_file *temp,
                           struct error *error) {
    const size_t count = mkfs->tree->count;
    uint32_t image_size;

    mkfs->inodes = allocate(count, sizeof *mkfs->inodes, error);
    if (mkfs->inodes == NULL)
        return false;
    mkfs->entry_order = allocate(count, sizeof *mkfs->entry_order, error);
    if (mkfs->entry_order == NULL)
        return false;

    make_inodes(mkfs);
    if (!check_directory_sizes(mkfs, error))
        return false;
    if (mkfs->random != NULL)
        scatter_inumbers(mkfs);
    order_entries(mkfs);

    const struct pack_source source = {.inodes = mkfs->inodes,
                                       .count = (uint32_t)count,
                                       .read_data = read_host_node,
                                       .context = mkfs,
                                       .random = mkfs->random};
    return pack_image(&source, temp, &image_size, error);
}

/* mkfs: writes into TEMP a new image that holds the host tree of PARAMS. */
bool lfs_make(const struct temp_file *temp, const struct mkfs_params *params, struct error *error) {
    const bool is_shuffled = (params->given & 1U << SETTING_SHUFFLE) != 0;
    uint64_t random_state = params->values[SETTING_SHUFFLE];
    struct mkfs_state mkfs = {.tree = params->tree, .random = is_shuffled ? &random_state : NULL};

    const bool ok = pack_host_tree(&mkfs, temp, error);
    free(mkfs.inodes);
    free(mkfs.entry_order);
    buffer_free(&mkfs.directory);
    return ok;
}

/* ---- clean ---- */

/* An old image whose live files are being copied to a new one. They keep their inumbers, so a
 * directory is copied byte for byte, like a file. */
struct cleaner {
    struct volume *volume;
    bool keeps_orphans;   /* if they fit */
    struct inode *inodes; /* those to copy; it has space for each row of the inode table */
    uint32_t count;
    char *data; /* a buffer for the largest file */
};

/* The `read_data` of clean: reads a file or directory from the old image. */
static bool read_live_inode(void *context, uint32_t index, struct span *bytes,
                            struct error *error) {
    const struct cleaner *cleaner = context;
    const struct inode *inode = &cleaner->inodes[index];

    *bytes = (struct span){cleaner->data, inode->size};
    return volume_read(cleaner->volume, inode, 0, inode->size, cleaner->data, error);
}

/* Gives CLEANER each inode of TREE once, however many names it has. LISTED starts empty. */
static bool list_distinct_inodes(struct cleaner *cleaner, const struct tree *tree,
                                 struct set *listed, struct error *error) {
    for (size_t i = 0; i < tree->count; i++) {
        const struct inode *inode = &tree->nodes[i].inode;
        if (set_has(listed, inode->inumber))
            continue;
        if (!set_add(listed, inode->inumber, error))
            return false;
        cleaner->inodes[cleaner->count] = *inode;
        cleaner->count++;
    }
    return true;
}

/* Gives CLEANER the orphans too, which are the inodes that the table has and REACHED lacks. */
static bool list_orphans(struct cleaner *cleaner, const struct set *reached, struct error *error) {
    const struct lfs *lfs = lfs_of(cleaner->volume);

    for (size_t row = 0; row < lfs->row_count; row++) {
        const uint32_t inumber = lfs->table[row].inode.inumber;
        struct inode inode;
        if (set_has(reached, inumber))
            continue;
        if (lfs_read_inode(cleaner->volume, inumber, 0, &inode, error) != INODE_SOUND)
            return false;
        cleaner->inodes[cleaner->count] = inode;
        cleaner->count++;
    }
    return true;
}

/* Takes the orphans, which start at index FIRST, off CLEANER's list again, and names each. */
static bool drop_orphans(struct cleaner *cleaner, uint32_t first, struct error *error) {
    struct writer *writer = cleaner->volume->writer;

    for (uint32_t i = first; i < cleaner->count; i++) {
        const struct inode *inode = &cleaner->inodes[i];
        writer_add_notice(writer,
                          "dropped inode %u, a %s of %u byte%s that no path reached; 'parse_lfs "
                          "check --repair' before the cleaning would have kept it",
                          inode->inumber, type_name(inode->permissions), inode->size,
                          plural(inode->size));
    }
    cleaner->count = first;
    return buffer_check(&writer->notices, error);
}

/* Gives CLEANER the inodes of MAP's tree, and the orphans if it is to keep them. */
static bool choose_inodes(struct cleaner *cleaner, const struct block_map *map, struct set *listed,
                          struct error *error) {
    cleaner->inodes = allocate(lfs_of(cleaner->volume)->row_count, sizeof *cleaner->inodes, error);
    if (cleaner->inodes == NULL)
        return false;
    if (!list_distinct_inodes(cleaner, &map->tree, listed, error))
        return false;
    const uint32_t first_orphan = cleaner->count;
    if (!list_orphans(cleaner, listed, error))
        return false;
    if (cleaner->keeps_orphans && packed_size(cleaner->inodes, cleaner->count) <= MAX_LOG_SIZE)
        return true;
    return drop_orphans(cleaner, first_orphan, error);
}

/* Checks the image, and gives CLEANER the inodes to copy. Whatever is left out is
 * gone for good, so the check runs even if the writer takes the image to be sound. */
static bool list_live_inodes(struct cleaner *cleaner, struct error *error) {
    struct set listed = {0};
    struct block_map map;

    bool ok = block_map_build_sound(&map, cleaner->volume, error);
    if (ok)
        ok = choose_inodes(cleaner, &map, &listed, error);
    set_free(&listed);
    block_map_free(&map);
    return ok;
}

/* Packs CLEANER's inodes into a temporary file, and renames that over the image. Sets NEW_SIZE to
 * its length. After the rename the volume still shows the old file, so it can only be closed. */
static bool replace_image(struct cleaner *cleaner, uint32_t *new_size, struct error *error) {
    struct writer *writer = cleaner->volume->writer;
    const struct pack_source source = {.inodes = cleaner->inodes,
                                       .count = cleaner->count,
                                       .read_data = read_live_inode,
                                       .context = cleaner};
    struct temp_file temp;

    if (!temp_file_create(&temp, cleaner->volume->file.path, false, &writer->warnings, error))
        return false;
    bool ok = pack_image(&source, &temp, new_size, error);
    if (ok)
        ok = temp_file_rename(&temp, true, error); /* the commit point */
    temp_file_close(&temp);

    if (temp.is_renamed && ok)
        writer_invalidate(writer);
    else if (temp.is_renamed) /* but the rename may not be durable */
        writer_set_in_doubt(writer);
    return ok;
}

/* Replaces the image with a new one that has the same tree, but no dead space or history. */
static bool clean_log(struct volume *volume, bool keeps_orphans, struct clean_stats *stats,
                      struct error *error) {
    const struct tail *tail = &log_of(volume)->tail;
    const uint64_t old_size = MAX(tail->end, tail->flushed_size);
    struct cleaner cleaner = {.volume = volume, .keeps_orphans = keeps_orphans};
    uint32_t new_size = 0;

    cleaner.data = allocate(LFS_MAX_FILE_SIZE, 1, error);
    if (cleaner.data == NULL)
        return false;
    bool ok = list_live_inodes(&cleaner, error);
    if (ok)
        ok = replace_image(&cleaner, &new_size, error);
    stats->reclaimed = old_size - MIN(new_size, old_size);
    free(cleaner.inodes);
    free(cleaner.data);
    return ok;
}

/* `clean` drops the orphans, as its user may count on it to leave nothing that has no path. */
bool lfs_clean(struct volume *volume, struct clean_stats *stats, struct error *error) {
    return clean_log(volume, false, stats, error);
}

bool lfs_clean_full_log(struct volume *volume, struct error *error) {
    struct clean_stats unused = {0};

    return clean_log(volume, true, &unused, error);
}
