#include "codec/puff.h"

#include "base/job.h"

/* RFC 1951 */
enum { BLOCK_STORED, BLOCK_FIXED, BLOCK_DYNAMIC };
enum { LONGEST_CODE = 15, END_OF_BLOCK = 256, FIRST_LENGTH = 257, LONGEST_MATCH = 258, SHORTEST_MATCH = 3 };
enum { LENGTH_SYMBOLS = 29, DISTANCE_SYMBOLS = 30, MOST_LITERAL_CODES = 288, MOST_DISTANCE_CODES = 32 };
enum { META_CODES = 19, FIRST_REPEAT = 16 };
/* The puffed form */
enum { MATCH_MARK = 0x80, LONG_MARK = 0x7f, LONG_RUN = 128, LONGEST_RUN = 65663, LONG_MATCH = 130, END_MARK = 0x81 };
enum { FINAL_BIT = 0x80, TYPE_SHIFT = 5 };

static const uint8_t meta_order[META_CODES] = { 16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15 };

/* Symbols 16 to 18 of the code lengths. In a puff, each is one byte: `first_byte` plus its extra bits. */
static const struct repeat {
    uint8_t extra_bits, fewest, first_byte;
} repeats[] = { { 2, 3, 16 }, { 3, 3, 20 }, { 7, 11, 28 } };

static uint32_t length_extra_bits(uint32_t index)
{
    return index < 8 || index == LENGTH_SYMBOLS - 1 ? 0 : index / 4 - 1;
}

static uint32_t length_base(uint32_t index)
{
    if (index == LENGTH_SYMBOLS - 1)
        return LONGEST_MATCH;
    return SHORTEST_MATCH + (index < 8 ? index : (4 + index % 4) << length_extra_bits(index));
}

static uint32_t distance_extra_bits(uint32_t index)
{
    return index < 4 ? 0 : index / 2 - 1;
}

/* Less one, as a puff stores distances. */
static uint32_t distance_base(uint32_t index)
{
    return index < 4 ? index : (2 + index % 2) << distance_extra_bits(index);
}

static uint32_t highest_bit(uint32_t value)
{
    return 31 - (uint32_t)__builtin_clz(value);
}

static uint32_t length_index(uint32_t length)
{
    const uint32_t above = length - SHORTEST_MATCH;

    if (length == LONGEST_MATCH)
        return LENGTH_SYMBOLS - 1;
    return above < 8 ? above : 4 * (highest_bit(above) - 1) + (above >> (highest_bit(above) - 2) & 3);
}

static uint32_t distance_index(uint32_t distance)
{
    return distance < 4 ? distance : 2 * highest_bit(distance) + (distance >> (highest_bit(distance) - 1) & 1);
}

/* A canonical Huffman code. It may be incomplete. */
enum { QUICK_BITS = 10 };

struct huffman {
    uint32_t count;
    uint8_t lengths[MOST_LITERAL_CODES];
    uint16_t codes[MOST_LITERAL_CODES]; /* in the order in which their bits are stored */
    uint16_t quick[1 << QUICK_BITS];    /* by the next bits: the symbol plus one, or 0 for a longer code */
};

static bool huffman_build(struct huffman *huffman, const uint8_t *lengths, uint32_t count, struct error *err)
{
    uint32_t next = 0;

    huffman->count = count;
    memcpy(huffman->lengths, lengths, count);
    memset(huffman->quick, 0, sizeof huffman->quick);
    for (uint32_t length = 1; length <= LONGEST_CODE; length++, next <<= 1)
        for (uint32_t symbol = 0; symbol < count; symbol++) {
            uint32_t reversed = 0;

            if (lengths[symbol] != length)
                continue;
            if (next >> length)
                return error_set(err, "a deflate block has more Huffman codes than fit");
            for (uint32_t bit = 0; bit < length; bit++)
                reversed = reversed << 1 | (next >> bit & 1);
            huffman->codes[symbol] = (uint16_t)reversed;
            for (uint32_t bits = reversed; length <= QUICK_BITS && bits < 1U << QUICK_BITS; bits += 1U << length)
                huffman->quick[bits] = (uint16_t)(symbol + 1);
            next++;
        }
    return true;
}

struct block_codes {
    struct huffman literals, distances;
};

static bool build_fixed_codes(struct block_codes *codes, struct error *err)
{
    uint8_t literals[MOST_LITERAL_CODES], distances[DISTANCE_SYMBOLS];

    for (uint32_t symbol = 0; symbol < MOST_LITERAL_CODES; symbol++)
        literals[symbol] = symbol < 144 || symbol >= 280 ? 8 : symbol < 256 ? 9 : 7;
    memset(distances, 5, sizeof distances);
    return huffman_build(&codes->literals, literals, MOST_LITERAL_CODES, err) &&
           huffman_build(&codes->distances, distances, DISTANCE_SYMBOLS, err);
}

/* The code lengths of a dynamic block, as they come together. Repeats may run from one code into the other. */
struct code_lengths {
    uint32_t literals, wanted, count;
    uint8_t lengths[MOST_LITERAL_CODES + MOST_DISTANCE_CODES];
};

static struct code_lengths code_lengths_for(const uint8_t counts[3])
{
    const uint32_t literals = FIRST_LENGTH + counts[0];

    return (struct code_lengths){ .literals = literals, .wanted = literals + counts[1] + 1 };
}

static bool add_code_lengths(struct code_lengths *all, uint32_t symbol, uint32_t extra, struct error *err)
{
    const uint32_t times = symbol < FIRST_REPEAT ? 1 : repeats[symbol - FIRST_REPEAT].fewest + extra;

    if (all->count + times > all->wanted || (symbol == FIRST_REPEAT && !all->count))
        return error_set(err, "a deflate block repeats a code length out of bounds");
    memset(all->lengths + all->count,
           symbol < FIRST_REPEAT    ? (int)symbol
           : symbol == FIRST_REPEAT ? all->lengths[all->count - 1]
                                    : 0,
           times);
    all->count += times;
    return true;
}

static bool build_dynamic_codes(struct block_codes *codes, const struct code_lengths *all, struct error *err)
{
    return huffman_build(&codes->literals, all->lengths, all->literals, err) &&
           huffman_build(&codes->distances, all->lengths + all->literals, all->wanted - all->literals, err);
}

/* From deflate to puff. Running out of bits or of room sticks, and is tested once for each symbol. */

struct puffer {
    const uint8_t *bytes;
    uint64_t at, end; /* bits */
    uint8_t *puff;
    size_t len, room;
    size_t run; /* how many literals at the end of `puff` still lack their count */
    bool is_full;
};

static uint32_t peek(const struct puffer *puffer)
{
    const uint64_t first = puffer->at / 8, available = sub_floored((puffer->end + 7) / 8, first);

    if (available >= 4)
        return le32(puffer->bytes + first) >> puffer->at % 8;
    return available ? (uint32_t)get_le(puffer->bytes + first, (size_t)available) >> puffer->at % 8 : 0;
}

/* At most 16 bits. */
static uint32_t take(struct puffer *puffer, uint32_t count)
{
    const uint32_t value = peek(puffer) & ((1U << count) - 1);

    puffer->at += count;
    return value;
}

static bool is_sound(const struct puffer *puffer, struct error *err)
{
    if (puffer->at > puffer->end)
        return error_set(err, "a deflate block runs past the end that the patch gives it");
    return !puffer->is_full || error_set(err, "a deflate block holds more than the patch says");
}

static bool take_symbol(struct puffer *puffer, const struct huffman *huffman, uint32_t *symbol, struct error *err)
{
    const uint32_t bits = peek(puffer), quick = huffman->quick[bits & ((1U << QUICK_BITS) - 1)];

    for (*symbol = quick ? quick - 1 : 0; !quick && *symbol < huffman->count; ++*symbol) {
        const uint32_t length = huffman->lengths[*symbol];

        if (length > QUICK_BITS && huffman->codes[*symbol] == (bits & ((1U << length) - 1)))
            break;
    }
    if (*symbol == huffman->count)
        return error_set(err, "a deflate block uses a Huffman code that it does not define");
    puffer->at += huffman->lengths[*symbol];
    return is_sound(puffer, err);
}

/* Puts a number of `size` bytes before the last `behind` bytes of the puff. */
static void insert_number(struct puffer *puffer, size_t behind, uint32_t value, size_t size)
{
    uint8_t *place = puffer->puff + puffer->len - behind;

    puffer->is_full |= puffer->room - puffer->len < size;
    if (puffer->is_full)
        return;
    memmove(place + size, place, behind);
    put_be(place, size, value);
    puffer->len += size;
}

static void end_run(struct puffer *puffer)
{
    const uint32_t run = (uint32_t)puffer->run;

    if (run >= LONG_RUN)
        insert_number(puffer, run, LONG_MARK << 16 | (run - LONG_RUN), 3);
    else if (run)
        insert_number(puffer, run, run - 1, 1);
    puffer->run = 0;
}

static void add_literal(struct puffer *puffer, uint32_t literal)
{
    puffer->is_full |= puffer->len == puffer->room;
    if (puffer->is_full)
        return;
    puffer->puff[puffer->len++] = (uint8_t)literal;
    if (++puffer->run == LONGEST_RUN)
        end_run(puffer);
}

static void add_number(struct puffer *puffer, uint32_t value, size_t size)
{
    end_run(puffer);
    insert_number(puffer, 0, value, size);
}

static bool puff_code_lengths(struct puffer *puffer, struct block_codes *codes, struct error *err)
{
    uint8_t counts[3], meta_lengths[META_CODES] = { 0 };
    struct huffman meta;

    for (size_t i = 0; i < sizeof counts; i++) {
        counts[i] = (uint8_t)take(puffer, i < 2 ? 5 : 4);
        add_number(puffer, counts[i], 1);
    }
    for (uint32_t i = 0, count = counts[2] + 4U; i < count; i += 2) {
        const uint32_t high = take(puffer, 3), low = i + 1 < count ? take(puffer, 3) : 0;

        meta_lengths[meta_order[i]] = (uint8_t)high;
        if (i + 1 < count)
            meta_lengths[meta_order[i + 1]] = (uint8_t)low;
        add_number(puffer, high << 4 | low, 1);
    }
    if (!huffman_build(&meta, meta_lengths, META_CODES, err))
        return false;

    struct code_lengths all = code_lengths_for(counts);
    for (uint32_t symbol = 0; all.count < all.wanted;) {
        if (!take_symbol(puffer, &meta, &symbol, err))
            return false;

        const struct repeat *repeat = symbol < FIRST_REPEAT ? NULL : &repeats[symbol - FIRST_REPEAT];
        const uint32_t extra = repeat ? take(puffer, repeat->extra_bits) : 0;
        add_number(puffer, repeat ? repeat->first_byte + extra : symbol, 1);
        if (!add_code_lengths(&all, symbol, extra, err))
            return false;
    }
    return build_dynamic_codes(codes, &all, err);
}

static bool puff_symbols(struct puffer *puffer, const struct block_codes *codes, struct error *err)
{
    for (uint32_t symbol = 0, index = 0; take_symbol(puffer, &codes->literals, &symbol, err);) {
        if (symbol < END_OF_BLOCK) {
            add_literal(puffer, symbol);
            continue;
        }
        if (symbol == END_OF_BLOCK)
            return true;
        if (symbol - FIRST_LENGTH >= LENGTH_SYMBOLS)
            return error_set(err, "a deflate block has a match of an impossible length");

        const uint32_t length =
            length_base(symbol - FIRST_LENGTH) + take(puffer, length_extra_bits(symbol - FIRST_LENGTH));
        if (!take_symbol(puffer, &codes->distances, &index, err))
            return false;
        if (index >= DISTANCE_SYMBOLS)
            return error_set(err, "a deflate block has a match at an impossible distance");
        if (length >= LONG_MATCH)
            add_number(puffer, (MATCH_MARK | LONG_MARK) << 8 | (length - LONG_MATCH), 2);
        else
            add_number(puffer, MATCH_MARK | (length - SHORTEST_MATCH), 1);
        add_number(puffer, distance_base(index) + take(puffer, distance_extra_bits(index)), 2);
    }
    return false;
}

static bool puff_stored_bytes(struct puffer *puffer, struct error *err)
{
    const uint32_t len = take(puffer, 16), inverted = take(puffer, 16);

    if ((len ^ inverted) != UINT16_MAX)
        return error_set(err, "a stored deflate block gives two different lengths");
    for (uint32_t i = 0; i < len; i++)
        add_literal(puffer, take(puffer, 8));
    return true;
}

static bool puff_block(struct puffer *puffer, struct error *err)
{
    const uint32_t is_final = take(puffer, 1), type = take(puffer, 2);
    const uint32_t skipped = type == BLOCK_STORED ? take(puffer, (uint32_t)(-puffer->at % 8)) : 0;
    const size_t header_at = puffer->len;
    struct block_codes codes;

    if (type > BLOCK_DYNAMIC)
        return error_set(err, "a deflate block has the unknown type 3");
    add_number(puffer, is_final * FINAL_BIT | type << TYPE_SHIFT | skipped, 1);
    if (type != BLOCK_STORED &&
        !(type == BLOCK_FIXED ? build_fixed_codes(&codes, err) : puff_code_lengths(puffer, &codes, err)))
        return false;
    insert_number(puffer, puffer->len - header_at, (uint32_t)(puffer->len - header_at - 1), 2);
    if (!(type == BLOCK_STORED ? puff_stored_bytes(puffer, err) : puff_symbols(puffer, &codes, err)))
        return false;
    add_number(puffer, (MATCH_MARK | LONG_MARK) << 8 | END_MARK, 2);
    return is_sound(puffer, err);
}

bool puff_from_deflate(const uint8_t *bytes, struct range bits, uint8_t *puff, size_t *len, struct error *err)
{
    struct puffer puffer = { .bytes = bytes, .at = bits.start, .end = range_end(bits), .room = *len };

    puffer.puff = puff;
    /* No block is shorter than a byte, so what is left then only pads the last one. */
    while (puffer.end - puffer.at >= 8)
        if (!puff_block(&puffer, err) || !job_check(err))
            return false;
    *len = puffer.len;
    return true;
}

/* From puff to deflate. */

bool bits_flush(struct bit_writer *writer, struct error *err)
{
    const size_t held = writer->held;

    writer->held = 0;
    return !held || writer->sink(writer->context, writer->buffer, held, err);
}

bool bits_write(struct bit_writer *writer, uint32_t value, uint32_t count, struct error *err)
{
    uint32_t pending = (uint32_t)(writer->written % 8);

    writer->pending |= (value & ((UINT64_C(1) << count) - 1)) << pending;
    writer->written += count;
    for (pending += count; pending >= 8; pending -= 8, writer->pending >>= 8)
        writer->buffer[writer->held++] = (uint8_t)writer->pending;
    return writer->held < sizeof writer->buffer - 8 || bits_flush(writer, err);
}

struct huffer {
    const uint8_t *puff;
    size_t left;
    struct bit_writer *writer;
};

static const uint8_t *next_bytes(struct huffer *huffer, size_t count, struct error *err)
{
    if (count > huffer->left) {
        error_record(err, "the patched form of a deflate block is cut off");
        return NULL;
    }
    huffer->left -= count;
    huffer->puff += count;
    return huffer->puff - count;
}

static bool next_number(struct huffer *huffer, size_t size, uint32_t *value, struct error *err)
{
    const uint8_t *bytes = next_bytes(huffer, size, err);

    *value = bytes ? (uint32_t)get_be(bytes, size) : 0;
    return bytes;
}

static bool write_symbol(struct bit_writer *writer, const struct huffman *huffman, uint32_t symbol, struct error *err)
{
    if (symbol >= huffman->count || !huffman->lengths[symbol])
        return error_set(err, "the patched form of a deflate block uses a symbol that has no code");
    return bits_write(writer, huffman->codes[symbol], huffman->lengths[symbol], err);
}

static bool write_meta_code(struct huffer *header, uint32_t count, struct huffman *meta, struct error *err)
{
    const uint8_t *pairs = next_bytes(header, (count + 1) / 2, err);
    uint8_t lengths[META_CODES] = { 0 };

    for (uint32_t i = 0; pairs && i < count; i++) {
        lengths[meta_order[i]] = (i % 2 ? pairs[i / 2] : pairs[i / 2] >> 4) & 7;
        if (!bits_write(header->writer, lengths[meta_order[i]], 3, err))
            return false;
    }
    return pairs && huffman_build(meta, lengths, META_CODES, err);
}

static bool write_code_lengths(struct huffer *header, struct block_codes *codes, struct error *err)
{
    struct bit_writer *writer = header->writer;
    const uint8_t *counts = next_bytes(header, 3, err);
    struct huffman meta;

    if (counts && (counts[0] > 31 || counts[1] > 31 || counts[2] > 15))
        return error_set(err, "the patched form of a deflate block has too many codes");
    if (!counts || !bits_write(writer, counts[0] | (uint32_t)counts[1] << 5 | (uint32_t)counts[2] << 10, 14, err) ||
        !write_meta_code(header, counts[2] + 4U, &meta, err))
        return false;

    struct code_lengths all = code_lengths_for(counts);
    for (uint32_t byte = 0; all.count < all.wanted;) {
        if (!next_number(header, 1, &byte, err))
            return false;

        const uint32_t kind = byte >= repeats[2].first_byte ? 2 : byte >= repeats[1].first_byte;
        const bool is_repeat = byte >= FIRST_REPEAT;
        const uint32_t symbol = is_repeat ? FIRST_REPEAT + kind : byte,
                       extra = is_repeat ? byte - repeats[kind].first_byte : 0;
        if (extra >> repeats[kind].extra_bits)
            return error_set(err, "the patched form of a deflate block repeats a code length too often");
        if (!write_symbol(writer, &meta, symbol, err) ||
            !bits_write(writer, extra, is_repeat ? repeats[kind].extra_bits : 0, err) ||
            !add_code_lengths(&all, symbol, extra, err))
            return false;
    }
    return build_dynamic_codes(codes, &all, err);
}

/* What a puff has next: literals, a match, or neither at the end of a block. */
struct item {
    const uint8_t *literals;
    uint32_t length, distance;
};

static bool next_item(struct huffer *huffer, struct item *item, struct error *err)
{
    uint32_t mark = 0, more = 0;

    *item = (struct item){ 0 };
    if (!next_number(huffer, 1, &mark, err))
        return false;

    const bool is_match = mark & MATCH_MARK, is_long = (mark & LONG_MARK) == LONG_MARK;
    if (is_long && !next_number(huffer, is_match ? 1 : 2, &more, err))
        return false;
    if (!is_match) {
        item->length = is_long ? LONG_RUN + more : mark + 1;
        return (item->literals = next_bytes(huffer, item->length, err));
    }
    if (more == END_MARK)
        return true;
    item->length = is_long ? LONG_MATCH + more : SHORTEST_MATCH + (mark & LONG_MARK);
    return next_number(huffer, 2, &item->distance, err) &&
           ((item->length <= LONGEST_MATCH && item->distance <= INT16_MAX) ||
            error_set(err, "the patched form of a deflate block has an impossible match"));
}

static bool write_match(struct bit_writer *writer, const struct block_codes *codes, struct item match,
                        struct error *err)
{
    const uint32_t length = length_index(match.length), distance = distance_index(match.distance);

    return write_symbol(writer, &codes->literals, FIRST_LENGTH + length, err) &&
           bits_write(writer, match.length - length_base(length), length_extra_bits(length), err) &&
           write_symbol(writer, &codes->distances, distance, err) &&
           bits_write(writer, match.distance - distance_base(distance), distance_extra_bits(distance), err);
}

static bool write_symbols(struct huffer *huffer, const struct block_codes *codes, struct error *err)
{
    for (struct item item; next_item(huffer, &item, err);) {
        if (!item.length)
            return write_symbol(huffer->writer, &codes->literals, END_OF_BLOCK, err);
        if (!item.literals && !write_match(huffer->writer, codes, item, err))
            return false;
        for (uint32_t i = 0; item.literals && i < item.length; i++)
            if (!write_symbol(huffer->writer, &codes->literals, item.literals[i], err))
                return false;
    }
    return false;
}

static bool write_stored_bytes(struct huffer *huffer, uint32_t skipped, struct error *err)
{
    struct bit_writer *writer = huffer->writer;
    struct item run, end = { 0 };

    if (!next_item(huffer, &run, err) || (run.length && !next_item(huffer, &end, err)))
        return false;
    if ((run.length && !run.literals) || run.length > UINT16_MAX || end.length)
        return error_set(err, "the patched form of a stored deflate block is not one run of bytes");

    bool ok = bits_write(writer, skipped, (uint32_t)(-writer->written % 8), err) &&
              bits_write(writer, run.length | ~run.length << 16, 32, err);
    for (uint32_t i = 0; ok && i < run.length; i++)
        ok = bits_write(writer, run.literals[i], 8, err);
    return ok;
}

static bool write_block(struct huffer *huffer, struct error *err)
{
    struct huffer header = { .writer = huffer->writer };
    struct block_codes codes;
    uint32_t more = 0, first = 0;

    if (!next_number(huffer, 2, &more, err) || !(header.puff = next_bytes(huffer, more + 1, err)))
        return false;
    header.left = more + 1;
    next_number(&header, 1, &first, err);

    const uint32_t type = first >> TYPE_SHIFT & 3;
    if (type > BLOCK_DYNAMIC)
        return error_set(err, "the patched form of a deflate block has the unknown type 3");
    if (!bits_write(huffer->writer, first / FINAL_BIT | type << 1, 3, err))
        return false;
    if (type == BLOCK_STORED)
        return write_stored_bytes(huffer, first & ((1U << TYPE_SHIFT) - 1), err);
    return (type == BLOCK_FIXED ? build_fixed_codes(&codes, err) : write_code_lengths(&header, &codes, err)) &&
           write_symbols(huffer, &codes, err);
}

bool puff_to_deflate(const uint8_t *puff, size_t puff_len, struct bit_writer *writer, struct error *err)
{
    struct huffer huffer = { .puff = puff, .left = puff_len, .writer = writer };

    while (huffer.left)
        if (!write_block(&huffer, err) || !job_check(err))
            return false;
    return true;
}
