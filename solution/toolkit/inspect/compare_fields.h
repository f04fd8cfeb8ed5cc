/* Comparing two layouts. Fields pair up by name, not by offset, so an inode that moved is still
 * compared with itself. */
#ifndef FS_COMPARE_FIELDS_H
#define FS_COMPARE_FIELDS_H

#include "inspect/fields.h"

struct field_change {
    const struct field *old, *new; /* NULL where a side lacks it. Their `bytes` are not set */
    struct span path;              /* empty where it has no owner */
};

typedef bool field_change_visitor(void *context, const struct field_change *change,
                                  struct error *error);

/* Both must be fresh from layout_start. Visits the tables first, then inode by inode. */
bool compare_layouts(struct layout *old, struct layout *new, field_change_visitor *visit,
                     void *context, struct error *error);

#endif
