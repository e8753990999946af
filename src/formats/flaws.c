#include "formats/flaws.h"

const char *flaw_list_add(struct flaw_list *flaws, const struct problem *problem, const char *path, const char *format,
                          ...)
{
    va_list args;

    va_start(args, format);
    const char *message = arena_vprintf(flaws->arena, format, args);
    va_end(args);
    VEC_PUSH(flaws->arena, &flaws->list, (struct listed_flaw){ .problem = problem, .path = path, .message = message });
    return message;
}

const char *flaw_list_find(const struct flaw_list *flaws, const struct problem *problem)
{
    VEC_EACH (const struct listed_flaw, flaw, &flaws->list)
        if (flaw->problem == problem)
            return flaw->message;
    return NULL;
}

void flaw_list_report(const struct flaw_list *flaws, struct check *check)
{
    VEC_EACH (const struct listed_flaw, flaw, &flaws->list)
        check_report(check, flaw->problem, flaw->path, "%s", flaw->message);
}

const char *unique_name(struct dict *taken, const char *name)
{
    const char *base = *name ? name : "unnamed";
    void **slot = dict_slot(taken, base);
    size_t *uses = *slot ? *slot : (*slot = ARENA_NEW(taken->arena, size_t));

    /* A numbered name may be taken too. */
    return ++*uses == 1 ? base : unique_name(taken, arena_printf(taken->arena, "%s.%zu", base, *uses));
}
