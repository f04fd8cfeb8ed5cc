/* parse_lfs reads, explains and edits the file-system images of operating-systems courses.
 *
 * To follow `parse_lfs ls IMAGE` from start to end, read:
 *
 *   parse_lfs.c              finds the command
 *   commands/ls.c            opens the image, builds the tree, prints each item
 *   storage/image.c             maps the whole image into memory
 *   formats/lfs/table.c      checkpoint region -> imaps -> the inode table
 *   formats/lfs/inode.c      inumber -> inode
 *   formats/lfs/directory.c  directory data -> entries
 *   fs/tree.c                entries -> the sorted tree
 */
#ifndef PARSE_LFS_H
#define PARSE_LFS_H

#define PARSE_LFS_VERSION "1.0.0"

enum exit_status {
    STATUS_DONE = 0,
    STATUS_COULD_NOT = 1, /* no such path, no room, a limit, an I/O error */
    STATUS_USAGE = 2,
    STATUS_DAMAGED = 3, /* or no image at all */
};

#endif
