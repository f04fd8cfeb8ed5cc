#include "cli/cli.h"

#include <inttypes.h>

static void print_place(const char *structure, uint32_t offset) {
    printf("    %-16s at %10u  0x%08x  ", structure, offset, offset);
}

static void print_component(struct volume *volume, const struct lookup *lookup, size_t index) {
    struct lookup_step steps[MAX_COMPONENT_STEPS];
    const size_t count = lookup_steps(volume, lookup, index, steps);

    printf("  %s\n", index == 0 ? "/" : ESCAPE(lookup->path.components[index].entry.name));
    for (size_t i = 0; i < count; i++) {
        print_place(steps[i].structure, steps[i].offset);
        puts(steps[i].text);
    }
}

static void print_text(struct volume *volume, const struct lookup *lookup, struct span path,
                       const struct blocks *blocks) {
    const struct inode *node = &path_last(&lookup->path)->inode;
    const uint64_t block_size = volume->format->block_size;

    fputs("path    ", stdout);
    print_name(path);
    printf("\ntype    %s\ninode   %u\nsize    %u\nmode    %06o\nmtime   %s (%" PRId64
           ")\n\nlookup\n",
           type_name(node->permissions), node->inumber, node->size, node->permissions,
           time_text(node->mtime).text, node->mtime);
    for (size_t i = 0; i < lookup->path.count; i++)
        print_component(volume, lookup, i);
    printf("\n%zu block%s\n", blocks->count, plural(blocks->count));
    for (size_t i = 0; i < blocks->count; i++) {
        char label[32];
        snprintf(label, sizeof label, "block %zu", i);
        if (blocks->offsets[i] == HOLE && volume->format->features->has_holes)
            printf("    %-16s %-27s", label, "none");
        else
            print_place(label, blocks->offsets[i]);
        if (i * block_size < node->size)
            printf("bytes %" PRIu64 " to %" PRIu64 "\n", i * block_size,
                   MIN((i + 1) * block_size, node->size) - 1);
        else
            puts("past the size");
    }
}

static void print_node_json(const struct inode *node, struct span path,
                            const struct blocks *blocks) {
    json_node(path, node);
    json_number("inode_offset", node->offset);
    json_numbers("blocks", blocks->offsets, blocks->count);
    json_end();
}

/* A damaged inode is the one that people most want to see, so it is shown before its error. */
static bool run_stat(struct job *job, struct error *error) {
    struct lookup lookup = {0};
    struct buffer path = {0};
    struct blocks blocks = {0};
    bool ok = job_open(job, error) &&
              lookup_trace(&lookup, job->volume, job->arguments[0], error) && !lookup.is_broken &&
              path_text(&lookup.path, &path, error) &&
              volume_get_blocks(job->volume, &path_last(&lookup.path)->inode, &blocks, error);

    if (ok) {
        const struct span shown = span_of(path.length > 0 ? path.bytes : "/");
        if (job_option(job, &json_option) != NULL)
            print_node_json(&path_last(&lookup.path)->inode, shown, &blocks);
        else
            print_text(job->volume, &lookup, shown, &blocks);
        ok = path_last(&lookup.path)->health == INODE_SOUND;
    }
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
