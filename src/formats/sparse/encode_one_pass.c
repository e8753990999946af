/*
 * Writes a sparse file while its data is read, once. A chunk's header is known only when the chunk ends, so room is
 * left for it, and it is filled in then. A second thread writes meanwhile.
 */
#include <errno.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "formats/sparse/internal.h"
#include "model/source/pipeline.h"

enum { RESERVED_AT_ONCE = 32 << 20 };

/* The pipeline's consumer. */
struct destination {
    int fd;
    const char *name;
    uint64_t reserved, largest_size;
};

struct writer {
    const struct sparse_header *header;
    struct pipeline *pipeline;
    struct job *job;
    uint64_t sent, size; /* the bytes between them are in the pipeline's room */
    struct chunk open;   /* the last chunk so far; it has no blocks before the first */
    size_t chunk_count;
    struct chunk late; /* one whose header's place was sent before it ended; the header follows the next packet */
};

uint64_t sparse_largest_size(const struct sparse_header *header, struct source *data)
{
    uint64_t size = header->file_header_size;

    for (uint32_t done = 0; done < header->total_blocks && !job_is_cancelled();) {
        const struct chunk chunk = blocks_at(data, done, header->total_blocks, header->block_size);
        const uint64_t most_chunks = chunk.type == CHUNK_RAW
                                         ? chunk.blocks
                                         : chunk.blocks / chunk_most_blocks(chunk.type, header->block_size) + 1;

        size += most_chunks * (header->chunk_header_size + (chunk.type == CHUNK_RAW ? header->block_size : 4U));
        done += chunk.blocks;
    }
    return size;
}

static bool fail_to_write(const struct destination *to, struct error *err)
{
    return error_set(err, "cannot write %s: %s", to->name, strerror(errno));
}

static bool write_packet(void *context, const struct packet *packet, const uint8_t *bytes, struct error *err)
{
    struct destination *to = context;

    /* Reserving the space first spares the filesystem a decision for every write. */
    if (packet->len == COPY_STEP && packet->place >= to->reserved) {
        const uint64_t len = min_u64(RESERVED_AT_ONCE, sub_floored(to->largest_size, packet->place));

        system_reserve_space(to->fd, packet->place, len);
        to->reserved = packet->place + len;
    }
    return io_write_at(to->fd, packet->place, bytes, packet->len) || fail_to_write(to, err);
}

static size_t header_len(const struct writer *writer, uint16_t type)
{
    return writer->header->chunk_header_size + (type == CHUNK_FILL ? 4U : 0U);
}

static bool send_late_header(struct writer *writer, struct error *err)
{
    const struct packet packet = { .len = header_len(writer, writer->late.type), .place = writer->late.offset };

    chunk_put_header(memset(pipeline_room(writer->pipeline), 0, packet.len), writer->header, &writer->late);
    writer->late.blocks = 0;
    return pipeline_send(writer->pipeline, packet, err);
}

/* Sends what is in the room. At most one chunk can have been open when it began to fill. */
static bool flush(struct writer *writer, struct error *err)
{
    const struct packet packet = { .len = (size_t)(writer->size - writer->sent), .place = writer->sent };

    writer->sent = writer->size;
    return pipeline_send(writer->pipeline, packet, err) && (!writer->late.blocks || send_late_header(writer, err));
}

/* Without `bytes`, it leaves room for a header. */
static bool append(struct writer *writer, const uint8_t *bytes, size_t len, struct error *err)
{
    for (size_t done = 0, part = 0; done < len; done += part) {
        const size_t used = (size_t)(writer->size - writer->sent);
        uint8_t *room = pipeline_room(writer->pipeline) + used;

        part = min_size(len - done, COPY_STEP - used);
        if (bytes)
            memcpy(room, bytes + done, part);
        else
            memset(room, 0, part);
        writer->size += part;
        if (used + part == COPY_STEP && !flush(writer, err))
            return false;
    }
    return true;
}

static void close_chunk(struct writer *writer)
{
    if (writer->open.offset < writer->sent)
        writer->late = writer->open;
    else
        chunk_put_header(pipeline_room(writer->pipeline) + (writer->open.offset - writer->sent), writer->header,
                         &writer->open);
}

static bool open_chunk(struct writer *writer, const struct chunk *kind, struct error *err)
{
    if (writer->open.blocks)
        close_chunk(writer);
    writer->open = (struct chunk){ .offset = writer->size, .value = kind->value, .type = kind->type };
    return chunks_are_within_limit(++writer->chunk_count, err) &&
           append(writer, NULL, header_len(writer, kind->type), err);
}

static bool write_blocks(void *context, struct chunk chunk, const uint8_t *bytes, struct error *err)
{
    struct writer *writer = context;
    struct chunk *open = &writer->open;
    const uint32_t block_size = writer->header->block_size, most = chunk_most_blocks(chunk.type, block_size);

    for (uint32_t done = 0, taken = 0; done < chunk.blocks; done += taken) {
        if ((open->type != chunk.type || open->value != chunk.value || open->blocks == most) &&
            !open_chunk(writer, &chunk, err))
            return false;
        taken = (uint32_t)min_u64(chunk.blocks - done, most - open->blocks);
        open->blocks += taken;
        if (chunk.type == CHUNK_RAW &&
            !append(writer, bytes + (size_t)done * block_size, (size_t)taken * block_size, err))
            return false;
    }
    /* The pipeline counts what it is sent. */
    return job_advance(writer->job, chunk.type == CHUNK_RAW ? 0 : (uint64_t)chunk.blocks * block_size, err);
}

static bool finish(struct writer *writer, struct error *err)
{
    const struct packet first = { .len = writer->header->file_header_size };

    close_chunk(writer);
    if (!flush(writer, err))
        return false;
    sparse_put_header(memset(pipeline_room(writer->pipeline), 0, first.len), writer->header, writer->chunk_count);
    return pipeline_send(writer->pipeline, first, err);
}

bool sparse_write_in_one_pass(const struct sparse_header *header, struct source *data, uint64_t largest_size, int fd,
                              const char *name, struct job *job, struct error *err)
{
    struct destination to = { .fd = fd, .name = name, .largest_size = largest_size };
    struct writer writer = { .header = header,
                             .pipeline = pipeline_start(write_packet, &to, largest_size, job),
                             .job = job };
    const bool ok = append(&writer, NULL, header->file_header_size, err) &&
                    blocks_visit(data, header->total_blocks, header->block_size, job, write_blocks, &writer, err) &&
                    finish(&writer, err);

    /* More may have been reserved than was needed. */
    return pipeline_finish(writer.pipeline, ok, err) &&
           (ftruncate(fd, (off_t)writer.size) == 0 || fail_to_write(&to, err));
}
