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
