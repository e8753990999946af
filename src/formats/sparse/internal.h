/* The index of a sparse image. It lasts as long as the document, and renews itself when a file's layout changes. */
#ifndef DROIDISK_FORMATS_SPARSE_INTERNAL_H
#define DROIDISK_FORMATS_SPARSE_INTERNAL_H

#include "formats/sparse/sparse.h"
#include "model/check/fix.h"
#include "model/save/save.h"

#define SPARSE_MAGIC UINT32_C(0xed26ff3a)

enum { CHUNK_RAW = 0xcac1, CHUNK_FILL, CHUNK_DONT_CARE, CHUNK_CRC32, CHUNK_LZ4 };
enum { FILE_HEADER_SIZE = 28, CHUNK_HEADER_SIZE = 12, LONGEST_HEADER = 64, START_SIZE = LONGEST_HEADER + 2 };
enum { AT_TOTAL_BLKS = 16, AT_TOTAL_CHUNKS = 20, AT_IMAGE_CHECKSUM = 24, AT_CHUNK_SZ = 4, AT_TOTAL_SZ = 8 };

struct chunk {
    uint64_t offset; /* of its header, in the file */
    uint32_t block, blocks;
    uint32_t value; /* of a FILL; for LZ4, its place in the input's list of those */
    uint16_t type;
};

typedef VEC(struct chunk) chunk_list;

struct sparse_header {
    uint32_t magic, block_size, total_blocks, total_chunks;
    uint16_t major, file_header_size, chunk_header_size;
};

/* Why reading a piece's chunks ended. */
enum stop { STOP_COMPLETE, STOP_BAD_HEADER, STOP_CUT_OFF, STOP_BAD_TYPE, STOP_BAD_SIZE, STOP_LIMIT };

enum crc_rule { CRC_FULL, CRC_WRITER, CRC_RULES };

struct crc_values {
    uint32_t by_rule[CRC_RULES];
};

/* One complete sparse image. A file holds several when pieces were joined with cat. */
struct piece {
    struct input *input;
    uint64_t start, end;
    struct sparse_header header;
    chunk_list chunks;
    enum stop stop;
    uint32_t blocks;               /* that its chunks cover */
    uint32_t first_data, data_end; /* blocks; equal if it has no RAW or FILL */
    bool has_inner_hole, is_foreign;
    size_t crc_count;
    VEC(struct crc_values) crcs; /* at each CRC32 chunk, and then at the end */
    uint64_t crcs_epoch;
};

struct lz4_chunk {
    uint64_t offset; /* of its header */
    struct source *packed, *unpacked;
};

struct input {
    const char *name;
    uint64_t number;
    struct source *source; /* NULL if it cannot be opened */
    struct source *packed; /* the file that it was unpacked from, if it was compressed on its own */
    const char *failure;
    const char *cut_off; /* the reason for bytes that lie past its end */
    char *read_failure;  /* on the heap; why its chunk headers could not all be read */
    bool indexed;
    uint64_t stamp, attempt;
    _Atomic size_t recent_chunk; /* a hint: most reads go front to back, and so need no search */
    VEC(struct piece) pieces;
    /* These outlast the index, since staged edits may refer to them. */
    struct arena lz4_arena;
    VEC(struct lz4_chunk *) lz4_chunks;
};

/* How the files of a set are named: `prefix`, a number, `suffix`. */
struct naming {
    const char *prefix, *suffix;
    uint64_t first_number;
    const char *packing; /* such as ".lz4", if each piece is compressed; or "" */
    bool is_certain;     /* the name alone says that this is a piece */
};

enum loss_kind { LOSS_PIECE, LOSS_LAST_PIECE, LOSS_DAMAGE };

struct loss {
    enum loss_kind kind;
    uint64_t first, end; /* blocks */
    const char *why;
};

struct sparse {
    struct source source;
    struct document *document;
    struct source *named; /* the file that was opened */
    struct naming naming;
    bool is_set;
    bool has_all_pieces; /* a package lists them, so none need be guessed to be absent */
    VEC(struct input) inputs;

    struct dict crc_memo; /* like the pieces' CRCs, only for the tree's thread: no read needs it */

    /* The index changes only while `epoch` is out of date. A thread that finds it so takes the lock. */
    _Atomic uint64_t epoch;
    pthread_mutex_t lock;
    struct arena reasons; /* of losses; runs keep pointing at them */
    struct arena merged;  /* holds the rest */
    VEC(struct piece *) pieces;
    VEC(struct piece *) by_block; /* those with data, if they do not overlap */
    VEC(struct loss) losses;
    const struct piece *overlapping;
    const char *doubt; /* why a piece may be absent, when nothing proves it */
    bool numbers_are_offsets;
    uint32_t block_size, total_blocks;
};

struct stored_crc {
    struct checksum checksum;
    size_t piece, chunk; /* chunk SIZE_MAX: the header's image_checksum */
};

typedef VEC(struct stored_crc) crc_list;

static inline bool sparse_has_pieces(const struct sparse *sparse)
{
    return sparse->is_set || sparse->pieces.count > 1;
}

/* lz4_chunk.c */
bool lz4_chunk_is_plausible(uint64_t packed_size, uint64_t unpacked_size);
/* Returns the chunk's `value`. */
uint32_t lz4_chunk_add(struct input *input, uint64_t offset, struct range packed, uint64_t unpacked_size);
/* NULL for a chunk of another type. */
const struct lz4_chunk *lz4_chunk_of(const struct piece *piece, const struct chunk *chunk);
bool lz4_chunk_unpacks(const struct lz4_chunk *lz4, struct error *err);
/* Whatever size its header gives. */
bool lz4_chunk_unpacks_to(const struct lz4_chunk *lz4, uint64_t size);

/* index.c */
struct sparse_header sparse_header_decode(const uint8_t *bytes);
bool sparse_header_is_usable(const struct sparse_header *header);
/* Whether these START_SIZE bytes are a header and a first chunk's type, whatever the magic says. */
bool sparse_start_is_plausible(const uint8_t *start);
/* Whether START_SIZE bytes after a piece's last chunk begin another piece, and not a trailer. */
bool sparse_piece_follows(const uint8_t *start);
uint64_t chunk_payload_size(const struct sparse_header *header, uint16_t type, uint32_t blocks);
/* Reads up to `most` chunks of the piece at `start`; with 0, as many as its header says. */
struct piece piece_read(struct input *input, uint64_t start, uint32_t most);
/* Places the chunk after those that the piece has. */
void piece_add_chunk(struct piece *piece, struct chunk chunk);
void piece_free(struct piece *piece);
/* The chunk that holds a block below piece->blocks. */
size_t piece_chunk_at(const struct piece *piece, uint64_t block);
/* The chunk at an offset of the file; past the last one, their count. */
size_t piece_chunk_stored_at(const struct piece *piece, uint64_t offset);
/* What this piece alone says about a byte of the image. */
struct run piece_map(const struct piece *piece, uint64_t offset);
/* Reads the headers again if the file's layout has changed, and says whether it did. */
bool input_refresh(struct input *input);
/* The bytes after its last chunk. */
struct range input_trailer(const struct input *input);
void input_free(struct input *input);

/* naming.c */
void sparse_find_inputs(struct sparse *sparse, const struct layer *layer);
/* Whether the name alone says that the file is a piece, and whether it leaves that possible. */
bool sparse_name_is_piece(const char *name);
bool sparse_name_is_numbered(const char *name);

/* merge.c */
void sparse_refresh(struct sparse *sparse);
struct run sparse_map(struct source *source, uint64_t offset);
bool sparse_find(struct source *source, struct source *outer, uint64_t offset, struct range *found);
/* The piece whose RAW or FILL chunk gives the byte, or NULL; `*len` bytes from there have the same answer. */
struct piece *sparse_supplier(const struct sparse *sparse, uint64_t offset, uint64_t *len);
/* Whether a last piece of this size was probably cut off by the size limit. `largest` is 0 if it is alone. */
bool sparse_piece_looks_full(uint64_t size, uint64_t largest, uint32_t block_size, bool set_has_holes);

/* encode.c */
uint32_t chunk_most_blocks(uint16_t type, uint32_t block_size);
bool chunks_are_within_limit(size_t count, struct error *err);
/* Into zeroed bytes. A FILL's value follows its header. */
void chunk_put_header(uint8_t *bytes, const struct sparse_header *header, const struct chunk *chunk);
void sparse_put_header(uint8_t *bytes, const struct sparse_header *header, size_t chunk_count);
/* What the blocks from `block` are, as far as that is known without reading them. RAW stands for "not known". */
struct chunk blocks_at(struct source *data, uint32_t block, uint32_t count, uint32_t block_size);
/* Gets stretches of blocks that are alike, in order. A RAW one comes with its bytes. It counts the progress. */
typedef bool blocks_visitor(void *context, struct chunk chunk, const uint8_t *bytes, struct error *err);
bool blocks_visit(struct source *data, uint32_t count, uint32_t block_size, struct job *job, blocks_visitor *visitor,
                  void *context, struct error *err);
void chunks_add(chunk_list *chunks, uint32_t block_size, struct chunk chunk);
/* Adds chunks for `count` blocks of `data`, which starts at block `first`. */
bool chunks_scan(chunk_list *chunks, struct source *data, uint32_t first, uint32_t count, uint32_t block_size,
                 struct error *err);
/* The chunks as they are stored, after `lead`. RAW payloads come from `data`, which starts at block `first`. */
struct source *chunks_source(struct arena *arena, const struct sparse_header *header, const uint8_t *lead,
                             size_t lead_len, const struct chunk *chunks, size_t count, struct source *data,
                             uint32_t first);
bool sparse_split(struct arena *arena, const struct sparse_header *header, const chunk_list *chunks,
                  struct source *data, uint64_t limit, source_list *files, struct error *err);

/* encode_one_pass.c */
/* The most bytes that a sparse file of `data` can have. It reads nothing. */
uint64_t sparse_largest_size(const struct sparse_header *header, struct source *data);
/* Into a new, empty file. The bytes are those of sparse_encode. `name` is for messages. */
bool sparse_write_in_one_pass(const struct sparse_header *header, struct source *data, uint64_t largest_size, int fd,
                              const char *name, struct job *job, struct error *err);

/* write.c */
bool sparse_write(struct source *source, struct edit *edit, uint64_t offset, struct source *content, struct error *err);
bool sparse_resize(struct source *source, struct edit *edit, uint64_t size, struct error *err);

/* save_set.c */
bool sparse_list_save_targets(struct layer *layer, struct save_targets *targets, struct error *err);

/* crc.c. `ordinal` counts the CRC32 chunks before it. */
struct checksum sparse_crc(struct sparse *sparse, size_t piece_index, size_t chunk_index, size_t ordinal);
crc_list sparse_crcs(struct arena *arena, struct sparse *sparse);
/* The rule that the stored value follows, or CRC_RULES. */
enum crc_rule sparse_crc_rule_of(const struct checksum *checksum);
/* For a piece that is not in the index: how many of its CRCs hold under the rule that depends on every count. */
size_t piece_count_matching_crcs(struct sparse *sparse, struct piece *piece);
bool sparse_verify(struct layer *layer, struct verification *verification, struct error *err);
bool sparse_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err);

/* check.c */
enum {
    SPARSE_BAD_MAGIC,
    SPARSE_BAD_HEADER,
    SPARSE_CUT_OFF,
    SPARSE_CHUNK_TYPE,
    SPARSE_CHUNK_SIZE,
    SPARSE_TOTAL_CHUNKS,
    SPARSE_TOTAL_BLKS,
    SPARSE_TOO_MANY,
    SPARSE_BAD_CRC,
    SPARSE_EMPTY_CHUNK,
    SPARSE_TRAILER,
    SPARSE_PIECE_MISSING,
    SPARSE_PIECE_FOREIGN,
    SPARSE_PIECE_DOUBT,
    SPARSE_PIECE_OVERLAP,
    SPARSE_PIECE_SIZES,
    SPARSE_END_NEEDED,
    SPARSE_BAD_LZ4,
    SPARSE_PROBLEM_COUNT,
};
extern const struct problem sparse_problems[SPARSE_PROBLEM_COUNT];
void sparse_check(struct check *check);
/* False, with the reason, if any piece is damaged or absent. */
bool sparse_is_whole(const struct sparse *sparse, struct error *err);
bool sparse_check_mapping(struct layer *layer, struct error *err);
/* Whether only total_chunks is wrong; `*count` is then the right number. */
bool piece_has_miscounted_chunks(const struct piece *piece, size_t *count);

/* unwritten.c. What the contents need from the DONT_CARE at the image's end, as a sentence; NULL if nothing. */
const char *sparse_unwritten_needs(struct arena *arena, struct layer *layer);
/* The same for a gap between two pieces that has room for another. */
const char *sparse_gap_needs(struct arena *arena, struct layer *layer);

/* miscount.c. For a piece that reads to its end, but does not cover total_blks. */
void sparse_propose_count(struct fixes *fixes, const struct piece *piece);

/* repair.c */
void sparse_propose(struct fixes *fixes, const struct finding *finding);
bool sparse_doubts_mapping(const struct finding *finding);

#endif
