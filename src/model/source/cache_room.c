#include "model/source/cache_room.h"

#include "base/bytes.h"
#include "base/io.h"
#include "base/read_watch.h"
#include "base/text.h"
#include "base/units.h"

enum { WORTH_ANNOUNCING = 32 << 20 };

static void (*announce)(const char *announcement);

void cache_room_set_listener(void (*listener)(const char *announcement))
{
    announce = listener;
}

static uint64_t free_space(void)
{
    struct arena arena = { 0 };
    const uint64_t room = io_free_space(io_user_folder(&arena, FOLDER_CACHE));

    arena_free(&arena);
    return room;
}

bool cache_room_is_ample(uint64_t size)
{
    return size <= free_space() / 2;
}

bool cache_room_claim(const char *name, struct cache_need need, struct error *err)
{
    const uint64_t size = need.size ? need.size : need.least, room = free_space();
    const char *bound = need.size ? "up to" : "at least";
    struct arena arena = { 0 };
    struct text text = { .arena = &arena };

    if (need.least > room)
        return read_failed(err,
                           "%s has to be unpacked into the cache folder, where it takes %s %s and %s are free; point "
                           "XDG_CACHE_HOME at a folder with room",
                           name, bound, SIZE_TEXT(size), SIZE_TEXT(room));
    if (!announce || (size < WORTH_ANNOUNCING && size <= room))
        return true;
    text_printf(&text, "unpacking %s into the cache folder, where it takes %s %s", name, bound, SIZE_TEXT(size));
    if (size > room)
        text_printf(&text, "; only %s are free, so it fits only if the rest is zeros", SIZE_TEXT(room));
    announce(text_string(&text));
    arena_free(&arena);
    return true;
}
