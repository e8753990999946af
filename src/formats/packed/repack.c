/* Packs new bytes as the old ones were: stream by stream, and only those streams whose bytes have changed. */
#include <stdlib.h>

#include "base/job.h"
#include "base/units.h"
#include "codec/encode.h"
#include "formats/cpio/cpio.h"
#include "formats/devicetree/devicetree.h"
#include "formats/packed/internal.h"
#include "model/edit/edit.h"
#include "model/source/runlist.h"
#include "model/source/search.h"

struct repacker {
    const struct packed *packed;
    struct edit *edit;
    struct source *bytes;
    struct runlist *payload; /* without MediaTek's header */
    struct arena scratch;
};

/* Streams that are packed again as one, and the new bytes that take their place. */
struct stream_group {
    const struct packed_stream *first, *last;
    struct range bytes;
    uint64_t next; /* where the next stream starts, or else the payload ends */
};

typedef VEC(uint64_t) offset_list;

static offset_list archive_starts(struct arena *arena, struct source *source)
{
    offset_list starts = { 0 };

    if (!cpio_starts_at(source, 0))
        return starts;

    const struct cpio_index index = cpio_read(arena, source);
    VEC_EACH (const struct cpio_entry, entry, &index.entries)
        if (entry->archive == starts.count)
            VEC_PUSH(arena, &starts, entry->stored.start);
    return starts;
}

/* Where the archive that started at `old_offset` starts now; 0 if none started there. */
static uint64_t moved_start(const offset_list *before, const offset_list *after, uint64_t old_offset)
{
    FIND_LAST(found, before->count, before->items[found] <= old_offset);
    return before->count && before->count == after->count && before->items[found] == old_offset ? after->items[found]
                                                                                                : 0;
}

static bool has_bytes(struct source *source, uint64_t offset, const uint8_t *bytes, size_t len)
{
    enum { STEP = 64 * 1024 };

    for (size_t done = 0; done < len; done += STEP)
        if (!source_has(source, offset + done, bytes + done, min_size(len - done, STEP)))
            return false;
    return true;
}

static void add_word(struct runlist *list, struct arena *arena, uint64_t value)
{
    uint8_t word[WORD];

    put_le(word, sizeof word, value);
    runlist_add_bytes(list, arena, word, sizeof word);
}

/* `bytes` are the group's. Returns how far the old payload is used up, or 0. */
static uint64_t add_streams(struct repacker *repacker, const struct stream_group *group, const uint8_t *bytes,
                            struct error *err)
{
    struct arena *arena = edit_arena(repacker->edit);
    struct source *old = repacker->packed->payload;
    const struct codec *codec = group->first->codec;
    const uint64_t start = group->first->unpacked.start, old_len = range_end(group->last->unpacked) - start;
    const uint64_t end = range_end(group->last->stored);
    size_t len = (size_t)group->bytes.len;

    if (len == old_len && has_bytes(repacker->packed->unpacking.bytes, start, bytes, len)) {
        runlist_add_written(repacker->payload, old, group->first->stored.start, end - group->first->stored.start);
        return end;
    }
    if (!codec) {
        runlist_add_bytes(repacker->payload, arena, bytes, len);
        return end;
    }

    const uint8_t *encoded = codec_encode(arena, codec, bytes, len, &len, err);
    if (!encoded)
        return 0;
    runlist_add(repacker->payload, run_data(source_borrow(arena, encoded, len), 0, len));
    edit_note(repacker->edit, "the changed data is compressed with %s again", codec->name);

    /* Some tools append the unpacked size. lz4's decoder may have taken it as the end of its stream. */
    const bool size_follows = group->next - end >= WORD && old_len && source_le(old, end, WORD) == old_len;
    if (size_follows || (group->last->codec == &lz4_legacy_codec && source_le(old, end - WORD, WORD) == old_len))
        add_word(repacker->payload, arena, group->bytes.len);
    return size_follows ? end + WORD : end;
}

static bool add_group(struct repacker *repacker, const struct stream_group *group, struct error *err)
{
    const struct packed *packed = repacker->packed;
    struct runlist *payload = repacker->payload;

    if (group->bytes.len > MOST_UNPACKED)
        return error_set(err, "it would unpack to more than the limit of %s", SIZE_TEXT(MOST_UNPACKED));
    /* The kernel finds a plain archive only on a multiple of 4. */
    if (!group->first->codec && (group->first->stored.start - packed->start) % CPIO_ALIGNMENT == 0)
        runlist_add(payload, run_zeros(round_up(payload->source.size, CPIO_ALIGNMENT) - payload->source.size));

    uint8_t *bytes = memory_resize(NULL, (size_t)group->bytes.len + 1);
    const uint64_t used = source_read(repacker->bytes, group->bytes.start, bytes, (size_t)group->bytes.len, err)
                              ? add_streams(repacker, group, bytes, err)
                              : 0;
    free(bytes);
    if (used)
        runlist_add_written(payload, packed->payload, used, group->next - used);
    return used;
}

/* Joined archives stay in streams of their own. Any other streams in a row become one. */
static bool add_groups(struct repacker *repacker, struct error *err)
{
    const struct packed *packed = repacker->packed;
    const struct packed_stream *streams = packed->unpacking.streams.items;
    const size_t count = packed->unpacking.streams.count;
    const offset_list before = archive_starts(&repacker->scratch, packed->unpacking.bytes);
    const offset_list after = archive_starts(&repacker->scratch, repacker->bytes);
    struct stream_group group = { .first = streams };

    runlist_add_written(repacker->payload, packed->payload, packed->start, streams->stored.start - packed->start);
    for (size_t i = 0; i < count; i++) {
        const bool is_last = i + 1 == count;
        const uint64_t end =
            is_last ? repacker->bytes->size : moved_start(&before, &after, range_end(streams[i].unpacked));

        if (!is_last && end <= group.bytes.start)
            continue;
        group.last = &streams[i];
        group.bytes.len = end - group.bytes.start;
        group.next = is_last ? packed->payload->size : streams[i + 1].stored.start;
        if (!add_group(repacker, &group, err))
            return false;
        group = (struct stream_group){ .first = &streams[i + 1], .bytes.start = end };
    }
    return true;
}

/* With MediaTek's header, if the part has one, and whatever lay behind its payload. */
static struct source *with_header(const struct layer *layer, struct edit *edit, struct source *payload)
{
    const struct packed *packed = layer->state;
    struct runlist *part = runlist_new(edit_arena(edit));

    if (!packed->start)
        return payload;
    runlist_add_written(part, layer->source, 0, AT_PAYLOAD_SIZE);
    add_word(part, edit_arena(edit), payload->size);
    runlist_add_written(part, layer->source, AT_PAYLOAD_SIZE + WORD, MEDIATEK_SIZE - AT_PAYLOAD_SIZE - WORD);
    runlist_add_written(part, payload, 0, payload->size);
    runlist_add_written(part, layer->source, packed->payload->size, layer->source->size - packed->payload->size);
    return &part->source;
}

struct source *packed_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                             struct error *err)
{
    const struct packed *packed = layer->state;
    struct repacker repacker = {
        .packed = packed, .edit = edit, .bytes = bytes, .payload = runlist_new(edit_arena(edit))
    };
    const char *flaw = packed->claimed_end > layer->source->size ? "MediaTek's header claims more bytes than there are"
                                                                 : packed->unpacking.failure;

    (void)part;
    if (flaw) {
        error_record_with(err, REMEDY_CHECK, "it cannot be packed again without losing data: %s", flaw);
        return NULL;
    }
    if (!packed->unpacking.streams.count)
        return with_header(layer, edit, bytes);

    const bool ok = add_groups(&repacker, err) && job_check(err);
    arena_free(&repacker.scratch);
    return ok ? with_header(layer, edit, &repacker.payload->source) : NULL;
}

struct source *packed_with_trailer(struct image *image, struct edit *edit, struct source *trailer)
{
    const struct layer *layer = image_layer(image, &packed_format);
    const struct packed *packed = layer->state;
    struct runlist *payload = runlist_new(edit_arena(edit));

    runlist_add_written(payload, packed->payload, packed->start, packed->unpacking.end - packed->start);
    runlist_add_written(payload, trailer, 0, trailer->size);
    return with_header(layer, edit, &payload->source);
}

enum plain_kind { PLAIN_OTHER, PLAIN_ARCHIVE, PLAIN_DEVICETREE, PLAIN_ARM64_KERNEL, PLAIN_ZIMAGE };

static enum plain_kind plain_kind_of(struct source *source)
{
    enum { AT_ZIMAGE_MAGIC = 0x24, AT_ARM64_MAGIC = 0x38 };

    if (cpio_starts_at(source, 0))
        return PLAIN_ARCHIVE;
    if (source_has(source, AT_ARM64_MAGIC, "ARMd", WORD))
        return PLAIN_ARM64_KERNEL;
    if (source_has(source, AT_ZIMAGE_MAGIC, "\x18\x28\x6f\x01", WORD))
        return PLAIN_ZIMAGE;
    return devicetree_size_at(source, 0) ? PLAIN_DEVICETREE : PLAIN_OTHER;
}

static const char *method_of(const struct codec *codec)
{
    return !codec ? "not compressed" : codec == &lz4_codec ? "an lz4 frame" : codec->name;
}

struct source *packed_like(struct image *part, struct edit *edit, struct source *bytes, struct error *err)
{
    struct layer *layer = image_layer(part, &packed_format);
    const struct packed *packed = layer ? layer->state : NULL;
    struct source *stored = image_stored(part, err);
    const uint64_t start = source_has(bytes, 0, MEDIATEK_MAGIC, WORD) ? MEDIATEK_SIZE : 0;

    if (!stored)
        return NULL;

    const struct codec *old_codec = packed_codec_at(stored, packed ? packed->start : 0);
    const struct codec *codec = packed_codec_at(bytes, start);
    if (packed && old_codec && !codec && !start && !packed->unpacking.failure && packed->unpacking.bytes &&
        !packed_has_streams(bytes, 0) && plain_kind_of(bytes) == plain_kind_of(packed->unpacking.bytes))
        return packed_repack(layer, edit, NULL, bytes, err);
    if (codec != old_codec)
        edit_warn(edit, "%s was %s, and is now %s; the device may not be able to unpack it", part->path,
                  method_of(old_codec), method_of(codec));
    if (packed && devicetree_find(packed_trailer(part), 0) != NOT_FOUND && devicetree_find(bytes, 0) == NOT_FOUND)
        edit_warn(edit, "%s had device trees appended, and the new one has none", part->path);
    if (!packed || !packed->start || start || stored->size < MEDIATEK_SIZE)
        return bytes;
    edit_note(edit, "%s keeps its MediaTek header", part->path);
    return with_header(layer, edit, bytes);
}
