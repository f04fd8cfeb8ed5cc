/* The survey: every byte of a volume, as extents with a kind and an owner. Taking it is also the
 * consistency check, and what it finds goes to the volume's reporter. */
#ifndef FS_SURVEY_H
#define FS_SURVEY_H

#include "util/set.h"
#include "inspect/explaining.h"
#include "volume/tree.h"

/* In the order of a legend. */
enum kind {
    KIND_CHECKPOINT,
    KIND_BOOT,
    KIND_SUPERBLOCK,
    KIND_LOG,     /* where a kernel writes a transaction first */
    KIND_PENDING, /* one of its blocks that is committed, and has yet to go to its home */
    KIND_BITMAP,
    KIND_TABLE, /* unused inodes, or a FAT */
    KIND_SUMMARY,
    KIND_IMAP,
    KIND_INODE,
    KIND_INDIRECT,
    KIND_DIRECTORY,
    KIND_DATA,
    KIND_RECORD,
    KIND_DEAD,
    KIND_FREE,
    KIND_COUNT,
};

/* An owner is an index into the tree, or one of these. */
enum { NO_OWNER = -1, ORPHAN = -2 /* an inode that no path reaches */ };

struct extent {
    uint32_t offset, length;
    int32_t owner;
    enum kind kind;
};

/* How full each segment of a segmented log is, in bytes. */
struct segments {
    uint32_t count, room;
    uint32_t live[32];
};

/* The blocks of KIND_PENDING, which lie side by side. The volume reads as if they were home. */
struct pending {
    uint32_t offset, count;
    uint32_t homes[255]; /* block numbers */
};

struct survey {
    struct tree tree;   /* empty if the root is lost */
    struct set reached; /* the ids in the tree */
    struct extent *extents;
    size_t count, capacity;
    uint32_t end;                /* set by the format: the extents cover 0 to here */
    uint32_t room_after;         /* set by the format: how far the image can grow */
    struct segments segments;    /* set by a format that has any */
    struct pending pending;      /* the same */
    uint32_t files, directories; /* names, without the root */
    uint64_t wasted;             /* in live blocks, past their owners' sizes */
    uint64_t bytes[KIND_COUNT];
    uint64_t claimed;
    struct blocks blocks;
};

/* Leaves the extents in order, without gaps or overlaps. Always call survey_free. */
bool survey_take(struct survey *survey, struct volume *volume, struct error *error);
/* The same for an edit that must know all of it: any error fails. */
bool survey_take_sound(struct survey *survey, struct volume *volume, struct error *error);
void survey_free(struct survey *survey);

/* Files that share blocks could claim without end. Past this many bytes, overlap is certain. */
uint64_t claim_limit(const struct volume *volume);

const char *kind_name(enum kind kind);

static inline bool is_live(enum kind kind) {
    return kind != KIND_RECORD && kind != KIND_DEAD && kind != KIND_FREE;
}

/* For a format's `survey` function, which runs once the tree's extents are in, still unsorted. */
bool survey_add(struct survey *survey, enum kind kind, uint32_t offset, uint32_t length,
                struct error *error);
bool survey_add_extent(struct survey *survey, struct extent extent, struct error *error);
bool survey_add_orphan(struct survey *survey, const struct inode *node, struct error *error);
void survey_report(struct survey *survey, int32_t owner, enum severity severity,
                   const struct error *damage);

#endif
