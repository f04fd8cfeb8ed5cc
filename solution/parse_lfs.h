/* parse_lfs reads, explains and edits the file-system images of operating-systems courses.
 *
 * `parse_lfs ls IMAGE` runs code in the files below, and in no other. Read these in order, from the
 * function that is named. docs/architecture.md has a tour of them.
 *
 *   parse_lfs.c              main           finds the command
 *   commands/ls.c            list_all       opens the image, builds the tree, prints it
 *   formats/open.c           volume_open    tells which format the image has
 *   storage/image.c          image_open     maps the whole image into memory
 *   formats/lfs/table.c      lfs_open       checkpoint region -> imaps -> the inode table
 *   fs/tree.c                tree_build     each directory's entries and inodes -> the sorted tree
 *   formats/lfs/directory.c  lfs_list       a directory's blocks -> its entries
 *   ../lib/lib.c             ls_print_file  one line
 *
 * Keep three headers beside them: formats/lfs/lfs.h (the layout), fs/node.h (an inode) and
 * fs/item.h (the tree). FAIL, of base/error.h, fills in an error and is false. RESERVE, of
 * base/memory.h, makes room in an array.
 *
 * Take these helpers on trust. They know nothing of the format:
 *
 *   commands/arguments.c     parts options from arguments
 *   commands/job.c           calls volume_open with the options, and prints errors
 *   commands/output.c        buffers stdout
 *   fs/volume.c              asks the format for the root, and closes the image
 *   storage/system.c         open, tried again if it is interrupted
 *   storage/lock.c           flock, to keep a writer out while the CR is read
 *   storage/mapping.c        mmap, with a guard against a file that shrinks
 *   base/bytes.h             little-endian integers
 *   base/memory.c            calloc, and arrays that grow
 *   base/set.c               a set of numbers
 *
 * That holds for an image like the course's. One of 4 MiB or more adds storage/fetch.c, one that
 * parse_lfs has edited adds formats/lfs/record.c, and damage adds the code that explains it. On a
 * terminal, base/text.c escapes the names.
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
