/* Working on a part of a sound directory, in time that does not grow with the rest of it. The
 * parser can only join all of a directory's blocks, and read its entries from the first one on.
 *
 * A comma in a directory either ends a name, or is one of the four bytes of the inumber after such
 * a comma. So a comma that has no other in the four bytes before it certainly ends a name. That is
 * how the start of an entry is found from the middle of a directory. */
#include "formats/lfs/internal.h"

enum { INUMBER_SIZE = DIRECTORY_ENTRY_OVERHEAD - 1 };

/* ---- The bytes of a directory ---- */

/* Reads a directory's bytes where they lie. Set `volume` and `inode`, and zero the rest. */
struct directory_reader {
    const struct volume *volume;
    const struct inode *inode;
    const uint8_t *block;               /* the one that was read last */
    uint32_t block_start, block_length; /* the part of the directory that it holds */
};

/* Returns the offset of the block that holds the byte at POSITION. */
static uint32_t block_offset_at(const struct directory_reader *reader, uint32_t position) {
    const uint32_t offset =
        reader->inode->offset + block_pointer_offset(position / DATA_BLOCK_SIZE);
    const uint8_t *pointer = log_bytes_at(reader->volume, offset, BLOCK_POINTER_SIZE);

    return pointer != NULL ? get_le32(pointer) : 0;
}

/* Points READER at the block with the byte at POSITION. The inode was sound, so the image can lack
 * that block only if another program is overwriting it. It then reads as zeros. */
static void load_block(struct directory_reader *reader, uint32_t position) {
    const uint32_t offset = block_offset_at(reader, position);

    reader->block_start = position - position % DATA_BLOCK_SIZE;
    reader->block_length = MIN(reader->inode->size - reader->block_start, DATA_BLOCK_SIZE);
    reader->block = log_bytes_at(reader->volume, offset, reader->block_length);
    if (reader->block == NULL)
        reader->block = run_bytes(&reader->volume->file, HOLE, reader->block_length);
}

/* POSITION must be less than the directory's size. */
static inline uint8_t byte_at(struct directory_reader *reader, uint32_t position) {
    if (position - reader->block_start >= reader->block_length)
        load_block(reader, position);
    return reader->block[position - reader->block_start];
}

static uint32_t inumber_at(struct directory_reader *reader, uint32_t position) {
    uint8_t bytes[INUMBER_SIZE];

    for (uint32_t i = 0; i < INUMBER_SIZE; i++)
        bytes[i] = byte_at(reader, position + i);
    return get_le32(bytes);
}

/* Returns the position of the first comma from START up to END, or END if there is none. */
static uint32_t find_comma(struct directory_reader *reader, uint32_t start, uint32_t end) {
    while (start < end && byte_at(reader, start) != ',')
        start++;
    return start;
}

/* Returns the last position up to LIMIT at which an entry certainly starts. One starts at FLOOR,
 * and the search goes no lower. It passes over an entry that it cannot be sure of. */
static uint32_t find_entry_start(struct directory_reader *reader, uint32_t floor, uint32_t limit) {
    for (uint32_t start = limit; start >= floor + DIRECTORY_ENTRY_OVERHEAD; start--) {
        const uint32_t comma = start - DIRECTORY_ENTRY_OVERHEAD;
        if (byte_at(reader, comma) != ',')
            continue;
        const uint32_t before = comma - MIN(comma - floor, INUMBER_SIZE);
        if (find_comma(reader, before, comma) == comma)
            return start;
    }
    return floor;
}

/* ---- Single entries ---- */

/* Fills in ENTRY if the entry at its position has its name. */
bool lfs_read_entry_at(const struct volume *volume, const struct inode *directory,
                       struct entry *entry) {
    struct directory_reader reader = {.volume = volume, .inode = directory};
    const uint32_t position = entry->position;
    const struct span name = entry->name;

    if ((uint64_t)position + name.length + DIRECTORY_ENTRY_OVERHEAD > directory->size)
        return false;
    const uint32_t comma = position + (uint32_t)name.length;
    if (find_comma(&reader, position, comma + 1) != comma)
        return false;
    for (uint32_t i = 0; i < name.length; i++)
        if (byte_at(&reader, position + i) != (uint8_t)name.bytes[i])
            return false;
    entry->inumber = inumber_at(&reader, comma + 1);
    entry->offset = block_offset_at(&reader, position) + position % DATA_BLOCK_SIZE;
    return true;
}

/* ---- Filling a gap ---- */

enum {
    TAIL_LENGTH = DATA_BLOCK_SIZE, /* a filler is taken from about this many bytes at the end */
    MAX_TAIL_STARTS = TAIL_LENGTH / DIRECTORY_ENTRY_OVERHEAD + 2,
    MAX_DISPLACED_ENTRIES = 128,
};

/* Sets RUN to the last run of LENGTH bytes between two of the COUNT descending STARTS, if any. */
static bool find_run_of_length(const uint32_t *starts, size_t count, uint32_t length,
                               struct entry_run *run) {
    size_t end = 0;

    for (size_t start = 1; start < count; start++) {
        while (starts[end] - starts[start] > length)
            end++;
        if (starts[end] - starts[start] == length) {
            *run = (struct entry_run){starts[start], length};
            return true;
        }
    }
    return false;
}

/* Finds a FILLER for GAP. Usually one entry is as long as GAP. If none is, runs can still match:
 * eleven entries of 10 bytes are as long as ten of 11. */
bool lfs_find_filler(const struct volume *volume, const struct inode *directory,
                     struct entry_run gap, struct entry_run *filler) {
    struct directory_reader reader = {.volume = volume, .inode = directory};
    const uint32_t gap_end = gap.position + gap.length;
    uint32_t
        starts[MAX_TAIL_STARTS]; /* the directory's end, and then where its last entries start */
    size_t count = 1;

    if (directory->size - gap_end <= TAIL_LENGTH)
        return false;
    starts[0] = directory->size;
    while (directory->size - starts[count - 1] < TAIL_LENGTH && count < MAX_TAIL_STARTS) {
        starts[count] = find_entry_start(&reader, gap_end, starts[count - 1] - 1);
        count++;
        if (find_run_of_length(starts + count - 2, 2, gap.length, filler))
            return true;
    }

    const uint32_t tail_start = starts[count - 1];
    uint32_t end = gap_end; /* of the entries that the filler would displace */
    for (int i = 0; i <= MAX_DISPLACED_ENTRIES && end <= tail_start; i++) {
        if (find_run_of_length(starts, count, end - gap.position, filler))
            return true;
        end = find_comma(&reader, end, tail_start) + DIRECTORY_ENTRY_OVERHEAD;
    }
    return false;
}

/* ---- Comparing two versions of a directory ---- */

/* Returns the first position from POSITION on at which the two directories differ, or else the size
 * of the smaller. A block that both point to is not read. */
static uint32_t find_changed_byte(struct directory_reader *old, struct directory_reader *new,
                                  uint32_t position) {
    enum { STRIDE = 64 };
    const uint32_t common_size = MIN(old->inode->size, new->inode->size);

    while (position < common_size) {
        const uint32_t block_end = position - position % DATA_BLOCK_SIZE + DATA_BLOCK_SIZE;
        const uint32_t end = MIN(block_end, common_size);
        if (block_offset_at(old, position) == block_offset_at(new, position)) {
            position = end;
            continue;
        }
        load_block(old, position);
        load_block(new, position);
        for (; position + STRIDE <= end; position += STRIDE) {
            const uint32_t within = position % DATA_BLOCK_SIZE;
            if (memcmp(old->block + within, new->block + within, STRIDE) != 0)
                break;
        }
        for (; position < end; position++)
            if (byte_at(old, position) != byte_at(new, position))
                return position;
    }
    return common_size;
}

/* Appends the entry at *POSITION to LIST, and moves *POSITION past it. */
static bool take_entry(struct directory_reader *reader, uint32_t *position, struct entry_list *list,
                       struct error *error) {
    const struct inode *inode = reader->inode;
    const uint32_t comma = find_comma(reader, *position, inode->size);

    if (inode->size - comma < DIRECTORY_ENTRY_OVERHEAD)
        return FAIL_DAMAGE(error, DAMAGE_CUT_ENTRY, inode->offset,
                           "directory inode %u at offset %u has size %u, which cuts its last entry",
                           inode->inumber, inode->offset, inode->size);
    const uint32_t name_length = comma - *position;
    char *name = entry_list_add(list, name_length, inumber_at(reader, comma + 1), error);
    if (name == NULL)
        return false;
    for (uint32_t i = 0; i < name_length; i++)
        name[i] = (char)byte_at(reader, *position + i);
    *position = comma + DIRECTORY_ENTRY_OVERHEAD;
    return true;
}

/* Both directories have an entry at *POSITION, or end there. Appends their entries to their lists,
 * until both are at the same position again, and past the byte CHANGED. */
static bool take_changed_entries(struct directory_reader *old, struct directory_reader *new,
                                 uint32_t *position, uint32_t changed,
                                 struct entry_changes *changes, struct error *error) {
    uint32_t old_position = *position;
    uint32_t new_position = *position;

    while (old_position != new_position || old_position <= changed) {
        const bool has_old = old_position < old->inode->size;
        const bool has_new = new_position < new->inode->size;
        bool ok;
        if (has_old && (old_position <= new_position || !has_new))
            ok = take_entry(old, &old_position, &changes->removed, error);
        else if (has_new)
            ok = take_entry(new, &new_position, &changes->added, error);
        else
            break;
        if (!ok)
            return false;
    }
    *position = MAX(old_position, new_position);
    return true;
}

/* Lists the entries of the two directories that lie where their bytes differ. */
bool lfs_compare_directories(const struct volume *volume, const struct inode *old_inode,
                             const struct inode *new_inode, struct entry_changes *changes,
                             struct error *error) {
    struct directory_reader old = {.volume = volume, .inode = old_inode};
    struct directory_reader new = {.volume = volume, .inode = new_inode};
    const uint32_t end = MAX(old_inode->size, new_inode->size);
    uint32_t position = 0;

    while (position < end) {
        const uint32_t changed = find_changed_byte(&old, &new, position);
        if (changed == end)
            break;
        position = find_entry_start(&old, position, changed);
        if (!take_changed_entries(&old, &new, &position, changed, changes, error))
            return false;
    }
    return true;
}
