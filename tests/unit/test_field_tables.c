/* The tables themselves, for every format in the registry. */
#include "model/check/finding.h"
#include "support.h"

static bool is_blank(const char *text)
{
    return !text || !*text;
}

/* Returns how many records have the fault. */
static size_t count_faults(bool (*is_sound)(const struct record *record))
{
    const struct registry *registry = formats_registry();
    size_t records = 0, faults = 0;

    for (size_t i = 0; i < registry->count; i++)
        for (const struct record *const *record = registry->formats[i]->records; record && *record; record++) {
            records++;
            faults += !is_sound(*record);
        }
    assert_true(records > 20);
    return faults;
}

static bool complain(const struct record *record, const char *field, const char *fault)
{
    print_error("%s, %s: %s\n", record->name, field, fault);
    return false;
}

/* Words of a text file have no fixed place. */
static bool tiles(const struct record *record)
{
    uint32_t reached = 0;

    for (const struct field *field = record->fields; field < record->fields + record->count; field++) {
        if (field->type == WORDS || field->type == DECIMAL)
            return true;
        if (field->offset != reached)
            return complain(record, field->name, field->offset > reached ? "a gap before it" : "an overlap");
        reached += field_size(field);
    }
    return reached == record->size || complain(record, "its end", "the fields do not add up to its size");
}

static bool is_explained(const struct record *record)
{
    for (const struct field *field = record->fields; field < record->fields + record->count; field++)
        if (is_blank(field->name) || is_blank(field->help))
            return complain(record, field->name, "no explanation");
    return !is_blank(record->help) || complain(record, "itself", "no explanation");
}

static bool has_sound_names(const struct record *record)
{
    for (const struct field *field = record->fields; field < record->fields + record->count; field++) {
        if (record_field(record, field->name) != field)
            return complain(record, field->name, "the name is used twice");
        if (field->high && !record_field(record, field->high))
            return complain(record, field->name, "its upper half is no field");
        if ((field->names || field->flags) && !field_is_integer(field))
            return complain(record, field->name, "named values, but no number");
    }
    return true;
}

static void fields_leave_no_gaps_and_do_not_overlap(void **state)
{
    (void)state;
    assert_int_equal(count_faults(tiles), 0);
}

static void every_field_is_explained(void **state)
{
    (void)state;
    assert_int_equal(count_faults(is_explained), 0);
}

static void field_names_are_unique_and_refer_to_fields(void **state)
{
    (void)state;
    assert_int_equal(count_faults(has_sound_names), 0);
}

static void every_finding_says_what_happens_and_what_to_do(void **state)
{
    const struct registry *registry = formats_registry();

    (void)state;
    for (size_t i = 0; i < registry->count; i++)
        for (size_t k = 0; k < registry->formats[i]->checking.problem_count; k++) {
            const struct problem *problem = &registry->formats[i]->checking.problems[k];

            if (is_blank(problem->id) || is_blank(problem->effect) || is_blank(problem->advice))
                fail_msg("finding %zu of %s is incomplete", k, registry->formats[i]->name);
        }
}

int run_field_table_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fields_leave_no_gaps_and_do_not_overlap),
        cmocka_unit_test(every_field_is_explained),
        cmocka_unit_test(field_names_are_unique_and_refer_to_fields),
        cmocka_unit_test(every_finding_says_what_happens_and_what_to_do),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
