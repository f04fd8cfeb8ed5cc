/* The fuzz targets. They run the product's own commands, in this process and in its directory. */
#ifndef FUZZ_H
#define FUZZ_H

#include "../support/support.h"
#include "cli/cli.h"

/* An input of an image target is a sparse file, made of records: a 32-bit offset and 16 bytes. The
 * first gives the image's size instead, then the second file's size, then flags. The second file,
 * a journal or a drive's checkpoint, starts at SECOND_FILE. */
enum { RECORD = 20, PATCH = 16, SECOND_FILE = 32 << 20, KEEPS_CHECKSUMS = 1 };

/* TARGET is lfs, ufs, fat, drive, xv6, records, journal, http or shell. A fault aborts. */
void fuzz_one(const char *target, const uint8_t *data, size_t size);
bool takes_records(const char *target);

/* targets.c */
extern struct error last_error;
bool run_command(const struct command *command, const char **words);
#define COMMAND(name, ...)                                                                         \
    run_command(&name##_command, (const char *[]){__VA_ARGS__, "image", NULL})
#define HOLDS(condition) ((condition) ? (void)0 : broken(#condition))
_Noreturn void broken(const char *condition);

void fuzz_image(const char *target, const uint8_t *data, size_t size);
void fuzz_http(const uint8_t *data, size_t size);
void fuzz_shell(const uint8_t *data, size_t size);

#endif
