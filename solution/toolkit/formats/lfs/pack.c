/* Writing a whole image in one pass, for mkfs and clean. Every block is given its offset first.
 *
 * The plain layout is the CR, all data, all inodes, the imaps: with the inodes together, ls reads
 * 1% of a full image. The shuffled one is as awkward as the format allows. */
#include "formats/lfs/internal.h"

#include <inttypes.h>

struct packer {
    const struct cargo *cargo;
    struct write_stream stream;
    /* `offsets` holds these four kinds of block, one after the other. */
    uint32_t data_blocks, stale_inodes, imaps, per_imap;
    uint32_t *offsets, *inode_offsets, *stale_offsets, *imap_offsets;
    uint32_t end;
};

static bool measure(struct packer *packer, struct error *error) {
    const struct cargo *cargo = packer->cargo;
    uint64_t blocks = 0;

    if (cargo->count > LFS_MAX_INODES)
        return FAIL(error, FAULT_NO_ROOM, "the tree needs %u inodes, but lfs allows at most %d",
                    cargo->count, LFS_MAX_INODES);
    for (uint32_t i = 0; i < cargo->count; i++)
        blocks += div_round_up(cargo->nodes[i].size, DATA_BLOCK_SIZE);
    packer->per_imap = IMAP_MAX;
    const uint64_t needed =
        blocks * DATA_BLOCK_SIZE +
        (1 + (uint64_t)cargo->count + div_round_up(cargo->count, IMAP_MAX)) * META_BLOCK_SIZE;
    if (needed > MAX_LOG_SIZE)
        return FAIL(error, FAULT_NO_ROOM,
                    "no room: the tree needs %" PRIu64 " bytes, but a log holds at most %d (1 GiB)",
                    needed, MAX_LOG_SIZE);

    const uint32_t spare = (uint32_t)(MAX_LOG_SIZE - needed) / META_BLOCK_SIZE;
    if (cargo->shuffle != NULL && spare > CR_MAX) {
        const uint32_t small =
            1 + random_below(cargo->shuffle, MIN(cargo->count / 2 + 1, IMAP_MAX));
        packer->per_imap = MAX(div_round_up(cargo->count, CR_MAX), small);
        packer->stale_inodes = MIN(div_round_up(cargo->count, 2), spare - CR_MAX);
    }
    packer->data_blocks = (uint32_t)blocks;
    packer->imaps = div_round_up(cargo->count, packer->per_imap);
    return true;
}

static bool place_blocks(struct packer *packer, struct error *error) {
    const uint32_t count =
        packer->data_blocks + packer->cargo->count + packer->stale_inodes + packer->imaps;
    uint32_t *order = allocate(count, sizeof *order, error);

    if (order == NULL ||
        (packer->offsets = allocate(count, sizeof *packer->offsets, error)) == NULL) {
        free(order);
        return false;
    }
    packer->inode_offsets = packer->offsets + packer->data_blocks;
    packer->stale_offsets = packer->inode_offsets + packer->cargo->count;
    packer->imap_offsets = packer->stale_offsets + packer->stale_inodes;
    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    random_shuffle(packer->cargo->shuffle, order, count, sizeof *order);
    packer->end = META_BLOCK_SIZE;
    for (uint32_t i = 0; i < count; i++) {
        packer->offsets[order[i]] = packer->end;
        packer->end += order[i] < packer->data_blocks ? DATA_BLOCK_SIZE : META_BLOCK_SIZE;
    }
    free(order);
    return true;
}

static bool write_file(struct packer *packer, struct span bytes, const uint32_t *offsets,
                       struct error *error) {
    static const char ghost[] = "ghost,\0\0\0"; /* with its NUL, an entry for the root */
    uint8_t last[DATA_BLOCK_SIZE];

    for (; bytes.length >= DATA_BLOCK_SIZE; bytes = span_from(bytes, DATA_BLOCK_SIZE))
        if (!write_stream_put(&packer->stream, *offsets++, bytes.bytes, DATA_BLOCK_SIZE, error))
            return false;
    if (bytes.length == 0)
        return true;
    memcpy(last, bytes.bytes, bytes.length);
    memset(last + bytes.length, 0, DATA_BLOCK_SIZE - bytes.length);
    for (size_t i = 0; packer->cargo->shuffle != NULL && bytes.length + i < DATA_BLOCK_SIZE; i++)
        last[bytes.length + i] = (uint8_t)ghost[i % sizeof ghost];
    return write_stream_put(&packer->stream, *offsets, last, DATA_BLOCK_SIZE, error);
}

static bool write_data(struct packer *packer, struct error *error) {
    const struct cargo *cargo = packer->cargo;
    const uint32_t *offsets = packer->offsets;

    progress_start_bytes("writing", (uint64_t)packer->data_blocks * DATA_BLOCK_SIZE);
    for (uint32_t i = 0; i < cargo->count; i++) {
        const uint32_t blocks = div_round_up(cargo->nodes[i].size, DATA_BLOCK_SIZE);
        struct span bytes;
        if (!cargo->read(cargo->context, i, &bytes, error) ||
            !write_file(packer, bytes, offsets, error) ||
            !progress_add((uint64_t)blocks * DATA_BLOCK_SIZE, error))
            return false;
        offsets += blocks;
    }
    return true;
}

static bool write_inodes(struct packer *packer, struct error *error) {
    const uint32_t *offsets = packer->offsets;
    uint8_t block[META_BLOCK_SIZE];

    for (uint32_t i = 0; i < packer->cargo->count; i++) {
        const struct inode *node = &packer->cargo->nodes[i];
        lfs_encode_inode(block, node, offsets);
        if (!write_stream_put(&packer->stream, packer->inode_offsets[i], block, META_BLOCK_SIZE,
                              error))
            return false;
        if (i % 2 == 0 && i / 2 < packer->stale_inodes) {
            lfs_encode_inode(block,
                             &(struct inode){.permissions = node->permissions,
                                             .size = node->size / 2,
                                             .mtime = node->mtime / 2},
                             offsets);
            if (!write_stream_put(&packer->stream, packer->stale_offsets[i / 2], block,
                                  META_BLOCK_SIZE, error))
                return false;
        }
        offsets += div_round_up(node->size, DATA_BLOCK_SIZE);
    }
    return true;
}

static bool write_tables(struct packer *packer, struct sort_key *keys, struct error *error) {
    const struct cargo *cargo = packer->cargo;
    struct imap imaps[CR_MAX];
    struct mapping mappings[IMAP_MAX];
    uint8_t block[META_BLOCK_SIZE];

    for (uint32_t i = 0; i < cargo->count; i++)
        keys[i] =
            (struct sort_key){.value = cargo->nodes[i].inumber, .index = packer->inode_offsets[i]};
    sort_keys(keys, cargo->count);
    for (uint32_t i = 0; i < packer->imaps; i++, keys += packer->per_imap) {
        const uint32_t count = MIN(cargo->count - i * packer->per_imap, packer->per_imap);
        for (uint32_t slot = 0; slot < count; slot++)
            mappings[slot] = (struct mapping){(uint32_t)keys[slot].value, keys[slot].index};
        imaps[i] = (struct imap){(uint32_t)keys[0].value, (uint32_t)keys[count - 1].value,
                                 packer->imap_offsets[i], count};
        random_shuffle(cargo->shuffle, mappings, count, sizeof *mappings);
        lfs_encode_imap(block, mappings, count);
        if (!write_stream_put(&packer->stream, imaps[i].offset, block, META_BLOCK_SIZE, error))
            return false;
    }
    random_shuffle(cargo->shuffle, imaps, packer->imaps, sizeof *imaps);
    lfs_encode_cr(block, packer->end, imaps, packer->imaps);
    return write_stream_put(&packer->stream, 0, block, META_BLOCK_SIZE, error) &&
           write_stream_flush(&packer->stream, error);
}

bool lfs_pack(const struct cargo *cargo, const struct temp_file *temp, uint32_t *size,
              struct error *error) {
    struct packer packer = {.cargo = cargo, .stream = {.fd = temp->fd, .path = temp->target}};
    struct sort_key *keys = NULL;
    const bool ok = measure(&packer, error) && place_blocks(&packer, error) &&
                    (keys = allocate(2 * (size_t)cargo->count, sizeof *keys, error)) != NULL &&
                    write_data(&packer, error) && write_inodes(&packer, error) &&
                    write_tables(&packer, keys, error) && check_mappings(error);

    *size = packer.end;
    free(keys);
    free(packer.offsets);
    buffer_free(&packer.stream.pending);
    return ok;
}
