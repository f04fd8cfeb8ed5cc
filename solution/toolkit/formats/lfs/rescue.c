/* A log's rescue: it weighs the choices of imaps, fills the gaps, and says what was a guess. */
#include "formats/lfs/internal.h"

static bool load_choice(const struct choice *choice, struct gaps *gaps, struct rebuild *rebuild,
                        struct error *error) {
    struct volume *volume = gaps->volume;
    struct lfs *lfs = volume->state;

    lfs_encode_cr(state_of(volume)->cr, MAX_LOG_SIZE, choice->imaps, choice->count);
    lfs->row_count = lfs->imap_count = 0;
    return (choice->count == 0 || lfs_read_table(volume, NULL, error)) &&
           gaps_find(gaps, rebuild, error);
}

/* Where the last structure ends that the inode table reaches and the file has a part of. */
static bool find_last_byte(struct volume *volume, uint32_t *end, struct error *error) {
    const struct lfs *lfs = volume->state;
    const uint64_t size = MIN(volume->file.image.size, MAX_LOG_SIZE);

    *end = 0;
    for (uint32_t i = 0; i < lfs->imap_count; i++)
        *end = MAX(*end, lfs->imaps[i].offset < size ? lfs->imaps[i].offset + META_BLOCK_SIZE : 0);
    for (size_t i = 0; i < lfs->row_count; i++) {
        const struct inode node = lfs_inode_at(volume, mapping_at(lfs, i));
        if (!lfs_blocks(volume, &node, &volume->scratch, error))
            return false;
        *end = MAX(*end, node.offset < size ? node.offset + META_BLOCK_SIZE : 0);
        for (size_t block = 0; block < volume->scratch.count; block++)
            if (volume->scratch.offsets[block] < size)
                *end = MAX(*end, volume->scratch.offsets[block] + DATA_BLOCK_SIZE);
    }
    *end = MIN(*end, MAX_LOG_SIZE);
    return true;
}

/* Whether the CR, as it was opened, has the right ranges and log end for its imaps. */
static bool check_numbers(struct volume *volume, bool *are_right, struct error *error) {
    const struct lfs *lfs = volume->state;
    uint32_t end;

    if (!find_last_byte(volume, &end, error))
        return false;
    *are_right = end <= div_round_up(lfs->log_end, META_BLOCK_SIZE) * META_BLOCK_SIZE;
    for (const struct imap *imap = lfs->imaps; imap < lfs->imaps + lfs->imap_count; imap++) {
        struct imap held;
        *are_right &=
            imap->inumber_start <= imap->inumber_end &&
            (!read_imap(volume, imap->offset, &held) ||
             (held.inumber_start >= imap->inumber_start && held.inumber_end <= imap->inumber_end));
        for (const struct imap *other = lfs->imaps; other < imap; other++)
            *are_right &= MAX(imap->inumber_start, other->inumber_start) >
                          MIN(imap->inumber_end, other->inumber_end);
    }
    return true;
}

static void note_source(const struct volume *volume, const struct choice *latest,
                        const struct findings *findings, struct rebuild *rebuild) {
    if (latest->scanned > 0)
        warning_add(&rebuild->summary, "the checkpoint region, from the latest imap%s in the log",
                    plural(latest->count));
    else if (latest->count > 0)
        warning_add(&rebuild->summary, "the checkpoint region, from the record of checkpoint %u",
                    get_le32(volume->file.image.bytes + findings->record + RECORD_NUMBER));
}

/* Sets *IS_STORED unless it takes the latest imaps instead. */
static bool weigh_latest(const struct choice *stored, const struct findings *findings,
                         struct gaps *gaps, struct rebuild *rebuild, bool *is_stored,
                         struct error *error) {
    const struct volume *volume = gaps->volume;
    const uint32_t log_end = get_le32(state_of(volume)->log->cr + CR_LOG_END);
    struct choice latest = {0};

    if (!choose_latest(volume, findings, &latest, error) ||
        !load_choice(&latest, gaps, rebuild, error))
        return false;
    const bool says_nothing = stored->count == 0 && stored->wiped == 0;
    *is_stored =
        !says_nothing && (gaps->count > 0 || !was_stored(&latest, stored, findings, log_end));
    if (!*is_stored)
        note_source(volume, &latest, findings, rebuild);
    return !*is_stored || load_choice(stored, gaps, rebuild, error);
}

/* Without the CR, an entry that names nothing could also mean that an imap is gone. */
static bool rule_out_guesses(const struct choice *stored, bool is_stored, struct gaps *gaps,
                             struct findings *findings, struct error *error) {
    const uint32_t entry =
        stored->rejected != 0 || gaps->count == 0 ? stored->rejected : stored->wiped;
    bool is_doubtful;

    if (is_stored && entry != 0)
        return FAIL_DAMAGE(error, DAMAGE_MISSING_INODE, entry,
                           "the imap of the CR entry at offset %u is lost", entry);
    if (is_stored || gaps->count == 0)
        return true;
    return gaps_have_candidates(gaps, findings, &is_doubtful, error) &&
           ((!is_doubtful && set_has(&gaps->mapped, 0)) ||
            FAIL_DAMAGE(error, DAMAGE_BAD_CHECKPOINT, 0,
                        "the checkpoint region is lost, and no latest imap maps inumber %u",
                        gaps->wanted[0].inumber));
}

/* Past all that the latest imaps reach may lie the inodes of an edit whose imap is gone. Any
 * file may then be out of date, which is said of the root. */
static bool take_later_inodes(struct gaps *gaps, struct findings *findings, struct rebuild *rebuild,
                              struct error *error) {
    struct blocks *inodes = &findings->inodes;
    uint32_t end;

    if (!find_last_byte(gaps->volume, &end, error))
        return false;
    while (inodes->count > 0 && inodes->offsets[inodes->count - 1] < end)
        inodes->count--;
    if (!drop_stale_copies(gaps->volume, inodes, error))
        return false;
    if (inodes->count > 0 && rebuild->must_not_guess)
        return FAIL_DAMAGE(
            error, DAMAGE_BAD_CHECKPOINT, inodes->offsets[0],
            "the checkpoint region is lost, and so is the imap of the latest inode, at "
            "offset %u",
            inodes->offsets[0]);
    return inodes->count == 0 ||
           (set_add(&rebuild->older, 0, error) && gaps_fill(gaps, findings, rebuild, error));
}

/* A damaged CR may still say that the log went on past the file, and past its latest imaps. */
static bool weigh_lost_end(struct volume *volume, const struct findings *findings,
                           struct rebuild *rebuild, struct error *error) {
    const uint32_t log_end = get_le32(state_of(volume)->log->cr + CR_LOG_END);
    uint32_t end;

    if (!find_last_byte(volume, &end, error))
        return false;
    if (!is_block_offset(log_end) || log_end <= MAX(end, volume->file.image.size) ||
        log_end <= findings->record + RECORD_SIZE)
        return true;
    return rebuild->must_not_guess
               ? FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, volume->file.image.size,
                             "the file lacks the log's end, at %u", log_end)
               : set_add(&rebuild->older, 0, error);
}

static bool mend_by_scan(const struct choice *stored, struct gaps *gaps, struct findings *findings,
                         struct rebuild *rebuild, struct error *error) {
    bool is_stored = true;

    if (!lfs_scan(gaps->volume, findings, error) ||
        ((gaps->count > 0 || stored->rejected != 0) &&
         !weigh_latest(stored, findings, gaps, rebuild, &is_stored, error)) ||
        (!is_stored && !weigh_lost_end(gaps->volume, findings, rebuild, error)) ||
        (rebuild->must_not_guess && !rule_out_guesses(stored, is_stored, gaps, findings, error)))
        return false;
    if (gaps->count > 0 || gaps->has_bad_inode)
        return gaps_fill(gaps, findings, rebuild, error);
    return is_stored || take_later_inodes(gaps, findings, rebuild, error);
}

static bool rebuild_map(const struct choice *stored, struct gaps *gaps, struct rebuild *rebuild,
                        struct error *error) {
    struct findings findings = {0};
    const bool ok = load_choice(stored, gaps, rebuild, error) &&
                    ((gaps->count == 0 && !gaps->has_bad_inode && stored->rejected == 0) ||
                     mend_by_scan(stored, gaps, &findings, rebuild, error));

    findings_free(&findings);
    return ok;
}

bool lfs_rebuild(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct lfs *lfs = volume->state;
    struct gaps gaps = {.volume = volume};
    struct choice stored = {0};
    bool are_numbers_right = false;
    uint32_t end;

    if (volume->file.image.size <= META_BLOCK_SIZE || volume->file.is_directory)
        return !rebuild->must_not_guess ||
               FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, 0,
                           "there is no log: it is truncated, or is no image");
    choose_stored(volume, state_of(volume)->cr, &stored);
    if ((rebuild->is_open && !check_numbers(volume, &are_numbers_right, error)) ||
        lfs_find_tip(volume, are_numbers_right && stored.rejected == 0, error) == NULL)
        return false;
    const uint32_t stored_end = get_le32(state_of(volume)->cr + CR_LOG_END);
    const bool ok =
        rebuild_map(&stored, &gaps, rebuild, error) && find_last_byte(volume, &end, error);
    gaps_free(&gaps);
    if (!ok)
        return false;
    for (const struct imap *imap = lfs->imaps; imap < lfs->imaps + lfs->imap_count; imap++)
        if (rebuild->must_not_guess &&
            imap->count != get_le32(volume->file.image.bytes + imap->offset))
            return FAIL_DAMAGE(error, DAMAGE_PAST_IMAGE_END, imap->offset,
                               "the file ends inside the imap at offset %u", imap->offset);
    if (rebuild->must_not_guess && rebuild->summary.text[0] == '\0' &&
        (state_of(volume)->is_torn || !are_numbers_right))
        warning_add(&rebuild->summary, "the checkpoint region, %s",
                    state_of(volume)->is_torn ? "which a crash had torn"
                                              : "with the ranges and log end that its imaps need");
    lfs->log_end = MAX(end, are_numbers_right ? stored_end : 0);
    put_le32(state_of(volume)->cr + CR_LOG_END, lfs->log_end);
    rebuild->is_open = rebuild->is_open || lfs->row_count > 0;
    return true;
}
