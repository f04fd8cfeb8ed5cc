/* The xv6 format's tables of functions, and opening an image. Opening reads the superblock,
 * recovers parse_lfs's own journal, installs the kernel's log in memory, and detects the inode's
 * layout. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

static const struct format *format_for(const struct geometry *geometry);

/* ---- Opening ---- */

/* Returns how sure it is that FILE is an xv6 image. One with a bad superblock is still recognised,
 * by its magic number or by its root directory. */
static enum match probe_image(const struct image_file *file) {
    struct geometry geometry;
    struct error ignored;

    if (xv6_read_superblock(file, &geometry, &ignored)) {
        const uint64_t expected_size = (uint64_t)geometry.block_count * geometry.block_size;
        return file->image.size == expected_size ? MATCH_FULL : MATCH_HEADER;
    }
    if (xv6_has_magic(file) || xv6_guess_geometry(file, &geometry))
        return MATCH_WEAK;
    return MATCH_NONE;
}

/* Stores GEOMETRY, and tells the code that the in-place formats share where the blocks are. */
static void set_geometry(struct xv6 *xv6, const struct geometry *geometry) {
    xv6->geometry = *geometry;
    xv6->base.block_size = geometry->block_size;
    xv6->base.end = geometry->block_count * geometry->block_size;
    xv6->base.blocks = (struct bitmap){.unit = "block",
                                       .offset = geometry->bitmap_start * geometry->block_size,
                                       .count = geometry->data_end};
}

/* Returns the size in bytes of all that comes before the data area. */
static uint32_t metadata_size(const struct geometry *geometry) {
    return geometry->data_start * geometry->block_size;
}

/* The last steps of opening, once the geometry is known. A bad log is only reported, as the image
 * can be read without it, though it may then be out of date. */
static bool finish_opening(struct volume *volume, struct reporter *reporter, struct error *error) {
    const struct geometry *geometry = geometry_of(volume);

    if (volume->file.image.size < metadata_size(geometry))
        return FAIL_DAMAGE(
            error, DAMAGE_PAST_IMAGE_END, volume->file.image.size,
            "the xv6 superblock, inodes and bitmap need %u bytes, but the image ends at "
            "%" PRIu64 ": it is truncated",
            metadata_size(geometry), volume->file.image.size);
    if (!xv6_read_log(volume, error))
        report_error(reporter, error);
    if (!xv6_install_log_in_memory(volume, error))
        return false;
    if (!xv6_detect_inode_layout(volume, error))
        return false;
    volume->format = format_for(geometry);
    volume->max_file_size = volume->format->max_file_size;
    return true;
}

/* xv6_read_superblock takes a blank superblock for RISC-V's. If the root directory shows that the
 * blocks have the x86 size instead, this corrects GEOMETRY and the message in ERROR. */
static void correct_superblock_error(const struct image_file *file, struct geometry *geometry,
                                     struct error *error) {
    struct geometry guess;

    if (geometry->block_size == XV6_X86_BLOCK_SIZE || xv6_has_magic(file))
        return;
    if (!xv6_guess_geometry(file, &guess) || guess.block_size != XV6_X86_BLOCK_SIZE)
        return;
    *geometry = guess;
    set_damage(error, DAMAGE_BAD_SUPERBLOCK, geometry->block_size,
               "the xv6 superblock at offset 512 is all zeros");
}

static bool open_image(struct volume *volume, struct reporter *reporter, struct error *error) {
    struct xv6 *xv6 = allocate(1, sizeof *xv6, error);

    volume->state = xv6;
    volume->root = XV6_ROOT_INUMBER;
    if (xv6 == NULL)
        return false;
    if (!xv6_read_superblock(&volume->file, &xv6->geometry, error)) {
        correct_superblock_error(&volume->file, &xv6->geometry, error);
        return false;
    }
    set_geometry(xv6, &xv6->geometry);
    if (!in_place_recover(volume, UINT32_MAX, error))
        return false;
    return finish_opening(volume, reporter, error);
}

static void close_image(struct volume *volume) {
    xv6_usage_free(&xv6_of(volume)->usage);
    free(volume->state);
}

/* Returns the volume's index in variant_names. */
static unsigned get_variant(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);

    if (geometry->variant == XV6_RISCV && geometry->has_large_inode)
        return XV6_RISCV_LARGE;
    return geometry->variant;
}

/* Tries to open an image that open_image could not, by guessing its superblock or by ignoring its
 * journal. REBUILD's `is_open` says whether that worked: damage is no failure here. */
static bool rebuild_image(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);

    if (rebuild->must_not_guess || rebuild->is_open)
        return true;
    const bool has_superblock = xv6->base.end != 0;
    if (!has_superblock) {
        struct geometry guess;
        if (!xv6_guess_geometry(&volume->file, &guess))
            return true;
        set_geometry(xv6, &guess);
    }
    if (volume->file.image.size < metadata_size(&xv6->geometry))
        return true;
    if (!finish_opening(volume, NULL, error))
        return error->fault == FAULT_DAMAGED;

    if (has_superblock)
        rebuild_ignoring_journal(rebuild);
    else
        warning_add(&rebuild->summary, "the superblock, from a root whose inode is in block %u",
                    xv6->geometry.inode_start);
    rebuild->is_open = true;
    return true;
}

/* ---- Transactions ---- */

/* Readies the volume for edits. The first of them installs what is pending in the kernel's log. */
static bool begin_edits(struct volume *volume, const struct block_map *map, struct error *error) {
    (void)map;
    if (!in_place_begin(volume, error))
        return false;
    return xv6_install_log(volume, error);
}

/* Writes the edits to the file, after two last ones: to the log's count and to the marker. */
static bool flush_edits(struct volume *volume, struct error *error) {
    xv6_clear_log(volume);
    xv6_update_marker(volume);
    if (!in_place_commit(volume, span_of(""), error))
        return false;
    return in_place_flush(volume, error);
}

/* A rollback can free inodes and directory slots, so it also resets the hints on those. */
static bool roll_back_edits(struct volume *volume) {
    struct xv6 *xv6 = xv6_of(volume);

    xv6->lowest_free_inumber = 0;
    xv6->hinted_directory = 0;
    return in_place_rollback(volume);
}

/* ---- The tables ---- */

static const char *const variant_names[] = {
    [XV6_RISCV] = "riscv",
    [XV6_RISCV_LARGE] = "riscv-large",
    [XV6_X86] = "x86",
    [XV6_EARLY] = "early",
    NULL,
};

static const struct features features = {
    .has_directories = true,
    .has_links = true,
    .has_holes = true,
    .has_devices = true,
    .has_journal = true,
    .inode_size = XV6_INODE_SIZE,
    .name_offset = XV6_DIRENT_NAME,
    .table_name = "inode region",
    .variants = variant_names,
};

static const struct read_ops read_ops = {
    .probe = probe_image,
    .was_shifted = xv6_was_shifted,
    .open = open_image,
    .close = close_image,
    .variant = get_variant,
    .read_inode = xv6_read_inode,
    .get_blocks = xv6_get_blocks,
    .open_directory = xv6_open_directory,
    .next_entry = xv6_next_entry,
};

static const struct inspect_ops inspect_ops = {
    .table_extents = xv6_table_extents,
    .inode_extents = xv6_inode_extents,
    .prepare_check = xv6_prepare_check,
    .reports_shared_blocks = true,
    .check = xv6_check,
    .find_orphans = xv6_find_orphans,
    .describe = xv6_describe,
    .lookup_steps = xv6_lookup_steps,
};

static const struct edit_ops edit_ops = {
    .settings = 1U << SETTING_INODES | 1U << SETTING_BLOCKS,
    .make = xv6_make,
    .begin = begin_edits,
    .end = in_place_end,
    .create = xv6_create,
    .write = xv6_write,
    .link = xv6_link,
    .unlink = xv6_unlink,
    .release = xv6_release,
    .move = xv6_move,
    .commit = in_place_commit,
    .rollback = roll_back_edits,
    .flush = flush_edits,
    .is_full = in_place_is_full,
};

static const struct recover_ops recover_ops = {
    .rebuild = rebuild_image,
    .repair = xv6_repair,
};

/* The kernel's MAXFILE, the most blocks that a file can have, for each layout of the inode. */
#define NINDIRECT(bytes) ((bytes) / XV6_POINTER_SIZE)
#define STOCK_MAXFILE(bytes) (XV6_STOCK_NDIRECT + NINDIRECT(bytes))
#define LARGE_MAXFILE(bytes)                                                                       \
    (XV6_LARGE_NDIRECT + NINDIRECT(bytes) + NINDIRECT(bytes) * NINDIRECT(bytes))

/* The format whose blocks have so many BYTES, and whose inode is that of the macro MAXFILE. */
#define XV6_FORMAT(bytes, MAXFILE)                                                                 \
    {                                                                                              \
        .name = "xv6", .block_size = (bytes), .max_file_size = MAXFILE(bytes) * (bytes),           \
        .max_name_length = XV6_MAX_NAME_LENGTH, .features = &features, .read = &read_ops,          \
        .inspect = &inspect_ops, .edit = &edit_ops, .recover = &recover_ops                        \
    }

static const struct format x86_stock_format = XV6_FORMAT(XV6_X86_BLOCK_SIZE, STOCK_MAXFILE);
static const struct format x86_large_format = XV6_FORMAT(XV6_X86_BLOCK_SIZE, LARGE_MAXFILE);
static const struct format riscv_stock_format = XV6_FORMAT(XV6_RISCV_BLOCK_SIZE, STOCK_MAXFILE);

/* The one with the highest limits stands for all four in the list of formats. */
const struct format xv6_format = XV6_FORMAT(XV6_RISCV_BLOCK_SIZE, LARGE_MAXFILE);

static const struct format *format_for(const struct geometry *geometry) {
    if (geometry->block_size == XV6_RISCV_BLOCK_SIZE)
        return geometry->has_large_inode ? &xv6_format : &riscv_stock_format;
    return geometry->has_large_inode ? &x86_large_format : &x86_stock_format;
}
