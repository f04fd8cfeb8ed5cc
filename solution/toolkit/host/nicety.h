/* What a host may refuse, as a Windows drive or NFS does. Each costs a warning, never the work. */
#ifndef STORAGE_NICETY_H
#define STORAGE_NICETY_H

#include <stdbool.h>

enum nicety { NICETY_ATTRIBUTES, NICETY_LOCKS, NICETY_SYNCS, NICETY_COUNT };

/* Call it after a failure. If errno is a refusal, and not a fault of the disk, this warns and is
 * true. A process warns once for each nicety. */
bool can_go_without(enum nicety nicety);

#endif
