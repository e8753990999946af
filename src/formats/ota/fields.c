/* The words of a transfer list, and what each means. */
#include "formats/ota/update.h"

#define RANGE_SET " A range set is a count of numbers, and then pairs: a first block, and the block after the last."

const struct field header_fields[HEADER_LINES] = {
    [HEADER_VERSION] = { "version", 0, DECIMAL,
                         .help = "The grammar of the list: 1 is Android 5.0, 2 (5.1) adds stashes, 3 (6) adds SHA-1 "
                                 "hashes, and 4 (7 and later) reads like 3." },
    [HEADER_TOTAL_BLOCKS] = { "total_blocks", 0, DECIMAL,
                              .help =
                                  "How many 4096-byte blocks the commands write, erase aside. It drives the progress "
                                  "bar; if it is 0, a device runs nothing." },
    [HEADER_STASH_ENTRIES] = { "stash_entries", 0, DECIMAL,
                               .help =
                                   "How many stashes exist at once. A device only logs it, and newer lists say 0." },
    [HEADER_STASH_BLOCKS] = { "stash_blocks", 0, DECIMAL,
                              .help =
                                  "The most blocks that are stashed at once. A device first makes that much room in "
                                  "its cache partition." },
};

const struct field list_fields[PART_COUNT] = {
    [PART_LINE] = { "line", 0, WORDS,
                    .help = "One command. A device runs them from top to bottom, on the partition itself." },
    [PART_COMMAND] = { "command", 0, WORDS,
                       .help = "erase, zero, new, move, bsdiff, imgdiff, stash, free, compute_hash_tree or abort." },
    [PART_TARGET] = { "target", 0, WORDS, .help = "The blocks that the command writes." RANGE_SET },
    [PART_SOURCE] = { "source", 0, WORDS,
                      .help = "The blocks of the old image that the command reads; - if it uses only stashes." },
    [PART_SOURCE_BLOCKS] = { "source_blocks", 0, DECIMAL,
                             .help = "The size of the buffer that is filled from the image and from stashes before "
                                     "anything is written." },
    [PART_SOURCE_PLACES] = { "source_places", 0, WORDS,
                             .help = "Where the source blocks go in that buffer. Stashes fill the rest." },
    [PART_STASH_USE] = { "stash", 0, WORDS,
                         .help = "A stash's id, a colon, and where its blocks go in the buffer. Using it does not free "
                                 "it." },
    [PART_STASH_ID] = { "id", 0, WORDS,
                        .help = "The stash's name: a slot number in version 2, and later the SHA-1 of its blocks." },
    [PART_HASH] = { "hash", 0, WORDS,
                    .help = "The SHA-1 of the blocks that are moved. It proves that the old image is the right one." },
    [PART_SOURCE_HASH] = { "source_hash", 0, WORDS,
                           .help = "The SHA-1 of the buffer before patching. It proves that the old image is the right "
                                   "one." },
    [PART_TARGET_HASH] = { "target_hash", 0, WORDS,
                           .help = "The SHA-1 of the patched blocks. A device that finds it there already skips the "
                                   "command." },
    [PART_PATCH_OFFSET] = { "patch_offset", 0, DECIMAL, .help = "Where the patch starts in patch.dat, in bytes." },
    [PART_PATCH_LENGTH] = { "patch_length", 0, DECIMAL, .unit = UNIT_BYTES,
                            .help = "The size of the patch, in bytes." },
    [PART_DATA] = { "covered", 0, WORDS, .help = "The blocks that the hash tree protects, as updated so far." },
    [PART_ALGORITHM] = { "algorithm", 0, WORDS, .help = "The hash function of the tree." },
    [PART_SALT] = { "salt", 0, WORDS, .help = "Bytes, in hex, that are hashed ahead of every block." },
    [PART_ROOT_HASH] = { "root_hash", 0, WORDS,
                         .help = "The hash of the tree's top block, which proves every covered block." },
};

const struct record list_header_record =
    RECORD("transfer list header", 0, header_fields, "The first lines, each a number. Version 1 has only two.");
const struct record list_command_record =
    RECORD("transfer list command", 0, list_fields, "The words that a command may have.");
