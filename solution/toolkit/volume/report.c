/* Describing damage, and reporting it. A command that can go on past damage hands each finding to a
 * reporter, which its front end supplies. This file also has two reporters of general use: one that
 * drops repeated findings, and one that remembers the first error. */
#include "volume/internal.h"

#include <stdarg.h>
#include <stdio.h>

/* The code that `check` prints for each kind of damage. */
static const char *const damage_codes[] = {
    [DAMAGE_BAD_BLOCK] = "bad-block",
    [DAMAGE_BAD_CHECKPOINT] = "bad-checkpoint",
    [DAMAGE_BAD_COUNT] = "bad-count",
    [DAMAGE_BAD_DOT] = "bad-dot",
    [DAMAGE_BAD_INODE] = "bad-inode",
    [DAMAGE_BAD_JOURNAL] = "bad-journal",
    [DAMAGE_BAD_LINK_COUNT] = "bad-link-count",
    [DAMAGE_BAD_LOG] = "bad-log",
    [DAMAGE_BAD_NAME] = "bad-name",
    [DAMAGE_BAD_RANGE] = "bad-range",
    [DAMAGE_BAD_RECORD] = "bad-record",
    [DAMAGE_BAD_ROOT_PARENT] = "bad-root-parent",
    [DAMAGE_BAD_SEGMENT] = "bad-segment",
    [DAMAGE_BAD_SUMMARY] = "bad-summary",
    [DAMAGE_BAD_SUPERBLOCK] = "bad-superblock",
    [DAMAGE_CHAIN_LOOP] = "chain-loop",
    [DAMAGE_CRLF] = "crlf",
    [DAMAGE_CUT_ENTRY] = "cut-entry",
    [DAMAGE_DIRECT_BLOCK_TWICE] = "direct-block-twice",
    [DAMAGE_DIRECTORY_LINK_COUNT] = "directory-link-count",
    [DAMAGE_DIRECTORY_REACHED_TWICE] = "directory-reached-twice",
    [DAMAGE_DUPLICATE_NAME] = "duplicate-name",
    [DAMAGE_FOREIGN_LAYOUT] = "foreign-layout",
    [DAMAGE_HOLE] = "hole",
    [DAMAGE_INDIRECT_BLOCK_TWICE] = "indirect-block-twice",
    [DAMAGE_INSIDE_CHECKPOINT] = "inside-checkpoint",
    [DAMAGE_INUMBER_MAPPED_TWICE] = "inumber-mapped-twice",
    [DAMAGE_INUMBER_OUTSIDE_RANGE] = "inumber-outside-range",
    [DAMAGE_LEAKED] = "leaked",
    [DAMAGE_LEAKED_TAIL] = "leaked-tail",
    [DAMAGE_MARKED_FREE] = "marked-free",
    [DAMAGE_MISSING_INODE] = "missing-inode",
    [DAMAGE_MISSING_ROOT] = "missing-root",
    [DAMAGE_NOT_AN_IMAGE] = "not-an-image",
    [DAMAGE_OVERLAP] = "overlap",
    [DAMAGE_PAST_IMAGE_END] = "past-image-end",
    [DAMAGE_PAST_LOG_END] = "past-log-end",
    [DAMAGE_PENDING_JOURNAL] = "pending-journal",
    [DAMAGE_PENDING_LOG] = "pending-log",
    [DAMAGE_RANGE_OVERLAP] = "range-overlap",
    [DAMAGE_ROOT_NOT_DIRECTORY] = "root-not-directory",
    [DAMAGE_SHORT_IMAGE] = "short-image",
    [DAMAGE_SIZE_EXCEEDS_BLOCKS] = "size-exceeds-blocks",
    [DAMAGE_SPARE_BLOCKS] = "spare-blocks",
    [DAMAGE_STALE_JOURNAL] = "stale-journal",
    [DAMAGE_TOO_LARGE] = "too-large",
    [DAMAGE_TORN_CHECKPOINT] = "torn-checkpoint",
    [DAMAGE_UNLINKED_INODE] = "unlinked-inode",
    [DAMAGE_UNNAMED_INODE] = "unnamed-inode",
    [DAMAGE_UNOWNED_BLOCK] = "unowned-block",
    [DAMAGE_UNREACHABLE_INODE] = "unreachable-inode",
};

void set_damage(struct error *error, enum damage damage, uint64_t offset, const char *format, ...) {
    va_list values;

    error->fault = FAULT_DAMAGED;
    error->code = damage_codes[damage];
    error->offset = offset;
    va_start(values, format);
    vsnprintf(error->message, sizeof error->message, format, values);
    va_end(values);
}

/* An error holds its code as text, because the parser and host/ set it without knowing the enum. */
enum damage damage_of(const struct error *error) {
    if (error->fault != FAULT_DAMAGED)
        return DAMAGE_NONE;
    for (enum damage damage = DAMAGE_NONE + 1; damage < COUNT_OF(damage_codes); damage++)
        if (strcmp(error->code, damage_codes[damage]) == 0)
            return damage;
    return DAMAGE_NONE;
}

void report(struct reporter *reporter, const struct finding *finding) {
    if (reporter == NULL)
        return;
    if (finding->severity == SEVERITY_ERROR)
        reporter->errors++;
    else
        reporter->warnings++;
    if (reporter->emit != NULL)
        reporter->emit(reporter->context, finding);
}

void report_error(struct reporter *reporter, const struct error *damage) {
    const struct finding finding = {.severity = SEVERITY_ERROR, .damage = damage, .path = {"", 0}};

    report(reporter, &finding);
}

/* ---- The reporter that drops repeated findings ---- */

/* Returns a hash of what makes FINDING distinct: its offset and its message. The path counts only
 * where two paths lead to one block or directory, as each such path is an error of its own. */
static uint64_t hash_finding(const struct finding *finding) {
    const struct error *damage = finding->damage;
    const enum damage kind = damage_of(damage);
    const uint64_t hash = mix_text(damage->offset, span_of(damage->message));

    if (kind == DAMAGE_OVERLAP || kind == DAMAGE_DIRECTORY_REACHED_TWICE)
        return mix_text(hash, finding->path);
    return hash;
}

/* The filter's `emit`: passes FINDING on to the next reporter, unless it has been seen before. A
 * set holds 32-bit numbers, so each half of the finding's hash goes into a set of its own. */
static void report_if_new(void *context, const struct finding *finding) {
    struct duplicate_filter *filter = context;
    const uint64_t hash = hash_finding(finding);
    const uint32_t low = (uint32_t)hash;
    const uint32_t high = (uint32_t)(hash >> 32);

    if (set_has(&filter->low_halves, low) && set_has(&filter->high_halves, high))
        return;
    if (!filter->has_failed) {
        if (!set_add(&filter->low_halves, low, &filter->failure) ||
            !set_add(&filter->high_halves, high, &filter->failure))
            filter->has_failed = true;
    }
    report(filter->next, finding);
}

/* Returns a reporter that passes each distinct finding on to NEXT, or NULL if NEXT is NULL. */
struct reporter *duplicate_filter_start(struct duplicate_filter *filter, struct reporter *next) {
    *filter = (struct duplicate_filter){
        .reporter = {.emit = report_if_new, .context = filter},
        .next = next,
    };
    return next != NULL ? &filter->reporter : NULL;
}

bool duplicate_filter_end(struct duplicate_filter *filter, struct error *error) {
    set_free(&filter->low_halves);
    set_free(&filter->high_halves);
    if (filter->has_failed) {
        *error = filter->failure;
        return false;
    }
    return true;
}

/* ---- The reporter that remembers the first error ---- */

/* That reporter's `emit`: if FINDING is the first error, stores it with its path in front. */
static void store_first_error(void *context, const struct finding *finding) {
    struct first_error *first = context;

    /* The count of errors already includes this finding. */
    if (finding->severity != SEVERITY_ERROR || first->reporter.errors > 1)
        return;
    first->error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&first->error, ESCAPE(finding->path));
}

struct reporter *first_error_start(struct first_error *first) {
    first->reporter = (struct reporter){.emit = store_first_error, .context = first};
    return &first->reporter;
}

bool check_no_damage_for_edit(const struct first_error *first, struct error *error) {
    if (first->reporter.errors == 0)
        return true;
    *error = first->error;
    error_prefix(error, "not edited, as that could make its damage worse (see 'parse_lfs check')");
    return false;
}
