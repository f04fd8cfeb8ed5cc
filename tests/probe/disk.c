/* Linked around the product's write seam.
 *
 *   PROBE_TRACE=FILE      records every call that succeeds
 *   PROBE_FAIL_CALL=N     the Nth call fails with PROBE_ERRNO, a write after half of its bytes
 *   PROBE_FAIL_MORE=N     and so do the N calls after it
 *   PROBE_KILL_AT=N       the process is killed before the Nth call
 *   PROBE_MEDDLE=COMMAND  runs before the first call
 *   PROBE_SKIP_SYNC=N     the Nth sync is left out */
#include "trace.h"

#include <errno.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

int __real_disk_create(const char *path, mode_t mode);
bool __real_disk_write(int fd, const void *bytes, size_t length, uint64_t offset);
bool __real_disk_resize(int fd, uint64_t size);
bool __real_disk_sync(int fd);
bool __real_disk_rename(const char *from, const char *to, bool replace);
bool __real_disk_remove(const char *path);
bool __real_disk_sync_name(const char *path);

static long setting(const char *name) {
    const char *value = getenv(name);
    return value ? strtol(value, NULL, 10) : 0;
}

static bool fails(void) {
    static long calls;
    const char *meddling = getenv("PROBE_MEDDLE");

    if (calls == 0 && meddling && system(meddling) != 0)
        abort();
    if (++calls == setting("PROBE_KILL_AT"))
        raise(SIGKILL);
    if (calls < setting("PROBE_FAIL_CALL") ||
        calls > setting("PROBE_FAIL_CALL") + setting("PROBE_FAIL_MORE"))
        return false;
    errno = (int)setting("PROBE_ERRNO");
    return true;
}

static bool skips_sync(void) {
    static long syncs;
    return ++syncs == setting("PROBE_SKIP_SYNC");
}

static bool record(struct event event, int fd, const char *path, const char *to,
                   const void *bytes) {
    const char *trace = getenv("PROBE_TRACE");
    FILE *file = trace ? fopen(trace, "ab") : NULL;
    struct stat status = {0};

    if (!file)
        return true;
    if (fd >= 0 ? fstat(fd, &status) == 0 : stat(to, &status) == 0)
        event.inode = status.st_ino;
    for (int output = 1; output <= 2; output++)
        event.printed +=
            fstat(output, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0;
    snprintf(event.path, sizeof event.path, "%s", path);
    snprintf(event.to, sizeof event.to, "%s", to);
    fwrite(&event, sizeof event, 1, file);
    fwrite(bytes, 1, event.length, file);
    return fclose(file) == 0;
}

void record_reply(int socket) {
    struct sockaddr_in client = {0};
    getpeername(socket, (struct sockaddr *)&client, &(socklen_t){sizeof client});
    record((struct event){.action = REPLY, .offset = ntohs(client.sin_port)}, socket, "", "", "");
}

int __wrap_disk_create(const char *path, mode_t mode) {
    int fd = fails() ? -1 : __real_disk_create(path, mode);
    if (fd >= 0)
        record((struct event){.action = CREATE}, fd, "", path, "");
    return fd;
}

bool __wrap_disk_write(int fd, const void *bytes, size_t length, uint64_t offset) {
    if (fails()) {
        int cause = errno;
        __real_disk_write(fd, bytes, length / 2, offset);
        errno = cause;
        return false;
    }
    return __real_disk_write(fd, bytes, length, offset) &&
           record((struct event){.action = WRITE, .offset = offset, .length = length}, fd, "", "",
                  bytes);
}

bool __wrap_disk_resize(int fd, uint64_t size) {
    return !fails() && __real_disk_resize(fd, size) &&
           record((struct event){.action = RESIZE, .offset = size}, fd, "", "", "");
}

bool __wrap_disk_sync(int fd) {
    return skips_sync() || (!fails() && __real_disk_sync(fd) &&
                            record((struct event){.action = SYNC}, fd, "", "", ""));
}

bool __wrap_disk_rename(const char *from, const char *to, bool replace) {
    return !fails() && __real_disk_rename(from, to, replace) &&
           record((struct event){.action = RENAME}, -1, from, to, "");
}

bool __wrap_disk_remove(const char *path) {
    return !fails() && __real_disk_remove(path) &&
           record((struct event){.action = REMOVE}, -1, path, "", "");
}

bool __wrap_disk_sync_name(const char *path) {
    return skips_sync() || (!fails() && __real_disk_sync_name(path) &&
                            record((struct event){.action = SYNC_NAME}, -1, path, "", ""));
}
