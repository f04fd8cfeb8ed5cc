#include "fs/report.h"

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

static void keep_first(void *context, const struct finding *finding) {
    struct first_error *first = context;
    if (finding->severity != SEVERITY_ERROR || first->reporter.errors > 1)
        return;
    first->error = *finding->damage;
    if (finding->path.length > 0)
        error_prefix(&first->error, SHOW(finding->path));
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
