/* Which dates are strong validators, and so may be used to resume a download (RFC 9110, 8.8.2.2).
 *
 * A date alone never tells. Two PUTs in one second give two versions the same date, however long
 * ago that was. So do SOURCE_DATE_EPOCH, and `put` of files whose own times are the same. The
 * server therefore goes by what it has sent. A file's date is strong if its second is over, and the
 * file has had the same contents each time that the date was sent for it. */
#include "http/http.h"

#include <time.h>

/* Within this time of a write, a host with coarse times may not show a second one. */
enum { MIN_STRONG_AGE_SECONDS = 2 };

struct sent_date {
    uint64_t key;           /* a hash of the path and the date */
    uint64_t contents;      /* a hash of the file, as it was when the date was first sent */
    uint64_t image_version; /* at which the file was last seen to have those contents */
    bool is_ambiguous;      /* the date has been sent for other contents too */
};

/* ---- Hashes ---- */

/* A run_visitor: mixes RUN into the hash CONTEXT. It cannot fail. */
static bool mix_run(void *context, struct span run, struct error *error) {
    const size_t whole_length = run.length - run.length % CHECKSUM_UNIT;
    uint64_t *hash = context;

    (void)error;
    *hash = checksum_mix(*hash, checksum((const uint8_t *)run.bytes, whole_length));
    for (size_t i = whole_length; i < run.length; i++)
        *hash = checksum_mix(*hash, (uint8_t)run.bytes[i]);
    return true;
}

static uint64_t key_of(const struct dated_file *file) {
    uint64_t key = (uint64_t)file->date;

    mix_run(&key, file->path, NULL);
    return key;
}

static bool hash_contents(const struct dated_file *file, uint64_t *hash, struct error *error) {
    *hash = file->inode->size;
    return volume_visit_runs(file->volume, file->inode, 0, file->inode->size, mix_run, hash, error);
}

/* Returns a number that changes when the watched image does. */
static uint64_t version_of_image(const struct watch *watch) {
    const uint64_t times = checksum_mix(watch->times.mtime_hash, watch->times.ctime_hash);

    return checksum_mix(times, watch->contents_hash);
}

/* ---- The dates that were sent ---- */

/* Returns the record for KEY, or NULL. Of two keys that share their low half, only the first gets a
 * record, so the other's date is never strong. */
static struct sent_date *find_record(const struct sent_dates *dates, uint64_t key) {
    const uint32_t number = set_get(&dates->numbers, (uint32_t)key);

    if (number == 0 || dates->records[number - 1].key != key)
        return NULL;
    return &dates->records[number - 1];
}

static bool add_record(struct sent_dates *dates, struct sent_date record, struct error *error) {
    if (set_has(&dates->numbers, (uint32_t)record.key))
        return true;
    if (!RESERVE(dates->records, dates->capacity, dates->count + 1, error))
        return false;
    if (!set_put(&dates->numbers, (uint32_t)record.key, (uint32_t)dates->count + 1, error))
        return false;
    dates->records[dates->count] = record;
    dates->count++;
    return true;
}

bool is_strong_date(const struct sent_dates *dates, const struct dated_file *file) {
    const struct sent_date *record = find_record(dates, key_of(file));
    struct error ignored;
    uint64_t contents;

    if (record == NULL || record->is_ambiguous)
        return false;
    if (time(NULL) - file->date < MIN_STRONG_AGE_SECONDS)
        return false;
    return hash_contents(file, &contents, &ignored) && contents == record->contents;
}

/* The file is read only if the image has changed since its date was last sent. */
bool note_sent_date(struct sent_dates *dates, const struct dated_file *file,
                    const struct watch *watch, struct error *error) {
    struct sent_date seen = {.key = key_of(file), .image_version = version_of_image(watch)};
    struct sent_date *record = find_record(dates, seen.key);

    if (file->date == 0) /* the format has no times, so no date is sent */
        return true;
    if (record != NULL && record->is_ambiguous)
        return true;
    if (record != NULL && watch->times.is_reliable && record->image_version == seen.image_version)
        return true;
    if (!hash_contents(file, &seen.contents, error))
        return false;
    if (record == NULL)
        return add_record(dates, seen, error);
    record->is_ambiguous = record->contents != seen.contents;
    record->image_version = seen.image_version;
    return true;
}

void sent_dates_free(struct sent_dates *dates) {
    set_free(&dates->numbers);
    free(dates->records);
}
