/* The command stat, which shows an inode, each structure that a lookup reads on the way to it, and
 * where its blocks are. */
#include "cli/internal.h"

#include <inttypes.h>

/* Starts a line with a structure's name, and its offset in decimal and in hex. */
static void print_location(const char *structure, uint32_t offset) {
    printf("    %-16s at %10u  0x%08x  ", structure, offset, offset);
}

/* Prints the name of component INDEX of the path, and each structure that leads to it. */
static void print_component(struct volume *volume, const struct lookup *lookup, size_t index) {
    struct lookup_step steps[MAX_COMPONENT_STEPS];
    const size_t count = lookup_steps(volume, lookup, index, steps);

    printf("  %s\n", index == 0 ? "/" : ESCAPE(lookup->path.components[index].entry.name));
    for (size_t i = 0; i < count; i++) {
        print_location(steps[i].structure, steps[i].offset);
        puts(steps[i].text);
    }
}

/* Prints the line of INODE's block INDEX: its OFFSET, and which of the file's bytes it holds. */
static void print_block_line(const struct format *format, const struct inode *inode, size_t index,
                             uint32_t offset) {
    const uint64_t start = (uint64_t)index * format->block_size;
    const uint64_t end = MIN(start + format->block_size, inode->size);
    char label[32];

    snprintf(label, sizeof label, "block %zu", index);
    if (offset == HOLE && format->features->has_holes)
        printf("    %-16s %-27s", label, "none");
    else
        print_location(label, offset);
    if (start < inode->size)
        printf("bytes %" PRIu64 " to %" PRIu64 "\n", start, end - 1);
    else
        puts("past the size");
}

/* Prints the inode that LOOKUP ended at, the steps of the lookup, and the inode's BLOCKS. */
static void print_stat_text(struct volume *volume, const struct lookup *lookup, struct span path,
                            const struct blocks *blocks) {
    const struct inode *inode = &path_last(&lookup->path)->inode;

    fputs("path    ", stdout);
    print_name(path);
    putchar('\n');
    printf("type    %s\n", type_name(inode->permissions));
    printf("inode   %u\n", inode->inumber);
    printf("size    %u\n", inode->size);
    printf("mode    %06o\n", inode->permissions);
    printf("mtime   %s (%" PRId64 ")\n", time_text(inode->mtime).text, inode->mtime);

    puts("\nlookup");
    for (size_t i = 0; i < lookup->path.count; i++)
        print_component(volume, lookup, i);

    printf("\n%zu block%s\n", blocks->count, plural(blocks->count));
    for (size_t i = 0; i < blocks->count; i++)
        print_block_line(volume->format, inode, i, blocks->offsets[i]);
}

static void print_stat_json(const struct inode *inode, struct span path,
                            const struct blocks *blocks) {
    json_inode(path, inode);
    json_number("inode_offset", inode->offset);
    json_numbers("blocks", blocks->offsets, blocks->count);
    json_end();
}

/* Opens the image, looks PATH up, and prints what it leads to. A damaged inode is the one that
 * people most want to see, so it is printed before this fails. The caller frees LOOKUP, PATH
 * and BLOCKS. */
static bool show_inode(struct job *job, struct lookup *lookup, struct buffer *path,
                       struct blocks *blocks, struct error *error) {
    if (!job_open(job, error))
        return false;
    if (!lookup_path(lookup, job->volume, job->arguments[0], error) || lookup->is_broken)
        return false;
    if (!path_append_text(&lookup->path, path, error))
        return false;
    const struct component *target = path_last(&lookup->path);
    if (!volume_get_blocks(job->volume, &target->inode, blocks, error))
        return false;

    const struct span shown_path = span_of(path->length > 0 ? path->bytes : "/");
    if (job_has_option(job, &json_option))
        print_stat_json(&target->inode, shown_path, blocks);
    else
        print_stat_text(job->volume, lookup, shown_path, blocks);
    return target->health == INODE_SOUND; /* if not, the lookup has left the reason in ERROR */
}

static bool run_stat(struct job *job, struct error *error) {
    struct lookup lookup = {0};
    struct buffer path = {0};
    struct blocks blocks = {0};
    const bool ok = show_inode(job, &lookup, &path, &blocks, error);

    lookup_free(&lookup);
    buffer_free(&path);
    free(blocks.offsets);
    return ok;
}

const struct command stat_command = {
    .name = "stat",
    .usage = "PATH IMAGE",
    .summary = "Show an inode, and each step of the lookup that reaches it",
    .details = "Offsets are in decimal and in hex, for xxd -s.",
    .min_arguments = 1,
    .max_arguments = 1,
    .options = {&json_option, &at_option, &format_option},
    .run = run_stat,
};
