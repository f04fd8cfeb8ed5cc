/* What a format provides: its limits, and three tables of functions. None of them prints. */
#ifndef FS_FORMAT_H
#define FS_FORMAT_H

#include "volume/inode.h"

struct image_file;
struct volume;

/* The greater, the surer. ALMOST has the right header, but the rest is not where that says. */
enum likeness { UNLIKE = 0, RESEMBLES = 1, ALMOST = 2, MATCHES = 3 };

/* All that ls and cat need. The last four are those of the parser's struct fs, for an image that
 * may be damaged. walk.c and path.c hand them to the parser. */
struct reading {
    enum likeness (*recognise)(const struct image_file *file);
    /* Sets `state` and `root`. Damage that leaves something readable goes to the reporter. */
    bool (*open)(struct volume *volume, struct error *error);
    void (*close)(struct volume *volume);
    /* Reads the inode that the entry at ENTRY_OFFSET names. Unless it is sound, ERROR says why. */
    enum health (*inode)(struct volume *volume, uint32_t id, uint32_t entry_offset,
                         struct inode *node, struct error *error);
    /* As they are stored: the offsets may be too few, too many or wild. */
    bool (*blocks)(struct volume *volume, const struct inode *node, struct blocks *blocks,
                   struct error *error);
    /* Optional: readies the directory. Setting its `position` to 0 then starts it over. */
    bool (*open_directory)(struct volume *volume, struct directory *directory, struct error *error);
    /* Gives what can be read, in stored order, without "." and "..". */
    bool (*next_entry)(struct volume *volume, struct directory *directory, struct entry *entry,
                       struct error *error);
};

/* Where variants differ in these numbers, each has one, and `open` gives the volume its own. */
struct format {
    const char *name;
    uint32_t block_size, max_file, max_name;
    bool has_journal; /* which `open` recovers: see storage/recovery.h */
    const struct reading *reading;
    const struct explaining *explaining; /* see explaining.h */
    const struct editing *editing;       /* see editing.h */
};

#endif
