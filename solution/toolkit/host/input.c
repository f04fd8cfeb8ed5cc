#include "host/host.h"

#include <limits.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FIRST_READ = 1 << 16, WORTH_MAPPING = 1 << 20 };

static void unmap(struct input *input) {
    if (input->mapping != NULL)
        munmap(input->mapping, input->bytes.length);
    input->mapping = NULL;
}

/* One read that stops short at the stated size has found the end. */
static bool read_at_once(struct input *input, int fd, size_t size) {
    const ssize_t count = read(fd, input->buffer.bytes, size + 1);

    input->buffer.length = count > 0 ? (size_t)count : 0;
    input->bytes = buffer_span(&input->buffer);
    return input->buffer.length == size;
}

bool input_load(struct input *input, int fd, const char *name, uint64_t limit,
                struct error *error) {
    struct stat status;

    if (fstat(fd, &status) != 0)
        status = (struct stat){0};
    return input_load_known(input, fd, &status, name, limit, error);
}

bool input_load_known(struct input *input, int fd, const struct stat *status, const char *name,
                      uint64_t limit, struct error *error) {
    const off_t size = S_ISREG(status->st_mode) ? status->st_size : 0;
    const bool is_long = size >= WORTH_MAPPING;
    struct buffer *buffer = &input->buffer;

    unmap(input);
    if (is_long && (uintmax_t)size > (uintmax_t)SSIZE_MAX)
        return FAIL(error, FAULT_NO_ROOM, "%s has %jd bytes, too many for a %zu-bit build",
                    ESCAPE_TEXT(name), (intmax_t)size, 8 * sizeof(size_t));
    if (is_long && lseek(fd, 0, SEEK_CUR) == 0 &&
        (input->mapping = map_file(NULL, (size_t)size, fd, FOLLOW_FILE)) != NULL) {
        input->bytes = (struct span){(const char *)input->mapping, (size_t)size};
        return true;
    }
    buffer->length = 0;
    if (size > 0 && !is_long) {
        if (!RESERVE(buffer->bytes, buffer->capacity, (size_t)size + 1, error))
            return false;
        if (read_at_once(input, fd, (size_t)size))
            return true;
    }
    do {
        if (!RESERVE(buffer->bytes, buffer->capacity, buffer->length + FIRST_READ, error))
            return false;
        const ssize_t count =
            read_fully(fd, buffer->bytes + buffer->length, buffer->capacity - buffer->length);
        if (count < 0)
            return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(name));
        buffer->length += (size_t)count;
    } while (buffer->length == buffer->capacity && buffer->length <= limit);
    input->bytes = (struct span){buffer->bytes, buffer->length};
    return true;
}

void input_free(struct input *input) {
    unmap(input);
    buffer_free(&input->buffer);
}
