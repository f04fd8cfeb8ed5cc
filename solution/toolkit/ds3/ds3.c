#include "ds3/ds3.h"
#include "cli/cli.h"

static const struct utility *const utilities[] = {&ds3ls,    &ds3cat, &ds3bits, &ds3mkdir,
                                                  &ds3touch, &ds3cp,  &ds3rm};

const struct utility *ds3_named(const char *name) {
    for (size_t i = 0; i < COUNT_OF(utilities); i++)
        if (strcmp(utilities[i]->name, name) == 0)
            return utilities[i];
    return NULL;
}

const char *ds3_name_at(size_t index) {
    return index < COUNT_OF(utilities) ? utilities[index]->name : NULL;
}

static bool show_image(const struct utility *utility, char *const *words,
                       const struct open_options *how, struct error *error) {
    struct volume *volume = volume_open(words[0], how, error);
    const bool ok = volume != NULL && how->reporter->errors == 0 &&
                    utility->run(volume, words + 1, error) && output_flush(error);
    volume_close(volume);
    return ok;
}

static bool edit(const struct utility *utility, char *const *words, const struct open_options *how,
                 struct error *error) {
    struct writer writer = {0};
    const bool ok = writer_open(&writer, words[0], how, error) &&
                    utility->run(writer.volume, words + 1, error) &&
                    writer_commit(&writer, span_of(utility->name), error);
    writer_close(&writer);
    return ok;
}

bool ds3_run(const struct utility *utility, char *const *words) {

    struct reporter damage = {0};
    struct error error;
    unsigned count = 0;

    while (words[count] != NULL)
        count++;
    const bool wants_help = count == 1 && strcmp(words[0], "--help") == 0;
    if (wants_help || count != 1 + utility->arguments) {
        fprintf(wants_help ? stdout : stderr, "usage: %s %s\n%s.\n", utility->name, utility->usage,
                utility->summary);
        return wants_help;
    }
    const struct open_options how = {.format = "ufs", .reporter = &damage};
    const bool ok = (utility->writes ? edit : show_image)(utility, words, &how, &error);
    if (!ok)
        fprintf(stderr, "%s\n", utility->complaint);
    return ok;
}
