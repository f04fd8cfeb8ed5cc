/* The lines of `dump`. */
#ifndef COMMANDS_DUMP_TEXT_H
#define COMMANDS_DUMP_TEXT_H

#include "cli/field_text.h"

/* PATH is its owner's, or empty. */
void print_part_heading(const struct part *part, struct span path, uint32_t block_size);
void print_field_line(const struct part *part, const struct field *field, bool is_marked);
void print_field_json(const struct part *part, const struct field *field, struct span path);

#endif
