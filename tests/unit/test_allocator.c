/* The allocator against answers recorded from AOSP's liblp. */
#include <stdio.h>
#include <stdlib.h>

#include "formats/super/builder.h"
#include "support.h"

static uint64_t number_after(const char *line, const char *key)
{
    const char *found = strstr(line, key);

    assert_non_null(found);
    return found ? strtoull(found + strlen(key), NULL, 10) : 0;
}

static struct builder start_case(struct arena *arena, const char *line)
{
    struct builder builder = { metadata_new(arena, false), .block_size = 4096 };

    VEC_PUSH(arena, &builder.metadata.devices,
             (struct device){ "super", number_after(line, "first_sector="), number_after(line, "device="),
                              .alignment = (uint32_t)number_after(line, "alignment=") });
    assert_true(builder_add_group(&builder, "main", number_after(line, "group_max="), NULL));
    for (const char *name = "pqrs"; *name; name++)
        assert_non_null(builder_add(&builder, arena_substring(arena, name, 1), "main", 0, NULL));
    return builder;
}

/* Answers the request in the line, in the words of the file. */
static const char *answer(struct builder *builder, const char *line)
{
    struct arena *arena = builder->metadata.arena;
    struct partition *partition = builder_partition(builder, arena_substring(arena, line + strlen("resize "), 1));
    const uint64_t size = number_after(line, arena_printf(arena, "resize %s ", partition->name));
    const bool fits = size <= builder_largest(builder, partition), ok = builder_resize(builder, partition, size, NULL);
    struct text text = { .arena = arena };

    assert_int_equal(ok, fits);
    text_printf(&text, "resize %s %" PRIu64 " -> %s", partition->name, size, ok ? "ok" : "refused");
    for (size_t i = 0; ok && i < partition->extents.count; i++)
        text_printf(&text, " %" PRIu64 "+%" PRIu64, partition->extents.items[i].start,
                    partition->extents.items[i].sectors);
    return text_string(&text);
}

static void resizes_give_the_extents_that_liblp_gives(void **state)
{
    const char *samples = getenv("DROIDISK_SAMPLES");
    char line[4096];
    struct arena arena = { 0 };
    struct builder builder = { .metadata.arena = &arena };
    size_t results = 0;

    (void)state;
    snprintf(line, sizeof line, "%s/super/made/resize-vectors.txt", samples ? samples : "");
    FILE *vectors = samples ? fopen(line, "r") : NULL;
    if (!vectors) {
        skip();
        return;
    }
    while (fgets(line, sizeof line, vectors)) {
        line[strcspn(line, "\n")] = '\0';
        if (text_starts_with(line, "case "))
            builder = start_case(&arena, line);
        if (text_starts_with(line, "resize ")) {
            assert_string_equal(answer(&builder, line), line);
            results++;
        }
    }
    assert_int_equal(results, 840);
    fclose(vectors);
    arena_free(&arena);
}

int run_allocator_tests(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(resizes_give_the_extents_that_liblp_gives) };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
