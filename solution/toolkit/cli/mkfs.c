/* The command mkfs, which makes an image. It also takes the options of the mkfs in the ufs project,
 * so that it can stand in for that. */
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

/* The options of the mkfs in the ufs project. */
static const struct option file_option = {"-f", "IMAGE",
                                          "make a ufs image, and replace one of that format"};
static const struct option inodes_alias_option = {"-i", "N", "the same as --inodes"};
static const struct option blocks_alias_option = {"-d", "N", "the same as --blocks"};

/* If the option ALIAS was given, gives JOB the same value for OPTION. */
static void apply_alias(struct job *job, const struct option *alias, const struct option *option) {
    const char *value = job_option(job, alias);

    if (value != NULL)
        job_set_option(job, option, value);
}

/* Makes sure that the image is named once: by the last argument, or by -f. With -f the default
 * format is ufs, and an image of the same format may be replaced. */
static bool read_image_name(struct job *job, struct mkfs_options *options, struct error *error) {
    const char *name = job_option(job, &file_option);

    if (name == NULL && job->image == NULL)
        return FAIL(error, FAULT_USAGE, "too few arguments; usage: parse_lfs mkfs %s",
                    mkfs_command.usage);
    if (name == NULL)
        return true;
    if (job->image != NULL)
        return FAIL(error, FAULT_USAGE,
                    "-f names the image, so %s is one too many; to replace an image, use --force",
                    ESCAPE_TEXT(job->image));
    if (name[0] == '-')
        return FAIL(error, FAULT_USAGE, "-f needs the image's name, not %s", ESCAPE_TEXT(name));
    if (!check_image_is_no_output(name, error))
        return false;
    job->image = name;
    if (options->format == NULL)
        options->format = "ufs";
    options->replaces_same_format = true;
    return true;
}

/* Fills in PARAMS from the options that take a number. */
static bool read_settings(struct job *job, struct mkfs_params *params, struct error *error) {
    static const struct option *const options[SETTING_COUNT] = {
        [SETTING_SHUFFLE] = &shuffle_option,
        [SETTING_INODES] = &inodes_option,
        [SETTING_BLOCKS] = &blocks_option,
    };

    apply_alias(job, &inodes_alias_option, &inodes_option);
    apply_alias(job, &blocks_alias_option, &blocks_option);
    for (unsigned setting = 0; setting < SETTING_COUNT; setting++) {
        if (!job_has_option(job, options[setting]))
            continue;
        params->given |= 1U << setting;
        if (!job_option_number(job, options[setting], UINT64_MAX, &params->values[setting], error))
            return false;
    }
    return true;
}

static bool run_mkfs(struct job *job, struct error *error) {
    struct warnings warnings = {""};
    struct mkfs_options options = {
        .format = job_option(job, &format_option),
        .variant = job_option(job, &variant_option),
        .from = job_option(job, &from_option),
        .exclusions = &job->exclusions,
        .replace = job_has_option(job, &replace_option),
        .reporter = &job->reporter,
        .warnings = &warnings,
    };

    if (!read_image_name(job, &options, error))
        return false;
    if (!read_settings(job, &options.params, error))
        return false;
    job_start_printing_damage(job);
    catch_interrupts();
    const bool ok = volume_make(job->image, &options, error);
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
                &replace_option, &format_option, &variant_option, &file_option,
                &inodes_alias_option, &blocks_alias_option},
    .run = run_mkfs,
};
