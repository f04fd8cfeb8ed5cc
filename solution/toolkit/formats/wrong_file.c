/* Recognising the files that people pass in place of an image, so that the error can say what to
 * do: an archive, a saved web page, another file system, or an image that a text-mode copy has
 * corrupted. */

#include "formats/internal.h"

#include <strings.h>

/* ---- Text-mode copies, which turn each LF into CRLF or back ---- */

/* Counts the CRs that a text-mode copy may have added to FILE: all that come just before an LF. If
 * some LF has no CR, then none were added, and the count is 0. */
struct text_copy text_copy_of(const struct image_file *file) {
    const uint8_t *start = file->image.bytes;
    const uint8_t *end = start + file->image.size;
    uint64_t returns = 0;

    if (end[-1] == '\r' || end[-1] == '\n') /* sed and awk add a line end to the last line too */
        returns++;
    const uint8_t *newline = memchr(start, '\n', (size_t)(end - start));
    while (newline != NULL) {
        if (newline == start || newline[-1] != '\r')
            return (struct text_copy){.file = file, .added_crs = 0};
        for (const uint8_t *at = newline; at > start && at[-1] == '\r'; at--)
            returns++;
        const uint8_t *next_line = newline + 1;
        newline = memchr(next_line, '\n', (size_t)(end - next_line));
    }
    return (struct text_copy){.file = file, .added_crs = returns};
}

static bool has_crlf_at(const struct image *image, uint64_t offset) {
    return offset + 1 < image->size && memcmp(image->bytes + offset, "\r\n", 2) == 0;
}

/* Copies LENGTH bytes from OFFSET on as they were before the text-mode copy: it reads each CRLF as
 * an LF, if CRs were added. Past the end of the file it gives zeros. */
void text_copy_read(const struct text_copy *copy, uint64_t offset, uint8_t *into, size_t length) {
    const struct image *image = &copy->file->image;

    for (size_t i = 0; i < length; i++) {
        if (copy->added_crs > 0 && has_crlf_at(image, offset))
            offset++;
        into[i] = offset < image->size ? image->bytes[offset] : 0;
        offset++;
    }
}

/* Returns whether added CRs explain how an image of ORIGINAL_SIZE bytes became this file. */
bool text_copy_grew_from(const struct text_copy *copy, uint64_t original_size) {
    const uint64_t size = copy->file->image.size;

    if (size <= original_size)
        return false;
    const uint64_t growth = size - original_size;
    if (growth > copy->added_crs)
        return false;
    if (copy->added_crs - growth <=
        1) /* the count may include a last line end that was not added */
        return true;
    /* A journal, padding or a killed edit lengthens a file too, but by whole sectors. */
    return growth % SECTOR != 0 && size % SECTOR != 0;
}

bool fail_text_copy(const char *file_name, const char *pattern, struct error *error) {
    return FAIL_DAMAGE(
        error, DAMAGE_CRLF, 0,
        "%s went through a text-mode copy, which turned LF into CRLF or back, and so "
        "shifted its bytes: copy the original again in binary mode (for git, put "
        "'%s binary' in .gitattributes, and add the original or check it out anew)",
        file_name, pattern);
}

/* Returns whether one of the COUNT CANDIDATES takes FILE for a text-mode copy of its image. */
static bool is_text_copy(const struct image_file *file, const struct format *const *candidates,
                         size_t count) {
    const struct text_copy copy = text_copy_of(file);

    for (size_t i = 0; i < count; i++) {
        const struct read_ops *ops = candidates[i]->read;
        if (ops->was_shifted != NULL && ops->was_shifted(&copy))
            return true;
    }
    return false;
}

/* ---- Other types of file ---- */

/* A type of file that has the bytes `magic` at `offset`. */
struct signature {
    uint32_t offset;
    const char *magic;
    const char *explanation; /* it follows "this is " */
};

#define UNSUPPORTED " file system, which parse_lfs does not read"
#define DOS_FAT                                                                                    \
    "a DOS FAT" UNSUPPORTED "; its format fat is another one, that of the simulator fssim"

/* Of two that match, the first wins. */
static const struct signature signatures[] = {
    {0, "\x1f\x8b\x08", "a gzip archive, not an image: unpack it with gunzip"},
    {0, "PK\x03\x04", "a zip archive, not an image: unpack it with unzip"},
    {0, "PK\x05\x06", "an empty zip archive, not an image"},
    {0, "\xfd\x37zXZ", "an xz archive, not an image: unpack it with unxz"},
    {0, "\x28\xb5\x2f\xfd", "a zstd archive, not an image: unpack it with unzstd"},
    {4, "1AY&SY", "a bzip2 archive, not an image: unpack it with bunzip2"},
    {0, "PLFSDRIV", "one segment of a drive: name its directory instead"},
    {0, "PLFSJRNL", "a journal: name the image beside it instead"},
    {257, "ustar", "a tar archive, not an image: unpack it with tar xf"},
    {0, "version https://git-lfs",
     "a Git LFS pointer, not an image: fetch the real file with git lfs pull"},
    {0, "\177ELF", "a compiled program, not an image"},
    {0, "%PDF-", "a PDF document, not an image"},
    {0, "QFI\xfb", "a qcow2 disk, not a raw image: convert it with qemu-img convert -O raw"},
    {54, "FAT12   ", DOS_FAT},
    {54, "FAT16   ", DOS_FAT},
    {82, "FAT32   ", DOS_FAT},
    {3, "EXFAT   ", "an exFAT" UNSUPPORTED},
    {3, "NTFS    ", "an NTFS" UNSUPPORTED},
    {0, "XFSB", "an XFS" UNSUPPORTED},
    {0, "hsqs", "a squashfs" UNSUPPORTED},
    {32, "NXSB", "an APFS" UNSUPPORTED},
    {0x8000, "\001CD001\001", "an ISO 9660" UNSUPPORTED},
    {0x10040, "_BHRfS_M", "a Btrfs" UNSUPPORTED},
    {512, "EFI PART", "a disk with a GPT partition table, not the image of one file system"},
    {510, "\x55\xaa\177ELF",
     "a boot disk with a kernel on it, such as xv6.img: xv6's file system is in fs.img"},
    {510, "\x55\xaa",
     "a disk with a boot sector or an MBR partition table, not an image of a supported format"},
};

/* Returns the first of the signatures that FILE has, or NULL. */
static const struct signature *find_signature(const struct image_file *file) {
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const size_t length = strlen(signatures[i].magic);
        const uint8_t *bytes = image_at(file, signatures[i].offset, length);
        if (bytes != NULL && memcmp(bytes, signatures[i].magic, length) == 0)
            return &signatures[i];
    }
    return NULL;
}

/* The magic number of ext2 has only two bytes, so this tests the block size and revision too. */
static bool is_ext2(const struct image_file *file) {
    enum { SUPERBLOCK = 1024, LOG_BLOCK_SIZE = 24, MAGIC = 56, REVISION = 76, LENGTH = 80 };
    enum { EXT2_MAGIC = 0xef53, MAX_LOG_BLOCK_SIZE = 6, MAX_REVISION = 1 };
    const uint8_t *superblock = image_at(file, SUPERBLOCK, LENGTH);

    if (superblock == NULL || get_le16(superblock + MAGIC) != EXT2_MAGIC)
        return false;
    if (get_le32(superblock + LOG_BLOCK_SIZE) > MAX_LOG_BLOCK_SIZE)
        return false;
    return get_le32(superblock + REVISION) <= MAX_REVISION;
}

/* Returns whether FILE is all zeros. A few zeros could as well be the start of a truncated image,
 * and a file that is too large to be an image is not worth reading. */
static bool is_blank(const struct image_file *file) {
    const uint64_t size = file->image.size;

    if (size < META_BLOCK_SIZE || size > UINT32_MAX)
        return false;
    if (!file->is_stream && is_hole(file->fd, 0, size))
        return true;
    return is_zero(file->image.bytes, (size_t)size);
}

/* Returns whether BYTE is white space, or part of a UTF-8 byte order mark. */
static bool is_space_or_bom(char byte) {
    return byte != '\0' && strchr(" \t\r\n\xef\xbb\xbf", byte) != NULL;
}

/* Returns whether FILE starts with an HTML or XML tag, after any white space. */
static bool is_web_page(const struct image_file *file) {
    enum { MAX_SEARCHED_BYTES = 1024 };
    static const char *const tags[] = {"<!doctype", "<html", "<head", "<body", "<!--", "<?xml"};
    const char *text = (const char *)file->image.bytes;
    const size_t length = (size_t)MIN(file->image.size, MAX_SEARCHED_BYTES);
    size_t start = 0;

    while (start < length && is_space_or_bom(text[start]))
        start++;
    for (size_t i = 0; i < COUNT_OF(tags); i++) {
        const size_t tag_length = strlen(tags[i]);
        if (length - start >= tag_length && strncasecmp(text + start, tags[i], tag_length) == 0)
            return true;
    }
    return false;
}

/* Fails, and says what FILE is, if it is recognisably not an image. A file that has some format's
 * header or contents is taken for a damaged image, unless a text-mode copy explains the damage. */
bool check_not_other_file_type(const struct image_file *file, enum match best_match,
                               const struct format *const *candidates, size_t count,
                               struct error *error) {
    if (file->is_directory && best_match == MATCH_NONE)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "this is a directory, not an image");
    if (file->is_directory)
        return true;
    if (file->image.size == 0)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "the file is empty, so it is no image");
    if (file->image.size <= UINT32_MAX && is_text_copy(file, candidates, count))
        return fail_text_copy("this file", "*.img", error);
    if (best_match >= MATCH_CONTENTS)
        return true;

    const struct signature *signature = find_signature(file);
    if (signature != NULL)
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0, "this is %s", signature->explanation);
    if (is_web_page(file))
        return FAIL_DAMAGE(
            error, DAMAGE_NOT_AN_IMAGE, 0,
            "this is a saved HTML page, not an image: download the raw file instead");
    if (is_ext2(file))
        return FAIL_DAMAGE(error, DAMAGE_NOT_AN_IMAGE, 0,
                           "this is an ext2, ext3 or ext4" UNSUPPORTED);
    if (is_blank(file))
        return FAIL_DAMAGE(
            error, DAMAGE_NOT_AN_IMAGE, 0,
            "the file is all zeros, so it is no image: it was never formatted, or it was wiped");
    return true;
}
