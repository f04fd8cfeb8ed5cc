/* What ds3ls, ds3cat and ds3bits must print of a mock. */
#include "grade/ufs/internal.h"

static int by_entry_name(const void *left, const void *right) {
    return strcmp(left, right);
}

void answer_ls(const struct ufs_model *m, uint32_t inode, struct buffer *out) {
    struct buffer entries = {0};

    if (!m->inodes[inode].is_directory) {
        buffer_printf(out, "%u\t%s\n", inode, m->inodes[inode].name);
        return;
    }
    buffer_add_buffer(&entries, &m->inodes[inode].data);
    const size_t count = entries.length / UFS_ENTRY;
    if (count > 0)
        qsort(entries.bytes, count, UFS_ENTRY, by_entry_name);
    for (size_t i = 0; i < count; i++) {
        const char *entry = buffer_text(&entries) + i * UFS_ENTRY;
        buffer_printf(out, "%u\t%s\n", get_le32((const uint8_t *)entry + UFS_NAME), entry);
    }
    out->has_failed |= entries.has_failed;
    buffer_free(&entries);
}

void answer_cat(const struct ufs_model *m, uint32_t inode, struct buffer *out) {
    buffer_printf(out, "File blocks\n");
    for (uint32_t i = 0; i < m->inodes[inode].block_count; i++)
        buffer_printf(out, "%u\n", mock_address(m, DATA_REGION) + m->inodes[inode].blocks[i]);
    buffer_printf(out, "\nFile data\n");
    buffer_add_buffer(out, &m->inodes[inode].data);
}

static void answer_bitmap(const struct ufs_model *m, bool is_of_inodes, struct buffer *out) {
    const uint32_t count = is_of_inodes ? m->inode_count : m->block_count;

    buffer_printf(out, "\n%s bitmap\n", is_of_inodes ? "Inode" : "Data");
    for (uint32_t first = 0; first < count; first += 8) {
        unsigned byte = 0;
        for (uint32_t i = first; i < MIN(first + 8, MOCK_MOST); i++)
            byte |= (unsigned)(is_of_inodes ? m->inodes[i].is_used : m->is_block_used[i]) << i % 8;
        buffer_printf(out, "%u ", byte);
    }
    buffer_printf(out, "\n");
}

void answer_bits(const struct ufs_model *m, struct buffer *out) {
    const uint32_t inodes = mock_address(m, INODE_REGION), data = mock_address(m, DATA_REGION);

    buffer_printf(out, "Super\ninode_region_addr %u\ninode_region_len %u\nnum_inodes %u\n", inodes,
                  data - inodes, m->inode_count);
    buffer_printf(out, "data_region_addr %u\ndata_region_len %u\nnum_data %u\n", data,
                  m->block_count, m->block_count);
    answer_bitmap(m, true, out);
    answer_bitmap(m, false, out);
}
