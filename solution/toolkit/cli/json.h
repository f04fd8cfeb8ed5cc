/* --json: one object a line. Start with a field, and finish with json_end. */
#ifndef COMMANDS_JSON_H
#define COMMANDS_JSON_H

#include "volume/tree.h"

void json_text(const char *key, const char *text);
void json_span(const char *key, struct span text);
void json_number(const char *key, int64_t number);
void json_numbers(const char *key, const uint32_t *numbers, size_t count);
void json_texts(const char *key, const char *const *texts, size_t count);
void json_null(const char *key);
void json_flag(const char *key, bool flag);

void json_end(void);

/* "path", and "path_hex" too if it is not UTF-8. */
void json_path(struct span path);

/* The keys that ls, find and stat share. */
void json_node(struct span path, const struct inode *node);

/* A whole line for ITEM. */
bool json_item(struct tree *tree, const struct tree_node *item, struct error *error);

#endif
