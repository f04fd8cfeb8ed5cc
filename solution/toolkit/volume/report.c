#include "volume/volume.h"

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

static uint64_t mix_text(uint64_t hash, struct span text) {
    for (size_t i = 0; i < text.length; i++)
        hash = checksum_mix(hash, (uint8_t)text.bytes[i]);
    return hash;
}

/* Where two paths meet, each is a fault of its own. */
static void pass_if_new(void *context, const struct finding *finding) {
    struct sieve *sieve = context;
    const struct error *damage = finding->damage;
    const bool is_meeting = strcmp(damage->code, "overlap") == 0 ||
                            strcmp(damage->code, "directory-reached-twice") == 0;
    const uint64_t hash = mix_text(mix_text(damage->offset, span_of(damage->message)),
                                   is_meeting ? finding->path : span_of(""));
    const uint32_t low = (uint32_t)hash, high = (uint32_t)(hash >> 32);

    if (set_has(&sieve->halves[0], low) && set_has(&sieve->halves[1], high))
        return;
    sieve->has_failed = sieve->has_failed || !set_add(&sieve->halves[0], low, &sieve->failure) ||
                        !set_add(&sieve->halves[1], high, &sieve->failure);
    report(sieve->next, finding);
}

struct reporter *sieve_start(struct sieve *sieve, struct reporter *next) {
    *sieve = (struct sieve){.reporter = {.emit = pass_if_new, .context = sieve}, .next = next};
    return next != NULL ? &sieve->reporter : NULL;
}

bool sieve_end(struct sieve *sieve, struct error *error) {
    set_free(&sieve->halves[0]);
    set_free(&sieve->halves[1]);
    if (sieve->has_failed)
        *error = sieve->failure;
    return !sieve->has_failed;
}

static void keep_first(void *context, const struct finding *finding) {
    struct first_error *first = context;
    if (finding->severity != SEVERITY_ERROR || first->reporter.errors > 1)
        return;
    first->error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&first->error, ESCAPE(finding->path));
}

struct reporter *first_error_start(struct first_error *first) {
    first->reporter = (struct reporter){.emit = keep_first, .context = first};
    return &first->reporter;
}

bool first_error_none(const struct first_error *first, struct error *error) {
    if (first->reporter.errors == 0)
        return true;
    *error = first->error;
    error_prefix(error, "not edited, as that could make its damage worse (see 'parse_lfs check')");
    return false;
}
