/* The bytes of each structure, for the edits and the packer alike. */
#include "formats/lfs/internal.h"

void lfs_encode_inode(uint8_t block[META_BLOCK_SIZE], const struct inode *node,
                      const uint32_t *offsets) {
    const uint32_t count = div_round_up(node->size, DATA_BLOCK_SIZE);

    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block + INODE_SIZE, node->size);
    put_le32(block + INODE_PERMISSIONS, node->permissions);
    put_le64(block + INODE_MTIME, (uint64_t)node->mtime);
    put_le32(block + INODE_COUNT, count);
    for (size_t i = 0; i < count; i++)
        put_le32(block + INODE_BLOCKS + 4 * i, offsets[i]);
}

void lfs_encode_imap(uint8_t block[META_BLOCK_SIZE], const struct mapping *mappings, size_t count) {
    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block, (uint32_t)count);
    for (size_t i = 0; i < count; i++) {
        put_le32(block + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE, mappings[i].inumber);
        put_le32(block + IMAP_ENTRIES + i * IMAP_ENTRY_SIZE + 4, mappings[i].offset);
    }
}

void lfs_encode_cr(uint8_t block[META_BLOCK_SIZE], uint32_t log_end, const struct imap *imaps,
                   size_t count) {
    memset(block, 0, META_BLOCK_SIZE);
    put_le32(block + CR_LOG_END, log_end);
    put_le32(block + CR_COUNT, (uint32_t)count);
    for (size_t i = 0; i < count; i++) {
        uint8_t *entry = block + CR_ENTRIES + i * CR_ENTRY_SIZE;
        put_le32(entry, imaps[i].inumber_start);
        put_le32(entry + 4, imaps[i].inumber_end);
        put_le32(entry + 8, imaps[i].offset);
    }
}

bool lfs_encode_entry(struct buffer *directory, struct span name, uint32_t inumber,
                      struct error *error) {
    uint8_t tail[ENTRY_TAIL] = {','};
    put_le32(tail + 1, inumber);
    return buffer_append(directory, name.bytes, name.length, error) &&
           buffer_append(directory, tail, sizeof tail, error);
}
