/* The command line: COMMAND [OPTIONS] [ARGUMENTS] IMAGE, with options anywhere before "--". */
#include "commands/command.h"

#include <stdio.h>

static const struct {
    const char *name, *value, *help; /* a flag has no value */
} options[OPTION_COUNT] = {
    [OPTION_OFFSET] = {"--offset", "N", "start at byte N of the file"},
    [OPTION_LENGTH] = {"--length", "N", "stop after N bytes"},
    [OPTION_PARENTS] = {"-p", NULL, "make missing parents, and accept a directory that exists"},
    [OPTION_RECURSIVE] = {"-r", NULL, "remove a directory and all that is in it"},
    [OPTION_ACCESS] = {"-a", NULL, "fat: set the access time alone"},
    [OPTION_NEW] = {"--new", NULL, "refuse a PATH that exists"},
    [OPTION_FROM] = {"--from", "DIR", "copy in this host directory"},
    [OPTION_SHUFFLE] = {"--shuffle", "SEED",
                        "lfs: use a legal but awkward layout, to test parsers"},
    [OPTION_INODES] = {"--inodes", "N", "ufs: the number of inodes"},
    [OPTION_BLOCKS] = {"--blocks", "N", "ufs and fat: the number of data blocks"},
    [OPTION_PORT] = {"-p", "PORT", "listen on this port (default 8080; 0 picks a free one)"},
    [OPTION_BIND] = {"--bind", "ADDRESS", "listen on this address (default 127.0.0.1)"},
    [OPTION_TOKEN_FILE] = {"--token-file", "FILE", "require the bearer token in FILE"},
    [OPTION_READ_ONLY] = {"--read-only", NULL, "refuse PUT and DELETE"},
    [OPTION_IDLE] = {"--idle", "SECONDS", "drop a connection that is quiet this long (default 30)"},
    [OPTION_REPAIR] = {"--repair", NULL, "ufs and fat: rebuild the allocation bitmaps"},
    [OPTION_FORCE] = {"--force", NULL, "replace what exists"},
    [OPTION_SVG] = {"--svg", NULL, "write a picture with tooltips to stdout"},
    [OPTION_JSON] = {"--json", NULL, "print one JSON object a line"},
    [OPTION_AT] = {"--at", "N", "lfs: read checkpoint N instead of the present"},
    [OPTION_FORMAT] = {"--format", "F", "lfs, ufs, fat or drive"},
    [OPTION_HELP] = {"--help", NULL, "show this text"},
};

static bool accepts(const struct command *command, size_t option) {
    return ((command->options | TAKES(HELP)) >> option & 1) != 0;
}

static struct span name_in(const char *word) {
    return (struct span){word, strcspn(word, "=")};
}

enum option find_option(const struct command *command, const char *word) {
    const struct span name = name_in(strcmp(word, "-h") == 0 ? "--help" : word);
    enum option option = 0;

    while (option < OPTION_COUNT &&
           !(accepts(command, option) && span_is(name, options[option].name)))
        option++;
    return option;
}

bool wants_value(enum option option, const char *word) {
    return options[option].value != NULL && strchr(word, '=') == NULL;
}

bool set_option(struct job *job, enum option option, const char *word, const char *next,
                struct error *error) {
    const char *equals = strchr(word, '=');

    if (options[option].value == NULL && equals != NULL)
        return FAIL(error, FAULT_USAGE, "%s takes no value", options[option].name);
    job->options[option] = options[option].value == NULL ? "" : equals != NULL ? equals + 1 : next;
    return job->options[option] != NULL ||
           FAIL(error, FAULT_USAGE, "%s needs a value", options[option].name);
}

/* Takes the option at **WORDS, and its value if that is the next word. */
static bool take_option(const struct command *command, char *const **words, struct job *job,
                        struct error *error) {
    const char *word = **words;
    const enum option option = find_option(command, word);

    if (option == OPTION_COUNT)
        return FAIL(error, FAULT_USAGE, "%s has no option '%s'; see 'parse_lfs %s --help'",
                    command->name, SHOW(name_in(word)), command->name);
    *words += wants_value(option, word);
    return set_option(job, option, word, **words, error);
}

bool parse_arguments(const struct command *command, char *const *words, struct job *job,
                     struct error *error) {
    bool only_arguments = false;
    unsigned count = 0;

    for (; *words != NULL; words++) {
        if (!only_arguments && strcmp(*words, "--") == 0) {
            only_arguments = true;
        } else if (!only_arguments && (*words)[0] == '-' && (*words)[1] != '\0') {
            if (!take_option(command, &words, job, error))
                return false;
        } else {
            if (count > 0 && count <= MOST_ARGUMENTS)
                job->arguments[count - 1] = job->image;
            job->image = *words;
            count++;
        }
    }
    job->ends_in_image = true;
    const bool has_too_few = count <= command->least && !command->image_is_optional;
    if (job->options[OPTION_HELP] == NULL && (has_too_few || count > command->most + 1))
        return FAIL(error, FAULT_USAGE, "too %s arguments; usage: parse_lfs %s %s",
                    has_too_few ? "few" : "many", command->name, command->usage);
    return true;
}

bool job_number(const struct job *job, enum option option, uint64_t most, uint64_t *number,
                struct error *error) {
    return job->options[option] == NULL ||
           parse_number(job->options[option], options[option].name, most, number, error);
}

void print_command_help(const struct command *command) {
    printf("usage: parse_lfs %s %s\n\n%s.\n%s\n\nOptions:\n", command->name, command->usage,
           command->summary, command->details);
    for (size_t option = 0; option < OPTION_COUNT; option++) {
        if (!accepts(command, option))
            continue;
        const int width = printf("  %s %s", options[option].name,
                                 options[option].value != NULL ? options[option].value : "");
        printf("%*s%s\n", 22 - width, "", options[option].help);
    }
}
