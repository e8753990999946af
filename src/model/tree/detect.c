#include "model/tree/detect.h"

#include "model/tree/magic.h"

const struct format *registry_find(const struct registry *registry, const char *name, struct error *err)
{
    struct arena arena = { 0 };
    struct text known = { .arena = &arena };

    for (size_t i = 0; i < registry->count; i++)
        if (text_equal(registry->formats[i]->name, name + (*name == '@')))
            return registry->formats[i];
    for (size_t i = 0; i < registry->count; i++)
        text_add_item(&known, ", ", registry->formats[i]->name);
    error_record(err, "no format is called '%s'; there are: %s", name, text_string(&known));
    arena_free(&arena);
    return NULL;
}

struct detection detection_start(struct arena *arena, const struct registry *registry, struct probe probe)
{
    struct detection detection = { .probe = probe, .registry = registry, .watch = read_watch_start() };
    const size_t len = source_read_some(probe.source, 0, detection.head, min_size(probe.source->size, PROBE_WINDOW));

    detection.probe.head_len = len;
    detection.named = magic_name(arena, registry->magic_rules, detection.head, len);
    return detection;
}

/* Where two probes would both accept, the file's name goes first and then libmagic's opinion. */
static uint32_t turn_of(const struct detection *detection, const struct format *format)
{
    if (format->detection.goes_by_file_name)
        return 0;
    return format->detection.magic_words && text_starts_with(detection->named, format->detection.magic_words) ? 1 : 2;
}

static bool only_resembles_wrapper(const struct detection *detection)
{
    for (size_t i = 0; i < detection->registry->count; i++) {
        const struct format_detection *hooks = &detection->registry->formats[i]->detection;

        if (hooks->resembles_wrapper && hooks->resembles_wrapper(detection->probe.source))
            return true;
    }
    return false;
}

const struct format *detection_find(const struct detection *detection, enum format_role role, enum match at_least)
{
    const uint32_t turns = role == ROLE_WRAPPER && only_resembles_wrapper(detection) ? 1 : 3;
    struct probe probe = detection->probe;

    probe.head = detection->head;
    for (uint32_t turn = 0; turn < turns; turn++)
        for (size_t i = 0; i < detection->registry->count; i++) {
            const struct format *format = detection->registry->formats[i];

            if (format->role == role && turn_of(detection, format) == turn &&
                !(format->detection.never_in_partition && detection->probe.partition) &&
                format->detection.probe(&probe) >= at_least)
                return format;
        }
    return NULL;
}

/* Samples, so that the answer takes the same time for any size. */
static bool looks_empty(struct source *source)
{
    enum { SAMPLES = 64, SAMPLE_SIZE = 4096 };
    uint8_t sample[SAMPLE_SIZE];

    for (uint64_t i = 0; i < 2 * (uint64_t)SAMPLES; i++) {
        const uint64_t offset = i < SAMPLES ? i * SAMPLE_SIZE : source->size / SAMPLES * (i - SAMPLES);

        if (!bytes_are_zero(sample, source_read_some(source, offset, sample, sizeof sample)))
            return false;
    }
    return true;
}

static const char *describe_bytes(struct arena *arena, const struct registry *registry, struct source *source)
{
    uint8_t head[PROBE_WINDOW];
    const size_t len = source_read_some(source, 0, head, min_size(source->size, sizeof head));

    if (source->size && len == 0)
        return "missing";
    if (bytes_are_zero(head, len))
        return looks_empty(source) ? "empty" : "data";
    return magic_describe(arena, registry->magic_rules, head, len);
}

const char *detection_describe(struct arena *arena, const struct registry *registry, struct source *source)
{
    const struct read_watch watch = read_watch_start();
    const char *description = describe_bytes(arena, registry, source);

    return read_watch_failure(watch) ? "unreadable" : description;
}

const char *detection_describe_roughly(struct arena *arena, const struct registry *registry, struct source *source)
{
    uint8_t head[2 * KIB];
    const size_t len = min_size(source->size, sizeof head);

    if (!source_read(source, 0, head, len, NULL) || bytes_are_zero(head, len))
        return detection_describe(arena, registry, source);

    const char *words = magic_describe_roughly(arena, registry->magic_rules, head, len);
    return text_equal(words, "data") ? "binary" : words;
}
