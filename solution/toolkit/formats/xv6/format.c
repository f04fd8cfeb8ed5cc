/* The xv6 format's tables of functions, and opening an image. Opening reads the superblock,
 * recovers parse_lfs's own journal, installs the kernel's log in memory, and infers the inode's
 * layout. */
#include "formats/xv6/xv6.h"

#include <inttypes.h>

/* ---- Opening ---- */

/* Returns how sure it is that FILE is an xv6 image. One with a bad superblock is still recognised,
 * by the start of that or by its root directory. */
static enum match probe_image(const struct image_file *file) {
    struct geometry geometry;
    struct error ignored;

    if (xv6_read_geometry(file, &geometry, &ignored)) {
        const uint64_t expected_size = (uint64_t)geometry.block_count * geometry.block_size;
        return file->image.size == expected_size ? MATCH_FULL : MATCH_HEADER;
    }
    if (xv6_guess_geometry(file, &geometry))
        return MATCH_CONTENTS;
    return xv6_find_superblock(file) != 0 ? MATCH_WEAK : MATCH_NONE;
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

/* Points the volume at a format of its own, which has the sizes that follow from its geometry. */
static void set_format(struct volume *volume) {
    struct xv6 *xv6 = xv6_of(volume);
    const struct geometry *geometry = &xv6->geometry;

    xv6->features = *xv6_format.features;
    xv6->features.inode_size = geometry->dinode.size;
    xv6->features.name_offset = geometry->dirent.name_at;
    xv6->features.has_inline_data = geometry->dinode.has_inline_data;
    xv6->format = xv6_format;
    xv6->format.features = &xv6->features;
    xv6->format.block_size = geometry->block_size;
    xv6->format.max_file_size = xv6_max_file_size(geometry);
    xv6->format.max_name_length = geometry->dirent.name_length;
    volume->format = &xv6->format;
    volume->max_file_size = xv6->format.max_file_size;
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
    const bool is_inferred = xv6_infer_dinode(volume, error);
    set_format(volume);
    return is_inferred;
}

/* xv6_read_geometry takes a blank superblock for RISC-V's. If the root directory shows that the
 * blocks have the x86 size instead, this corrects GEOMETRY and the message in ERROR. */
static void correct_superblock_error(const struct image_file *file, struct geometry *geometry,
                                     struct error *error) {
    struct geometry guess;

    if (geometry->block_size == XV6_X86_BLOCK_SIZE || xv6_find_superblock(file) != 0)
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
    if (!xv6_read_geometry(&volume->file, &xv6->geometry, error)) {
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
    set_free(&xv6_of(volume)->lowest_empty_slots);
    free(volume->state);
    volume->format = &xv6_format;
}

/* Returns the volume's index in variant_names. */
static unsigned get_variant(const struct volume *volume) {
    const struct geometry *geometry = geometry_of(volume);

    if (geometry->variant == XV6_RISCV && xv6_has_large_inode(geometry))
        return XV6_RISCV_LARGE;
    return geometry->variant;
}

/* Tries to open an image that open_image could not, by guessing its superblock or its layout, or
 * by ignoring its journal. REBUILD's `is_open` says whether that worked: damage is no failure here.
 * For a repair it guesses nothing, and fails if the layout is not one that can be edited. */
static bool rebuild_image(struct volume *volume, struct rebuild *rebuild, struct error *error) {
    struct xv6 *xv6 = xv6_of(volume);

    if (rebuild->must_not_guess && rebuild->is_open)
        return xv6_check_editable(volume, error);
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
    const bool shows_layout = finish_opening(volume, NULL, error);
    if (!shows_layout && damage_of(error) != DAMAGE_FOREIGN_LAYOUT)
        return error->fault == FAULT_DAMAGED;

    if (!shows_layout)
        warning_add(&rebuild->summary, "the layout of an inode, which the image does not show");
    else if (has_superblock)
        rebuild_ignoring_journal(rebuild);
    if (!has_superblock)
        warning_add(&rebuild->summary, "the superblock, from a root whose inode is in block %u",
                    xv6->geometry.inode_start);
    rebuild->is_open = true;
    return true;
}

/* ---- Transactions ---- */

/* Readies the volume for edits. The first of them installs what is pending in the kernel's log. */
static bool begin_edits(struct volume *volume, const struct block_map *map, struct error *error) {
    (void)map;
    if (!xv6_check_editable(volume, error))
        return false;
    xv6_of(volume)->had_doubly_indirect = xv6_shows_doubly_indirect(volume);
    if (!in_place_begin(volume, error))
        return false;
    return xv6_install_log(volume, error);
}

/* Writes XV6_LARGE_MARKER if the inode is the large one and no file shows that, unless other bytes
 * are in its place. Erases the marker if the inode is the stock one. */
static void update_marker(struct volume *volume) {
    const uint32_t offset = xv6_marker_offset(geometry_of(volume));
    const uint32_t length = sizeof XV6_LARGE_MARKER;
    const bool is_large = xv6_has_large_inode(geometry_of(volume));

    if (xv6_has_marker(volume)) {
        if (!is_large)
            memset(edit_bytes(volume, offset, length), 0, length);
        return;
    }
    if (!is_large || xv6_shows_large_inode(volume))
        return;
    if (!is_zero(volume->file.image.bytes + offset, length)) {
        writer_add_notice(volume->writer,
                          "no file shows any more that this xv6 image has 11 direct blocks, and "
                          "the place for a note of that, at offset %u, is in use: "
                          "a later edit may give a file of over 11 blocks the stock 12, which your "
                          "kernel would misread",
                          offset);
        return;
    }
    memcpy(edit_bytes(volume, offset, length), XV6_LARGE_MARKER, length);
    if (!xv6_of(volume)->had_doubly_indirect)
        writer_add_notice(volume->writer,
                          "this xv6 image is now noted as having the large-files inode, though it "
                          "has never shown a doubly indirect block: "
                          "if your fs.h has a new field there instead, store no file of over %u "
                          "bytes, as no further warning will come",
                          (XV6_LARGE_NDIRECT + xv6_pointers_per_block(geometry_of(volume))) *
                              geometry_of(volume)->block_size);
}

/* Writes the edits to the file, after two last ones: to the log's count and to the marker. */
static bool flush_edits(struct volume *volume, struct error *error) {
    xv6_clear_log(volume);
    update_marker(volume);
    if (!in_place_commit(volume, span_of(""), error))
        return false;
    return in_place_flush(volume, error);
}

/* A rollback can free inodes and directory slots, so it also resets the hints on those. */
static bool roll_back_edits(struct volume *volume) {
    struct xv6 *xv6 = xv6_of(volume);

    xv6->lowest_free_inumber = 0;
    set_free(&xv6->lowest_empty_slots);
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
    .read_entry_at = xv6_read_slot,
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
    .list_differences = xv6_list_differences,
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
    .is_current = in_place_is_current,
};

static const struct recover_ops recover_ops = {
    .rebuild = rebuild_image,
    .repair = xv6_repair,
};

enum {
    RISCV_NINDIRECT = XV6_RISCV_BLOCK_SIZE / XV6_POINTER_SIZE,
    LARGE_MAXFILE = XV6_LARGE_NDIRECT + RISCV_NINDIRECT + RISCV_NINDIRECT * RISCV_NINDIRECT,
};

/* This has the highest limits that mkfs can give an image. An open volume has its own. */
const struct format xv6_format = {
    .name = "xv6",
    .block_size = XV6_RISCV_BLOCK_SIZE,
    .max_file_size = LARGE_MAXFILE * XV6_RISCV_BLOCK_SIZE,
    .max_name_length = XV6_NAME_LENGTH,
    .features = &features,
    .read = &read_ops,
    .inspect = &inspect_ops,
    .edit = &edit_ops,
    .recover = &recover_ops,
};
