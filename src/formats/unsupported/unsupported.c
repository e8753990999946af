#include "formats/unsupported/unsupported.h"

#include <strings.h>

#include "model/check/finding.h"

static const struct problem imagewty_problem = {
    "imagewty.unsupported", SEVERITY_WARNING, "None: the package may be sound, but it cannot be read or checked here.",
    "Unpack it with another program, such as awimage, and open the folder."
};
static const struct problem closed_problem = {
    "closed_package.unsupported", SEVERITY_WARNING,
    "None: the package may be sound, but it cannot be read or checked here.",
    "Unpack it with a program for that vendor's packages, and open the result."
};

static const struct {
    const char *ending, *what;
} endings[] = {
    { ".ofp", "Oppo's and Realme's .ofp packages are encrypted" },
    { ".ops", "OnePlus's .ops packages are encrypted" },
    { ".ozip", "Oppo's and Realme's .ozip packages are encrypted" },
    { ".kdz", "LG's .kdz packages have a container of their own, in part encrypted" },
    { ".sin", "Sony's .sin images have a signed container of their own" },
};

static const char *guess_by_name(const char *name)
{
    const char *dot = name ? strrchr(name, '.') : NULL;

    for (size_t i = 0; dot && i < COUNT_OF(endings); i++)
        if (strcasecmp(dot, endings[i].ending) == 0)
            return endings[i].what;
    return NULL;
}

static enum match probe_imagewty(const struct probe *probe)
{
    return memcmp(probe->head, "IMAGEWTY", 8) == 0 ? MATCH_SURE : MATCH_NONE;
}

/* A name is the weakest sign, so any other format goes first. */
static enum match probe_closed(const struct probe *probe)
{
    return probe->source->size && guess_by_name(probe->source->name) ? MATCH_DAMAGED : MATCH_NONE;
}

static void give_up(struct layer *layer, const char *why)
{
    layer->summary = "not supported";
    layer->failure = why;
    layer->image->is_unsupported = true;
}

static void open_imagewty(struct layer *layer)
{
    give_up(layer, "it is an Allwinner IMAGEWTY package, which is not supported");
}

static void open_closed(struct layer *layer)
{
    const char *guess = guess_by_name(layer->source->name);

    give_up(layer, arena_printf(layer->arena, "nothing in it is recognised; %s, and are not supported",
                                guess ? guess : "some vendors' packages are encrypted"));
}

static void check_unsupported(struct check *check)
{
    check_report(check, check->layer->format->checking.problems, "", "%s", check->layer->failure);
}

const struct format imagewty_format = {
    .name = "imagewty",
    .title = "Allwinner IMAGEWTY package",
    .help = "What Allwinner's PhoenixSuit flashes. It is only recognised: its members are not listed.",
    .role = ROLE_CONTENT,
    .open = open_imagewty,
    .detection.magic_words = "Allwinner IMAGEWTY",
    .detection.never_in_partition = true,
    .detection.probe = probe_imagewty,
    .checking.problems = &imagewty_problem,
    .checking.problem_count = 1,
    .checking.check = check_unsupported,
};

const struct format closed_package_format = {
    .name = "closed_package",
    .title = "encrypted or unsupported package",
    .help = "A file in which nothing is recognised, and whose name ends in .ofp, .ops, .ozip, .kdz or .sin.",
    .role = ROLE_CONTENT,
    .open = open_closed,
    .detection.never_in_partition = true,
    .detection.probe = probe_closed,
    .checking.problems = &closed_problem,
    .checking.problem_count = 1,
    .checking.check = check_unsupported,
};
