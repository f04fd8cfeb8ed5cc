/* The drive format: a log that is divided into segments, with a cleaner that frees them. On the
 * host it is a directory, with a file for each segment and one for the checkpoint. docs/drive.md
 * describes it in full, and internal.h has its layout. Each file calls only those above it:
 *
 *   read.c       checkpoint -> imap -> inodes -> data blocks
 *   usage.c      which blocks are live, which segments are free, and where the log ends
 *   log.c        appending blocks to the log, and committing them with a new checkpoint
 *   cleaner.c    freeing segments, by copying their live blocks to the log
 *   edit.c       staging edits in memory, and flushing them to the log
 *   describe.c   where each structure lies, and its fields
 *   check.c      the checks that only this format needs
 *   recover.c    rebuilding a lost checkpoint or imap from the segments' summaries
 *   format.c     probing, opening and mkfs, and the tables that list all these functions */
#ifndef FORMATS_DRIVE_H
#define FORMATS_DRIVE_H

#include "recover/recover.h"

/* The names of a drive's files: those of the segments in order, the checkpoint's, and NULL. */
extern const char *const drive_file_names[];

/* ---- format.c ---- */

extern const struct format drive_format;

/* For mkfs, before it replaces the directory PATH: fails if that holds anything but the files of a
 * drive, and those that a file manager adds to any directory. */
bool drive_check_replaceable(const char *path, struct error *error);

#endif
