/* Which dates are strong validators, and so may be used to resume a download (RFC 9110, 8.8.2.2).
 *
 * A date alone never tells. Two PUTs in one second give two versions the same date, however long
 * ago that was. So do SOURCE_DATE_EPOCH, and `put` of files whose own times are the same. The
 * server therefore goes by what it has sent. A date is strong if its second was over when it was
 * first sent, and the image has not changed since. */
#include "http/http.h"

#include <time.h>

/* Within this time of a write, a host with coarse times may not show a second one. */
enum { MIN_STRONG_AGE_SECONDS = 2 };

/* Returns a number that changes when the watched image does. */
static uint64_t version_of_image(const struct watch *watch) {
    const uint64_t times = checksum_mix(watch->times.mtime_hash, watch->times.ctime_hash);

    return checksum_mix(times, watch->contents_hash);
}

bool is_strong_date(const struct sent_dates *dates, const struct watch *watch, int64_t date) {
    if (dates->image_version != version_of_image(watch))
        return false;
    return set_has(&dates->strong, (uint32_t)date);
}

bool note_sent_date(struct sent_dates *dates, const struct watch *watch, int64_t date,
                    struct error *error) {
    const uint64_t version = version_of_image(watch);

    if (version != dates->image_version) {
        set_free(&dates->strong);
        dates->image_version = version;
    }
    if (set_has(&dates->all, (uint32_t)date))
        return true;
    if (!set_add(&dates->all, (uint32_t)date, error))
        return false;
    if (date == 0 || time(NULL) - date < MIN_STRONG_AGE_SECONDS)
        return true;
    return set_add(&dates->strong, (uint32_t)date, error);
}

void sent_dates_free(struct sent_dates *dates) {
    set_free(&dates->all);
    set_free(&dates->strong);
}
