#include "host/host.h"

/* Small enough to stay in the processor's cache. */
enum { CHUNK = 512 << 10, HAND_OVER = 8 * CHUNK };

bool write_stream_flush(struct write_stream *stream, struct error *error) {
    const size_t length = stream->pending.length;

    stream->pending.length = 0;
    if (length > 0 && !disk_write(stream->fd, stream->pending.bytes, length, stream->offset))
        return FAIL_SYSTEM(error, "cannot write %s", ESCAPE_TEXT(stream->path));
    stream->offset += length;
    if (length == CHUNK && stream->offset >= stream->handed_over + HAND_OVER) {
        expect_flushing(stream->fd, stream->handed_over, stream->offset - stream->handed_over);
        stream->handed_over = stream->offset;
    }
    return true;
}

/* Chunks end on multiples of their size, which lets the kernel cache them in large pages. */
bool write_stream_put(struct write_stream *stream, uint64_t offset, const void *bytes,
                      size_t length, struct error *error) {
    if (offset != stream->offset + stream->pending.length) {
        if (!write_stream_flush(stream, error))
            return false;
        stream->offset = offset;
    }
    for (size_t done = 0, part; done < length; done += part) {
        const size_t room = CHUNK - (offset + done) % CHUNK;
        part = MIN(length - done, room);
        if (!buffer_append(&stream->pending, (const char *)bytes + done, part, error) ||
            (part == room && !write_stream_flush(stream, error)))
            return false;
    }
    return true;
}
