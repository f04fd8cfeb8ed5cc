#include "base/input.h"

#include "base/mapping.h"
#include "base/system.h"

#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FIRST_READ = 1 << 16, WORTH_MAPPING = 1 << 20 };

static void unmap(struct input *input) {
    if (input->mapping != NULL)
        munmap(input->mapping, input->bytes.length);
    input->mapping = NULL;
}

bool input_load(struct input *input, int fd, const char *name, uint64_t limit,
                struct error *error) {
    struct buffer *buffer = &input->buffer;
    struct stat status;

    unmap(input);
    const bool is_long =
        fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_size >= WORTH_MAPPING;
    if (is_long && (uintmax_t)status.st_size > (uintmax_t)SSIZE_MAX)
        return FAIL(error, FAULT_NO_ROOM, "%s has %jd bytes, too many for a %zu-bit build",
                    SHOW_TEXT(name), (intmax_t)status.st_size, 8 * sizeof(size_t));
    if (is_long && lseek(fd, 0, SEEK_CUR) == 0 &&
        (input->mapping = map_file(NULL, (size_t)status.st_size, fd, FOLLOW_FILE)) != NULL) {
        input->bytes = (struct span){(const char *)input->mapping, (size_t)status.st_size};
        return true;
    }
    buffer->length = 0;
    do {
        if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + FIRST_READ, error))
            return false;
        const ssize_t count =
            read_fully(fd, buffer->bytes + buffer->length, buffer->capacity - buffer->length);
        if (count < 0)
            return FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(name));
        buffer->length += (size_t)count;
    } while (buffer->length == buffer->capacity && buffer->length <= limit);
    input->bytes = (struct span){buffer->bytes, buffer->length};
    return true;
}

void input_free(struct input *input) {
    unmap(input);
    buffer_free(&input->buffer);
}
