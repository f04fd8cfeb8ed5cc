#include "cli/cli.h"

static const struct option from_option = {"--from", "DIR", "copy in this host directory"};
static const struct option shuffle_option = {
    "--shuffle", "SEED", "lfs: use a legal but awkward layout, to test parsers"};
static const struct option inodes_option = {"--inodes", "N",
                                            "the number of inodes, where the format fixes it"};
static const struct option blocks_option = {"--blocks", "N",
                                            "the number of blocks, where the format fixes it"};
static const struct option variant_option = {"--variant", "NAME", VARIANT_NAMES};
static const struct option replace_option = {"--force", NULL, "replace an image that exists"};

/* As the mkfs of the ufs project spells them. */
static const struct option file_option = {"-f", "IMAGE",
                                          "make a ufs image, and replace one of that format"};
static const struct option inodes_letter = {"-i", "N", "the same as --inodes"};
static const struct option blocks_letter = {"-d", "N", "the same as --blocks"};

static bool read_course_options(struct job *job, struct mkfs_options *how, struct error *error) {
    const char *file = job_option(job, &file_option);

    if (job_option(job, &inodes_letter) != NULL)
        job_set(job, &inodes_option, job_option(job, &inodes_letter));
    if (job_option(job, &blocks_letter) != NULL)
        job_set(job, &blocks_option, job_option(job, &blocks_letter));
    if (file == NULL)
        return job->image != NULL ||
               FAIL(error, FAULT_USAGE, "too few arguments; usage: parse_lfs mkfs %s",
                    mkfs_command.usage);
    if (job->image != NULL)
        return FAIL(error, FAULT_USAGE,
                    "-f names the image, so %s is one too many; to replace an image, use --force",
                    ESCAPE_TEXT(job->image));
    if (file[0] == '-')
        return FAIL(error, FAULT_USAGE, "-f needs the image's name, not %s", ESCAPE_TEXT(file));
    job->image = file;
    how->format = how->format != NULL ? how->format : "ufs";
    how->replaces_same_format = true;
    return true;
}

static bool run_mkfs(struct job *job, struct error *error) {
    static const struct option *const options[SETTING_COUNT] = {[SETTING_SHUFFLE] = &shuffle_option,
                                                                [SETTING_INODES] = &inodes_option,
                                                                [SETTING_BLOCKS] = &blocks_option};
    struct warnings warnings = {""};
    struct mkfs_options how = {
        .format = job_option(job, &format_option),
        .variant = job_option(job, &variant_option),
        .from = job_option(job, &from_option),
        .exclusions = &job->exclusions,
        .replace = job_option(job, &replace_option) != NULL,
        .reporter = &job->reporter,
        .warnings = &warnings,
    };

    if (!read_course_options(job, &how, error))
        return false;
    for (unsigned setting = 0; setting < SETTING_COUNT; setting++) {
        how.params.given |= (unsigned)(job_option(job, options[setting]) != NULL) << setting;
        if (!job_number(job, options[setting], UINT64_MAX, &how.params.values[setting], error))
            return false;
    }
    job_print_damage(job);
    catch_interrupts();
    const bool ok = volume_make(job->image, &how, error);
    progress_clear();
    print_warnings(&warnings);
    return ok;
}

const struct command mkfs_command = {
    .name = "mkfs",
    .usage = "[--format F] [--from DIR] [--force] IMAGE",
    .summary = "Make an image, empty or from a host directory",
    .details = "The format is lfs by default. With SOURCE_DATE_EPOCH set, the same tree gives the "
               "same bytes.",
    .image_is_optional = true,
    .options = {&from_option, &exclude_option, &shuffle_option, &inodes_option, &blocks_option,
                &replace_option, &format_option, &variant_option, &file_option, &inodes_letter,
                &blocks_letter},
    .run = run_mkfs,
};
