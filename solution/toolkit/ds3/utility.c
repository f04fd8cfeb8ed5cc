#include "ds3/ds3.h"

bool ds3_inode(struct volume *volume, const char *text, struct inode *node, struct error *error) {
    uint64_t number;
    return parse_number(text, "an inode", UINT32_MAX, &number, error) &&
           volume_read_inode(volume, (uint32_t)number, 0, node, error) == INODE_SOUND;
}
