/* check --repair. It mends all of an image's errors in one transaction, or none. */
#ifndef FS_REPAIR_H
#define FS_REPAIR_H

#include "recover/mending.h"
#include "edit/writer.h"

/* WRITER was opened FOR_REPAIR, and must be closed afterwards. The edits are checked in memory, and
 * then saved unless it is dry. */
bool repair(struct writer *writer, struct mending *mending, struct error *error);

#endif
