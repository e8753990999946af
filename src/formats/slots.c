#include "formats/slots.h"

#include <string.h>

const char *const slot_suffixes[] = { "_a", "_b", NULL };

const char *slot_suffix_of(const char *name)
{
    for (const char *const *suffix = slot_suffixes; *suffix; suffix++)
        if (text_ends_with(name, *suffix))
            return *suffix;
    return "";
}

bool has_slot_suffix(const char *name)
{
    return *slot_suffix_of(name);
}

const char *without_slot_suffix(struct arena *arena, const char *name)
{
    return arena_substring(arena, name, strlen(name) - strlen(slot_suffix_of(name)));
}
