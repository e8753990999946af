#include "model/source/checkpoints.h"

#include <stdatomic.h>
#include <stdlib.h>

/* One takes 40 KiB with zlib, and 90 KiB with ISA-L. While many streams are open, each gets fewer. */
enum { CLOSEST = 2 << 20, MOST_OF_ONE = 128, MOST_OF_ALL = 192, ALWAYS_GRANTED = 8 };

static _Atomic size_t count_of_all;

static void drop(struct parked_cursor checkpoint)
{
    checkpoint.decoder->close(checkpoint.decoder);
    count_of_all--;
}

static void drop_every_second(struct checkpoints *checkpoints)
{
    struct parked_cursor *items = checkpoints->list.items;

    for (size_t i = 0; i < checkpoints->list.count; i++)
        if (i % 2)
            items[i / 2] = items[i];
        else
            drop(items[i]);
    checkpoints->list.count /= 2;
    checkpoints->thinnings++;
}

void checkpoints_offer(struct checkpoints *checkpoints, struct parked_cursor cursor)
{
    const size_t count = checkpoints->list.count;
    const uint64_t last = count ? checkpoints->list.items[count - 1].position : 0;

    if (cursor.position < last + ((uint64_t)CLOSEST << checkpoints->thinnings))
        return;
    cursor.decoder = cursor.decoder->copy(cursor.decoder);
    if (!cursor.decoder)
        return;
    VEC_PUSH(NULL, &checkpoints->list, cursor);
    count_of_all++;
    if (count % 2 && (count >= MOST_OF_ONE || (count >= ALWAYS_GRANTED && count_of_all > MOST_OF_ALL)))
        drop_every_second(checkpoints);
}

static size_t count_up_to(const struct checkpoints *checkpoints, uint64_t offset)
{
    FIND_LAST(count, checkpoints->list.count + 1, checkpoints->list.items[count - 1].position <= offset);
    return count;
}

struct parked_cursor checkpoints_before(const struct checkpoints *checkpoints, uint64_t offset)
{
    const size_t count = count_up_to(checkpoints, offset);

    return count ? checkpoints->list.items[count - 1] : (struct parked_cursor){ 0 };
}

uint64_t checkpoints_after(const struct checkpoints *checkpoints, uint64_t offset)
{
    const size_t count = count_up_to(checkpoints, offset);

    return count < checkpoints->list.count ? checkpoints->list.items[count].position : UINT64_MAX;
}

void checkpoints_free(struct checkpoints *checkpoints)
{
    VEC_EACH (const struct parked_cursor, checkpoint, &checkpoints->list)
        drop(*checkpoint);
    free(checkpoints->list.items);
}
