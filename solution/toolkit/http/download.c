#include "http/http.h"

enum { PIECE = 256 << 10 };

/* Through the mapping, all that was sent would count as this process's memory. */
static bool copy_run(const struct image_file *file, uint32_t offset, uint32_t length, char *into,
                     struct error *error) {
    const uint64_t file_size = file->image.size - file->padding;
    const size_t stored = offset < file_size ? (size_t)MIN(length, file_size - offset) : 0;

    if (file->is_patched || file->is_directory || offset == HOLE) {
        memcpy(into, run_bytes(file, offset, length), length);
        return check_mappings(error);
    }
    const ssize_t count = read_fully_at(file->fd, into, stored, offset);
    memset(into + stored, 0, length - stored);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    return (size_t)count == stored ||
           FAIL(error, FAULT_SYSTEM, "%s shrank while it was being read", ESCAPE_TEXT(file->path));
}

static bool read_piece(const struct download *download, uint32_t start, struct buffer *piece,
                       uint64_t *sum, struct error *error) {
    const struct volume *volume = download->volume;

    if (!RESERVE(piece->bytes, piece->capacity, PIECE, error))
        return false;
    piece->length = MIN(download->size - start, PIECE);
    for (uint32_t done = 0, run, offset; done < piece->length; done += run) {
        run = find_run(&download->blocks, volume->format->block_size,
                       download->start + start + done, (uint32_t)piece->length - done, &offset);
        if (run == 0 || image_at(&volume->file, offset, run) == NULL)
            return FAIL(error, FAULT_SYSTEM, "the image changed while it was being read");
        if (!copy_run(&volume->file, offset, run, piece->bytes + done, error))
            return false;
    }
    memset(piece->bytes + piece->length, 0, PIECE - piece->length);
    *sum = checksum((const uint8_t *)piece->bytes, PIECE);
    return true;
}

bool download_start(struct download *download, struct volume *volume, const struct inode *file,
                    uint32_t start, uint32_t length, struct error *error) {
    const uint32_t pieces = div_round_up(length, PIECE);
    struct buffer piece = {0};

    *download = (struct download){.volume = volume, .start = start, .size = length};
    bool ok = volume_get_blocks(volume, file, &download->blocks, error) &&
              (download->sums = allocate(pieces, sizeof *download->sums, error)) != NULL;
    for (uint32_t i = 0; ok && i < pieces; i++)
        ok = read_piece(download, i * PIECE, &piece, &download->sums[i], error);
    buffer_free(&piece);
    lock_drop(volume->file.fd);
    return ok;
}

bool download_next(struct download *download, struct buffer *piece, struct error *error) {
    uint64_t sum;

    if (!read_piece(download, download->position, piece, &sum, error))
        return false;
    if (sum != download->sums[download->position / PIECE])
        return FAIL(error, FAULT_REFUSED, "the file changed while it was being sent");
    download->position += (uint32_t)piece->length;
    if (download->position == download->size)
        download_end(download);
    return true;
}

void download_end(struct download *download) {
    volume_close(download->volume);
    free(download->blocks.offsets);
    free(download->sums);
    *download = (struct download){0};
}
