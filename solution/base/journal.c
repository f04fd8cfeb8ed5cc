#include "base/bytes.h"
#include "base/checksum.h"
#include "base/disk.h"
#include "base/journal_file.h"
#include "base/system.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LONG_RUN = 1 << 20, BATCH = 128 /* pages read at once */, WRITE_PAGES = 512 };

static const uint8_t zeros[PAGE];

bool journal_begin(struct journal *journal, struct image *image, uint32_t capacity,
                   struct error *error) {
    const uint32_t pages = units_for(capacity, PAGE);
    const uint32_t size = (uint32_t)image->size - image->padding;

    *journal = (struct journal){.image = image,
                                .old_size = size,
                                .new_size = size,
                                .capacity = capacity,
                                .dirty = allocate(units_for(pages, 8), 1, error)};
    if (journal->dirty == NULL)
        return false;
    if (image->size > JOURNAL_MAX_IMAGE)
        return FAIL(error, FAULT_NO_ROOM, "%s is too close to 4 GiB to be edited",
                    SHOW_TEXT(image->path));
    return image_make_private(image, (size_t)pages * PAGE, error);
}

uint8_t *journal_edit(struct journal *journal, uint32_t offset, uint32_t length) {
    for (uint32_t page = offset / PAGE; page < units_for(offset + length, PAGE); page++)
        set_bit(journal->dirty, page, true);
    journal->new_size = GREATER(journal->new_size, offset + length);
    journal->image->size = GREATER(journal->image->size, journal->new_size);
    return journal->image->bytes + offset;
}

/* Pages that are replaced whole get fresh memory, which saves reading and copying the old ones. */
bool journal_copy(struct journal *journal, uint32_t offset, struct span bytes,
                  struct error *error) {
    uint8_t *into = journal_edit(journal, offset, (uint32_t)bytes.length);

    if (bytes.length >= LONG_RUN) {
        const size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = page - offset % page;
        const size_t length = (bytes.length - skipped) / page * page;
        if (map_file(into + skipped, length, -1, PRIVATE_COPY) == NULL)
            return FAIL_SYSTEM(error, "cannot map memory");
#if ON_LINUX
        madvise(into + skipped, length, MADV_HUGEPAGE);
#endif
    }
    memcpy(into, bytes.bytes, bytes.length);
    return true;
}

bool journal_lend(struct journal *journal, uint32_t offset, struct span bytes,
                  struct error *error) {
    if (bytes.length < LONG_RUN || journal->lent.length > 0)
        return journal_copy(journal, offset, bytes, error);
    uint8_t *into = journal_edit(journal, offset, (uint32_t)bytes.length);
    const uint32_t head = -offset % PAGE;
    const size_t tail = bytes.length - (bytes.length - head) % PAGE;

    memcpy(into, bytes.bytes, head);
    memcpy(into + tail, bytes.bytes + tail, bytes.length - tail);
    journal->lent = (struct span){bytes.bytes + head, tail - head};
    journal->lent_page = (offset + head) / PAGE;
    return true;
}

/* The new bytes of *COUNT pages from PAGE on. Lowers *COUNT to those that lie together. */
static const uint8_t *edited_pages(const struct journal *journal, uint32_t page, uint32_t *count) {
    const uint32_t first = journal->lent_page,
                   end = first + (uint32_t)(journal->lent.length / PAGE);

    if (page < end)
        *count = LESSER(*count, (page < first ? first : end) - page);
    return page >= first && page < end
               ? (const uint8_t *)journal->lent.bytes + (size_t)(page - first) * PAGE
               : journal->image->bytes + (size_t)page * PAGE;
}

/* Finds the next run of dirty pages from *PAGE on, and returns its length, at most MOST. */
static uint32_t next_run(const struct journal *journal, uint32_t *page, uint32_t most) {
    const uint32_t pages = units_for(journal->capacity, PAGE);
    uint32_t count = 0;

    while (*page < pages && !bit_is_set(journal->dirty, *page))
        *page += journal->dirty[*page / 8] == 0 ? 8 - *page % 8 : 1;
    while (count < most && *page + count < pages && bit_is_set(journal->dirty, *page + count))
        count++;
    return count;
}

/* A page that ends up as it was is not dirty after all. */
static bool save_page(struct journal *journal, uint32_t page, const uint8_t *old,
                      struct buffer *file, struct error *error) {
    const uint8_t *edited = edited_pages(journal, page, &(uint32_t){1});
    uint8_t head[UNDO_OLD_BYTES];

    if (memcmp(old, edited, PAGE) == 0) {
        set_bit(journal->dirty, page, false);
        return true;
    }
    const bool has_old = old != zeros && memcmp(old, zeros, PAGE) != 0;
    put_le32((uint8_t *)file->bytes + JOURNAL_PAGES,
             get_le32((uint8_t *)file->bytes + JOURNAL_PAGES) + 1);
    put_le32(head, page);
    put_le32(head + 4, has_old);
    if (!has_old)
        return buffer_append(file, head, UNDO_HEAD, error);
    for (size_t sector = 0; sector < PAGE / SECTOR; sector++)
        put_le64(head + UNDO_HEAD + 8 * sector, checksum(edited + sector * SECTOR, SECTOR));
    return buffer_append(file, head, sizeof head, error) && buffer_append(file, old, PAGE, error);
}

static bool save_pages(struct journal *journal, struct buffer *file, struct error *error) {
    const struct image *image = journal->image;
    uint8_t *old = allocate(BATCH, PAGE, error);
    bool ok = old != NULL;

    for (uint32_t page = 0, count; ok && (count = next_run(journal, &page, BATCH)) > 0;
         page += count) {
        const size_t offset = (size_t)page * PAGE, length = (size_t)count * PAGE;
        const bool was_empty = count > 1 && is_hole(image->fd, offset, length);
        if (!was_empty) {
            memset(old, 0, length);
            ok = read_fully_at(image->fd, old, length, offset) >= 0 ||
                 FAIL_SYSTEM(error, "cannot read %s", SHOW_TEXT(image->path));
        }
        for (uint32_t i = 0; ok && i < count; i++)
            ok = save_page(journal, page + i, was_empty ? zeros : old + (size_t)i * PAGE, file,
                           error);
    }
    free(old);
    return ok;
}

static bool compose(struct journal *journal, struct buffer *file, struct error *error) {
    if (!buffer_append(file, zeros, JOURNAL_HEADER, error) || !save_pages(journal, file, error) ||
        !buffer_append(file, zeros, -file->length % CHECKSUM_UNIT, error))
        return false;
    uint8_t *bytes = (uint8_t *)file->bytes;
    memcpy(bytes, JOURNAL_MAGIC, JOURNAL_VERSION);
    put_le32(bytes + JOURNAL_VERSION, 1);
    put_le32(bytes + JOURNAL_OLD_SIZE, journal->old_size);
    put_le32(bytes + JOURNAL_MARK, units_for(journal->new_size, PAGE) * PAGE);
    checksum_seal(bytes, file->length);
    return mappings_held(error);
}

/* The journal has the image's permissions: it holds its data, and its readers need it. */
static bool write_journal(const struct image *image, const char *path, const struct buffer *file,
                          struct error *error) {
    struct stat status;
    int fd = disk_create(path, 0600);

    if (fd < 0 && errno == EEXIST && disk_remove(path)) /* stale, or opening would have undone it */
        fd = disk_create(path, 0600);
    if (fd < 0)
        return FAIL_SYSTEM(error, "cannot create the journal %s", SHOW_TEXT(path));
    if (fstat(image->fd, &status) == 0)
        copy_permissions(&status, fd);
    const bool ok =
        (disk_write(fd, file->bytes, file->length, 0) && disk_sync(fd) && disk_sync_name(path)) ||
        FAIL_SYSTEM(error, "cannot write the journal %s", SHOW_TEXT(path));
    close(fd);
    if (!ok)
        disk_remove(path);
    return ok;
}

static bool write_pages(const struct journal *journal) {
    const struct image *image = journal->image;

    for (uint32_t page = 0, count; (count = next_run(journal, &page, WRITE_PAGES)) > 0;
         page += count) {
        const uint8_t *edited = edited_pages(journal, page, &count);
        const size_t offset = (size_t)page * PAGE, length = (size_t)count * PAGE;
        if (!disk_write(image->fd, edited, length, offset))
            return false;
        if (count == WRITE_PAGES)
            disk_start_sync(image->fd, offset, length);
    }
    return true;
}

static bool apply(const struct journal *journal, const uint8_t *file, const char *path,
                  struct error *error) {
    const int fd = journal->image->fd;
    const bool is_marked = write_mark(fd, file) && disk_sync(fd);
    const bool ok = (is_marked && write_pages(journal) && disk_sync(fd) &&
                     disk_resize(fd, journal->new_size) && disk_sync(fd)) /* the commit point */
                    || FAIL_SYSTEM(error, "cannot write %s", SHOW_TEXT(journal->image->path));

    /* Should the undoing fail too, the journal stays, and the next to open the image undoes it. */
    if (ok || (is_marked ? write_mark(fd, file) && disk_sync(fd) && undo_on_disk(fd, file)
                         : disk_resize(fd, journal->old_size)))
        disk_remove(path);
    return ok;
}

bool journal_commit(struct journal *journal, struct error *error) {
    struct journal_path path;
    struct buffer file = {0};
    bool ok = (find_journal(journal->image->path, &path) ||
               FAIL_SYSTEM(error, "cannot find %s", SHOW_TEXT(journal->image->path))) &&
              compose(journal, &file, error);

    if (ok && get_le32((uint8_t *)file.bytes + JOURNAL_PAGES) == 0 &&
        journal->new_size == journal->old_size)
        journal_discard(journal->image->path);
    else if (ok)
        ok = write_journal(journal->image, path.text, &file, error) &&
             apply(journal, (uint8_t *)file.bytes, path.text, error);
    if (ok) {
        journal->old_size = journal->new_size;
        memset(journal->dirty, 0, units_for(units_for(journal->capacity, PAGE), 8));
    }
    buffer_free(&file);
    return ok;
}
