/* One checkpoint record: its bytes, and what it tells about the CR. */
#include "formats/lfs/internal.h"

enum { VERSION = 1 };

void lfs_encode_record(uint8_t record[RECORD_SIZE], const struct checkpoint *checkpoint,
                       uint32_t previous, const uint8_t *cr) {
    const size_t length = MIN(checkpoint->summary.length, RECORD_CR - RECORD_SUMMARY);

    memset(record, 0, RECORD_CR);
    memcpy(record, RECORD_MAGIC, RECORD_VERSION);
    put_le32(record + RECORD_VERSION, VERSION);
    put_le32(record + RECORD_NUMBER, checkpoint->number);
    put_le32(record + RECORD_OFFSET, checkpoint->offset);
    put_le32(record + RECORD_PREVIOUS, previous);
    put_le32(record + RECORD_SUMMARY_LENGTH, (uint32_t)length);
    put_le64(record + RECORD_TIME, (uint64_t)checkpoint->time);
    memcpy(record + RECORD_SUMMARY, checkpoint->summary.bytes, length);
    memcpy(record + RECORD_CR, cr, META_BLOCK_SIZE);
    checksum_store(record, RECORD_SIZE);
}

const uint8_t *lfs_record_at(const struct volume *volume, uint32_t offset,
                             uint8_t record[RECORD_SIZE]) {
    const bool is_whole = offset >= META_BLOCK_SIZE &&
                          image_read(&volume->file, offset, record, RECORD_SIZE) == RECORD_SIZE &&
                          memcmp(record, RECORD_MAGIC, RECORD_VERSION) == 0 &&
                          get_le32(record + RECORD_VERSION) == VERSION &&
                          get_le32(record + RECORD_OFFSET) == offset &&
                          get_le32(record + RECORD_PREVIOUS) < offset &&
                          checksum_matches(record, RECORD_SIZE);
    return is_whole ? record : NULL;
}

static bool has_sector(const uint8_t *record, const uint8_t *cr, size_t sector) {
    return memcmp(record + RECORD_CR + sector * SECTOR, cr + sector * SECTOR, SECTOR) == 0;
}

bool lfs_ends_in_record(const struct volume *volume) {
    uint8_t room[RECORD_SIZE];
    const uint8_t *record =
        lfs_record_at(volume, get_le32(state_of(volume)->cr + CR_LOG_END) - RECORD_SIZE, room);
    return record != NULL && has_sector(record, state_of(volume)->cr, 0) &&
           has_sector(record, state_of(volume)->cr, 1);
}

/* The CR is two sectors, and a power cut can leave one old and one new. The new state was synced
 * before, and its record ends the file, so that is the one to open. */
void lfs_mend_torn_cr(struct volume *volume) {
    uint8_t room[RECORD_SIZE], older_room[RECORD_SIZE];
    const uint8_t *last =
        lfs_record_at(volume, (uint32_t)volume->file.image.size - RECORD_SIZE, room);

    if (last == NULL ||
        has_sector(last, state_of(volume)->cr, 0) == has_sector(last, state_of(volume)->cr, 1))
        return;
    /* Several edits can share a switch, so the stale sector may be any earlier record's. */
    const size_t stale = has_sector(last, state_of(volume)->cr, 0);
    const uint8_t *older = last;
    while (older != NULL && !has_sector(older, state_of(volume)->cr, stale))
        older = lfs_record_at(volume, get_le32(older + RECORD_PREVIOUS), older_room);
    if (older == NULL || has_sector(older, state_of(volume)->cr, !stale))
        return;
    memcpy(state_of(volume)->cr, last + RECORD_CR, META_BLOCK_SIZE);
    state_of(volume)->is_torn = true;
}
