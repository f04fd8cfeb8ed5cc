/* Sends a large file piece by piece, without holding it in memory or keeping the image locked, so
 * that a slow client keeps no writer waiting.
 *
 * While the image is still locked, each piece is read once for its checksum. Later it is read again
 * to be sent, and must match. So a client gets the file as it was at the start, or a body that
 * stops short, but never a mixture of two versions. */
#include "http/http.h"

enum { PIECE_SIZE = 256 << 10 };

/* Copies LENGTH bytes at OFFSET of the image to DESTINATION. It reads from the descriptor where it
 * can, because all that is read through the mapping counts as this process's memory. */
static bool copy_from_image(const struct image_file *file, uint32_t offset, uint32_t length,
                            char *destination, struct error *error) {
    const bool is_only_in_memory = file->is_patched || file->is_directory || offset == HOLE;

    if (is_only_in_memory) {
        memcpy(destination, run_bytes(file, offset, length), length);
        return check_mappings(error);
    }
    /* The image's padding is not in the file, and reads as zeros. */
    const uint64_t file_size = file->image.size - file->padding;
    const size_t stored = offset < file_size ? (size_t)MIN(length, file_size - offset) : 0;
    const ssize_t count = read_fully_at(file->fd, destination, stored, offset);

    memset(destination + stored, 0, length - stored);
    if (count < 0)
        return FAIL_SYSTEM(error, "cannot read %s", ESCAPE_TEXT(file->path));
    if ((size_t)count != stored)
        return FAIL(error, FAULT_SYSTEM, "%s shrank while it was being read",
                    ESCAPE_TEXT(file->path));
    return true;
}

/* Reads the piece at POSITION of the download into PIECE, and sets SUM to its checksum. */
static bool read_piece(const struct download *download, uint32_t position, struct buffer *piece,
                       uint64_t *sum, struct error *error) {
    const struct volume *volume = download->volume;
    const uint32_t length = MIN(download->length - position, PIECE_SIZE);
    uint32_t copied = 0;

    if (!RESERVE(piece->bytes, piece->capacity, PIECE_SIZE, error))
        return false;
    piece->length = length;
    while (copied < length) {
        uint32_t offset;
        const uint32_t run_length =
            find_run(&download->blocks, volume->format->block_size,
                     download->start + position + copied, length - copied, &offset);
        if (run_length == 0 || image_at(&volume->file, offset, run_length) == NULL)
            return FAIL(error, FAULT_SYSTEM, "the image changed while it was being read");
        if (!copy_from_image(&volume->file, offset, run_length, piece->bytes + copied, error))
            return false;
        copied += run_length;
    }
    memset(piece->bytes + length, 0, PIECE_SIZE - length); /* a checksum takes whole units */
    *sum = checksum((const uint8_t *)piece->bytes, PIECE_SIZE);
    return true;
}

/* Finds the blocks of INODE, and stores the checksum of each piece. PIECE is scratch space. */
static bool checksum_all_pieces(struct download *download, const struct inode *inode,
                                struct buffer *piece, struct error *error) {
    const uint32_t count = div_round_up(download->length, PIECE_SIZE);

    if (!volume_get_blocks(download->volume, inode, &download->blocks, error))
        return false;
    download->checksums = allocate(count, sizeof *download->checksums, error);
    if (download->checksums == NULL)
        return false;
    for (uint32_t i = 0; i < count; i++)
        if (!read_piece(download, i * PIECE_SIZE, piece, &download->checksums[i], error))
            return false;
    return true;
}

/* Prepares to send LENGTH bytes of INODE from START. Takes over VOLUME, and unlocks it. */
bool download_start(struct download *download, struct volume *volume, const struct inode *inode,
                    uint32_t start, uint32_t length, struct error *error) {
    struct buffer piece = {0};

    *download = (struct download){.volume = volume, .start = start, .length = length};
    const bool ok = checksum_all_pieces(download, inode, &piece, error);
    buffer_free(&piece);
    lock_drop(volume->file.fd);
    return ok;
}

/* Reads the next piece into PIECE, and fails if it has changed. The last one ends the download. */
bool download_next(struct download *download, struct buffer *piece, struct error *error) {
    uint64_t sum;

    if (!read_piece(download, download->position, piece, &sum, error))
        return false;
    if (sum != download->checksums[download->position / PIECE_SIZE])
        return FAIL(error, FAULT_REFUSED, "the file changed while it was being sent");
    download->position += (uint32_t)piece->length;
    if (download->position == download->length)
        download_end(download);
    return true;
}

void download_end(struct download *download) {
    volume_close(download->volume);
    free(download->blocks.offsets);
    free(download->checksums);
    *download = (struct download){0};
}
