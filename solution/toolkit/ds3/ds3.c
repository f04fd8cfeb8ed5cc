/* The ds3 utilities: first those that read, then those that write, and then their table.
 *
 * As the assignment specifies, each takes the image first, mostly names files by inode number, and
 * has one fixed message for every failure. So the functions here may return false without filling
 * in ERROR, which is never printed. ARGUMENTS are always those after the image. */
#include "ds3/ds3.h"
#include "cli/cli.h"
#include "formats/ufs/ufs.h"

#include <fcntl.h>
#include <unistd.h>

struct ds3_utility {
    const char *name, *usage, *summary;
    const char *error_message;
    unsigned argument_count; /* after the image */
    bool writes;
    /* It must print nothing until it is sure to succeed. */
    bool (*run)(struct volume *volume, char *const *arguments, struct error *error);
};

/* Reads the INODE whose number is given by TEXT. Fails unless it is in use and sound. */
static bool read_numbered_inode(struct volume *volume, const char *text, struct inode *inode,
                                struct error *error) {
    uint64_t inumber;

    if (!parse_number(text, "an inode", UINT32_MAX, &inumber, error))
        return false;
    return volume_read_inode(volume, (uint32_t)inumber, 0, inode, error) == INODE_SOUND;
}

/* ---- ds3ls, ds3cat and ds3bits ---- */

static void print_entry(uint32_t inumber, struct span name) {
    printf("%u\t", inumber);
    print_name(name);
    putchar('\n');
}

/* Prints the entries of the directory at the top of TREE in byte order. The tree lacks "." and
 * "..", so they are merged in, with the inumbers SELF and PARENT. */
static void print_entries_with_dots(const struct tree *tree, uint32_t self, uint32_t parent) {
    const struct entry dots[] = {{.name = span_of("."), .inumber = self},
                                 {.name = span_of(".."), .inumber = parent}};
    size_t next_dot = 0;

    for (const struct tree_node *node = tree_next(tree, tree->nodes); node != NULL;
         node = tree_next(tree, node)) {
        const struct span name = tree_name(tree, node);
        for (; next_dot < COUNT_OF(dots) && span_compare(dots[next_dot].name, name) < 0; next_dot++)
            print_entry(dots[next_dot].inumber, dots[next_dot].name);
        print_entry(node->inode.inumber, name);
    }
    for (; next_dot < COUNT_OF(dots); next_dot++)
        print_entry(dots[next_dot].inumber, dots[next_dot].name);
}

/* Lists the directory that PATH leads to. If it has any damage, this prints nothing and fails. */
static bool print_directory(struct volume *volume, const struct resolved_path *path,
                            struct error *error) {
    const struct component *self = path_last(path);
    const struct component *parent = path->count > 1 ? self - 1 : self; /* the root is its own */
    struct reporter damage = {0};
    struct tree tree;

    const bool is_built = tree_build_children(&tree, volume, &self->inode, &damage, error);
    const bool is_sound = is_built && damage.errors == 0;
    if (is_sound)
        print_entries_with_dots(&tree, self->inode.inumber, parent->inode.inumber);
    tree_close(&tree);
    return is_sound;
}

/* Lists the directory that PATH leads to, or prints the one entry if it leads to a file. */
static bool print_directory_or_file(struct volume *volume, const struct resolved_path *path,
                                    struct error *error) {
    const struct component *target = path_last(path);

    if (target->health != INODE_SOUND)
        return false;
    if (is_directory(&target->inode))
        return print_directory(volume, path, error);
    print_entry(target->inode.inumber, target->entry.name);
    return true;
}

/* ds3ls IMAGE PATH */
static bool run_ds3ls(struct volume *volume, char *const *arguments, struct error *error) {
    struct resolved_path path = {0};

    bool ok = path_resolve(volume, span_of(arguments[0]), &path, error);
    if (ok)
        ok = print_directory_or_file(volume, &path, error);
    path_free(&path);
    return ok;
}

/* ds3cat IMAGE INODE prints a file's block numbers, and then its data. */
static bool run_ds3cat(struct volume *volume, char *const *arguments, struct error *error) {
    struct blocks *blocks = &volume->scratch;
    struct inode inode;

    if (!read_numbered_inode(volume, arguments[0], &inode, error) || is_directory(&inode))
        return false;
    if (!ufs_get_blocks(volume, &inode, blocks, error))
        return false;
    puts("File blocks");
    for (size_t i = 0; i < blocks->count; i++)
        printf("%u\n", blocks->offsets[i] / BLOCK);
    puts("\nFile data");
    return volume_visit_runs(volume, &inode, 0, inode.size, print_run, &volume->file, error);
}

/* Prints TITLE, and then in decimal each byte of BITMAP that is in use. */
static void print_bitmap(const struct volume *volume, const char *title,
                         const struct bitmap *bitmap) {
    /* Where the bits are stored in reverse order, all of the last word is printed. */
    const uint32_t last_bit = (bitmap->count - 1) | bitmap->index_xor;

    printf("\n%s\n", title);
    for (uint32_t i = 0; i <= last_bit / 8; i++)
        printf("%u ", volume->file.image.bytes[bitmap->offset + i]);
    putchar('\n');
}

/* ds3bits IMAGE prints the superblock and the two bitmaps. */
static bool run_ds3bits(struct volume *volume, char *const *arguments, struct error *error) {
    const struct ufs *ufs = volume->state;

    (void)arguments;
    (void)error;
    printf("Super\ninode_region_addr %u\ninode_region_len %u\nnum_inodes %u\n",
           ufs->regions[INODE_REGION].address, ufs->regions[INODE_REGION].length,
           ufs->inode_bitmap.count);
    printf("data_region_addr %u\ndata_region_len %u\nnum_data %u\n",
           ufs->regions[DATA_REGION].address, ufs->regions[DATA_REGION].length,
           ufs->base.blocks.count);
    print_bitmap(volume, "Inode bitmap", &ufs->inode_bitmap);
    print_bitmap(volume, "Data bitmap", &ufs->base.blocks);
    return true;
}

/* ---- ds3mkdir, ds3touch, ds3cp and ds3rm ---- */

static bool tree_has_inumber(const struct tree *tree, uint32_t inumber) {
    for (size_t i = 0; i < tree->count; i++)
        if (tree->nodes[i].inode.inumber == inumber)
            return true;
    return false;
}

/* As read_numbered_inode, but it also fails unless some path leads to the inode. The writer has not
 * checked a leaked inode, whose blocks may belong to another file. */
static bool read_reachable_inode(struct volume *volume, const char *text, struct inode *inode,
                                 struct error *error) {
    struct tree tree = {0};
    bool is_reachable = false;

    if (!read_numbered_inode(volume, text, inode, error))
        return false;
    if (tree_build_all(&tree, volume, NULL, error))
        is_reachable = tree_has_inumber(&tree, inode->inumber);
    tree_close(&tree);
    return is_reachable;
}

/* As read_reachable_inode, but it also fails unless the inode is a directory. */
static bool read_reachable_directory(struct volume *volume, const char *text, struct inode *inode,
                                     struct error *error) {
    if (!read_reachable_inode(volume, text, inode, error))
        return false;
    return is_directory(inode);
}

/* Looks NAME up in the directory whose inode number is PARENT_TEXT. PATH then has that directory as
 * its first component, and NAME as its second, or else as `missing`, which is no failure. */
static bool look_up_entry(struct volume *volume, const char *parent_text, const char *name,
                          struct resolved_path *path, struct error *error) {
    struct inode parent;

    if (!read_reachable_directory(volume, parent_text, &parent, error))
        return false;
    if (!path_start_at(volume, path, parent.inumber, error))
        return false;
    if (!check_storable(volume->format, span_of(name), 0, 0, error))
        return false;
    if (path_continue(volume, path, span_of(name), error))
        return true;
    return path->missing.length > 0;
}

/* After look_up_entry has filled in PATH, returns whether the directory has the name. */
static bool entry_exists(const struct resolved_path *path) {
    return path->count > 1;
}

/* Creates the entry that look_up_entry found missing, as an empty inode of TYPE. An entry that
 * exists is no error if it has that type. */
static bool create_if_missing(struct volume *volume, const struct resolved_path *path,
                              uint32_t type, struct error *error) {
    const struct inode *last = &path_last(path)->inode;
    struct inode inode = {.permissions = type};

    if (entry_exists(path))
        return (last->permissions & MODE_TYPE) == type;
    return edit_create(volume, last, path->missing, &inode, error);
}

/* Makes sure that the directory with the inode number PARENT_TEXT has an entry NAME of TYPE. */
static bool ensure_entry(struct volume *volume, const char *parent_text, const char *name,
                         uint32_t type, struct error *error) {
    struct resolved_path path = {0};
    struct inode parent;

    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0) { /* these exist, and are directories */
        if (type != MODE_DIRECTORY)
            return false;
        return read_reachable_directory(volume, parent_text, &parent, error);
    }
    bool ok = look_up_entry(volume, parent_text, name, &path, error);
    if (ok)
        ok = create_if_missing(volume, &path, type, error);
    path_free(&path);
    return ok;
}

/* ds3mkdir IMAGE PARENT_INODE NAME */
static bool run_ds3mkdir(struct volume *volume, char *const *arguments, struct error *error) {
    return ensure_entry(volume, arguments[0], arguments[1], MODE_DIRECTORY, error);
}

/* ds3touch IMAGE PARENT_INODE NAME */
static bool run_ds3touch(struct volume *volume, char *const *arguments, struct error *error) {
    return ensure_entry(volume, arguments[0], arguments[1], MODE_FILE, error);
}

/* Replaces the contents of the file with the inode number INODE_TEXT with BYTES. As the assignment
 * specifies, a disk that is too full takes the blocks that fit, and that is no error. */
static bool write_what_fits(struct volume *volume, const char *inode_text, struct span bytes,
                            struct error *error) {
    struct ufs *ufs = volume->state;
    struct inode inode;

    if (bytes.length > UFS_MAX_FILE_SIZE ||
        !read_reachable_inode(volume, inode_text, &inode, error))
        return false;
    const size_t own_blocks = div_round_up(inode.size, BLOCK);
    const size_t free_blocks = bitmap_count_free(volume, &ufs->base.blocks);
    bytes.length = MIN(bytes.length, (own_blocks + free_blocks) * BLOCK);
    return edit_write(volume, &inode, &(struct file_contents){.bytes = bytes}, error);
}

/* ds3cp IMAGE HOST_FILE INODE */
static bool run_ds3cp(struct volume *volume, char *const *arguments, struct error *error) {
    const char *host_file = arguments[0];
    const int fd = open_file(AT_FDCWD, host_file, O_RDONLY, 0);
    struct input input = {0};

    if (fd < 0)
        return false;
    bool ok = input_load(&input, fd, host_file, UFS_MAX_FILE_SIZE, error);
    if (ok)
        ok = write_what_fits(volume, arguments[1], input.bytes, error);
    close(fd);
    input_free(&input);
    return ok;
}

/* ds3rm IMAGE PARENT_INODE NAME. A name that does not exist is no error. */
static bool run_ds3rm(struct volume *volume, char *const *arguments, struct error *error) {
    struct resolved_path path = {0};

    bool ok = look_up_entry(volume, arguments[0], arguments[1], &path, error);
    if (ok && entry_exists(&path))
        ok = edit_remove_resolved(volume, &path, REMOVE_FILE_OR_EMPTY, error);
    path_free(&path);
    return ok;
}

/* ---- Finding and running a utility ---- */

static const struct ds3_utility utilities[] = {
    {.name = "ds3ls",
     .usage = "IMAGE PATH",
     .summary = "List a directory, or one file, with inode numbers",
     .error_message = "Directory not found",
     .argument_count = 1,
     .run = run_ds3ls},
    {.name = "ds3cat",
     .usage = "IMAGE INODE",
     .summary = "Print a file's block numbers and data",
     .error_message = "Error reading file",
     .argument_count = 1,
     .run = run_ds3cat},
    {.name = "ds3bits",
     .usage = "IMAGE",
     .summary = "Print the superblock and the bitmaps",
     .error_message = "Error reading image",
     .argument_count = 0,
     .run = run_ds3bits},
    {.name = "ds3mkdir",
     .usage = "IMAGE PARENT_INODE NAME",
     .summary = "Make a directory",
     .error_message = "Error creating directory",
     .argument_count = 2,
     .writes = true,
     .run = run_ds3mkdir},
    {.name = "ds3touch",
     .usage = "IMAGE PARENT_INODE NAME",
     .summary = "Make an empty file",
     .error_message = "Error creating file",
     .argument_count = 2,
     .writes = true,
     .run = run_ds3touch},
    {.name = "ds3cp",
     .usage = "IMAGE HOST_FILE INODE",
     .summary = "Replace a file's contents with a host file's",
     .error_message = "Could not write to dst_file",
     .argument_count = 2,
     .writes = true,
     .run = run_ds3cp},
    {.name = "ds3rm",
     .usage = "IMAGE PARENT_INODE NAME",
     .summary = "Remove a file or an empty directory",
     .error_message = "Error removing entry",
     .argument_count = 2,
     .writes = true,
     .run = run_ds3rm},
};

const struct ds3_utility *ds3_find_utility(const char *name) {
    for (size_t i = 0; i < COUNT_OF(utilities); i++)
        if (strcmp(utilities[i].name, name) == 0)
            return &utilities[i];
    return NULL;
}

const char *ds3_name_at(size_t index) {
    return index < COUNT_OF(utilities) ? utilities[index].name : NULL;
}

/* Runs a utility that only reads. It fails if any damage is found while IMAGE is opened. */
static bool run_reading_utility(const struct ds3_utility *utility, const char *image,
                                char *const *arguments, struct error *error) {
    struct reporter damage = {0};
    const struct open_options options = {.format = "ufs", .reporter = &damage};
    struct volume *volume = volume_open(image, &options, error);
    bool ok = false;

    if (volume == NULL)
        return false;
    if (damage.errors == 0 && utility->run(volume, arguments, error))
        ok = output_flush(error);
    volume_close(volume);
    return ok;
}

/* Runs a utility that writes to IMAGE, as one transaction. */
static bool run_writing_utility(const struct ds3_utility *utility, const char *image,
                                char *const *arguments, struct error *error) {
    struct reporter damage = {0};
    const struct open_options options = {.format = "ufs", .reporter = &damage};
    struct writer writer = {0};
    bool ok = false;

    if (writer_open(&writer, image, &options, error) &&
        utility->run(writer.volume, arguments, error))
        ok = writer_commit(&writer, span_of(utility->name), error);
    writer_close(&writer);
    return ok;
}

static void print_utility_usage(const struct ds3_utility *utility, FILE *stream) {
    fprintf(stream, "usage: %s %s\n%s.\n", utility->name, utility->usage, utility->summary);
}

/* Runs UTILITY on WORDS, which start with the image. On failure it prints its usage or message. */
bool ds3_run(const struct ds3_utility *utility, char *const *words) {
    struct error ignored;
    unsigned count = 0;
    bool ok;

    while (words[count] != NULL)
        count++;
    if (count == 1 && strcmp(words[0], "--help") == 0) {
        print_utility_usage(utility, stdout);
        return true;
    }
    if (count != 1 + utility->argument_count) {
        print_utility_usage(utility, stderr);
        return false;
    }
    if (utility->writes)
        ok = run_writing_utility(utility, words[0], words + 1, &ignored);
    else
        ok = run_reading_utility(utility, words[0], words + 1, &ignored);
    if (!ok)
        fprintf(stderr, "%s\n", utility->error_message);
    return ok;
}
