#include "formats/lfs/lfs.h"

const struct format lfs_format = {
    .name = "lfs",
    .block_size = LFS_BLOCK,
    .inode_size = LFS_META,
    .recognise = lfs_recognise,
    .open = lfs_open,
    .close = lfs_close,
    .inode = lfs_inode,
    .list = lfs_list,
    .blocks = lfs_blocks,
    .expect_walk = lfs_expect_walk,
    .explain = lfs_explain,
    .survey = lfs_survey,
};
