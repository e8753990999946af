#include "formats/ota/problems.h"

enum { MOST_OF_A_KIND = 200 };

#define STOPS "The update stops there, and leaves the partition half written."
#define DOWNLOAD "Download or unpack the update again."
#define CORRECT "Correct the line, or get an intact copy of the list."
#define GENERATE "Make the update again, or use a full one."

const struct problem ota_problems[OTA_PROBLEM_COUNT] = {
    [OTA_NO_LIST] = { "ota.no_list", SEVERITY_ERROR, "Without the list, nothing says where the blocks belong.",
                      "Put the transfer list beside the data, or open the update's zip." },
    [OTA_BAD_HEADER] = { "ota.bad_header", SEVERITY_ERROR, "The update fails before it writes anything.", CORRECT },
    [OTA_SYNTAX] = { "ota.syntax", SEVERITY_ERROR, STOPS, CORRECT },
    [OTA_WRONG_VERSION] = { "ota.wrong_version", SEVERITY_ERROR, STOPS,
                            "Put the version that the list was written in on its first line." },
    [OTA_TOO_LARGE] = { "ota.too_large", SEVERITY_ERROR, "The updater would run out of memory.", CORRECT },
    [OTA_ABORT] = { "ota.abort", SEVERITY_ERROR, STOPS, "Only tests of the updater use abort; remove the line." },
    [OTA_STASH_NOT_LIVE] = { "ota.stash_not_live", SEVERITY_ERROR, STOPS, CORRECT },
    [OTA_SIZE_MISMATCH] = { "ota.size_mismatch", SEVERITY_ERROR, "The update stops, or writes wrong blocks.", CORRECT },
    [OTA_BAD_TILING] = { "ota.bad_tiling", SEVERITY_ERROR, "The command works on leftovers in the updater's memory.",
                         CORRECT },
    [OTA_READ_AFTER_WRITE] = { "ota.read_after_write", SEVERITY_ERROR,
                               "The command gets new bytes where it expects the old ones.", GENERATE },
    [OTA_READ_AFTER_ERASE] = { "ota.read_after_erase", SEVERITY_ERROR,
                               "The command gets whatever the storage returns for discarded blocks.",
                               "Move the erase to the end of the list." },
    [OTA_PIECE_MISSING] = { "ota.piece_missing", SEVERITY_ERROR, "The pieces do not join into the new data.",
                            "Put every numbered piece in one folder." },
    [OTA_DATA_SHORT] = { "ota.data_short", SEVERITY_ERROR, STOPS, DOWNLOAD },
    [OTA_DATA_CORRUPT] = { "ota.data_corrupt", SEVERITY_ERROR, "The update stops, or writes wrong blocks.", DOWNLOAD },
    [OTA_PATCH_PAST_END] = { "ota.patch_past_end", SEVERITY_ERROR, STOPS, DOWNLOAD },
    [OTA_PATCH_HEADER] = { "ota.patch_header", SEVERITY_ERROR, STOPS,
                           "Check that the list and patch.dat come from the same update." },
    [OTA_PATCH_SIZE] = { "ota.patch_size", SEVERITY_ERROR, STOPS,
                         "Check that the list and patch.dat come from the same update." },
    [OTA_PATCH_CORRUPT] = { "ota.patch_corrupt", SEVERITY_ERROR, STOPS, DOWNLOAD },
    [OTA_OLD_UNUSABLE] = { "ota.source_unusable", SEVERITY_ERROR, "The update cannot be applied.",
                           "It needs an intact old image.", REMEDY_OLD_IMAGE },
    [OTA_OLD_SHORT] = { "ota.source_short", SEVERITY_ERROR, STOPS,
                        "It needs the whole partition, from the build that the update starts from.", REMEDY_OLD_IMAGE },
    [OTA_SOURCE_HASH] = { "ota.source_hash", SEVERITY_ERROR, "A device refuses the update.",
                          "Give the untouched image of the build that the update starts from." },
    [OTA_TARGET_HASH] = { "ota.target_hash", SEVERITY_ERROR, "The partition fails its verification afterwards.",
                          DOWNLOAD },
    [OTA_ROOT_HASH] = { "ota.root_hash", SEVERITY_ERROR, STOPS,
                        "Check the new data, and that the old image is the untouched original." },
    [OTA_TEXT_FORM] = { "ota.text_form", SEVERITY_WARNING, "The updater cannot read the list, and the update fails.",
                        "repair writes it as plain text." },
    [OTA_EMPTY_RANGE] = { "ota.empty_range", SEVERITY_WARNING, "Old updaters skip the range; newer ones stop.",
                          "Remove the pair, and lower the count before it by 2." },
    [OTA_TOTAL_BLOCKS] = { "ota.total_blocks", SEVERITY_WARNING, "The progress bar is off.",
                           "Check that no line was lost, and then correct line 2." },
    [OTA_TOTAL_ZERO] = { "ota.total_zero", SEVERITY_WARNING, "The updater runs no command, and reports success.",
                         "repair corrects line 2." },
    [OTA_STASH_BLOCKS] = { "ota.stash_blocks", SEVERITY_WARNING, "The cache partition may fill up in mid-update.",
                           "repair corrects line 4." },
    [OTA_WRITTEN_TWICE] = { "ota.written_twice", SEVERITY_WARNING, "The later command wins.",
                            "Check the ranges of both commands." },
    [OTA_STASH_NOT_FREED] = { "ota.stash_not_freed", SEVERITY_WARNING, "It takes up cache until the update ends.",
                              "Add a free after its last use." },
    [OTA_UNNAMED_BLOCKS] = { "ota.unnamed_blocks", SEVERITY_WARNING, "Those blocks keep whatever they held.",
                             "If their contents matter, the whole old image is needed.", REMEDY_OLD_IMAGE },
    [OTA_PARTITION_SIZE] = { "ota.partition_size", SEVERITY_WARNING, "Writing past the partition's end fails.",
                             "Correct the size in dynamic_partitions_op_list." },
    [OTA_FILE_ABSENT] = { "ota.file_absent", SEVERITY_WARNING, "A device needs both data files.",
                          "Put the files of the update in one folder, or open its zip." },
    [OTA_DATA_SURPLUS] = { "ota.data_surplus", SEVERITY_WARNING, "The surplus is ignored.",
                           "Check that the list is whole, and comes from the same update as the data." },
    [OTA_DATA_AMBIGUOUS] = { "ota.data_ambiguous", SEVERITY_WARNING, "A device uses the one that its script names.",
                             "Open the data file that you mean, or remove the other." },
    [OTA_NO_HASHES] = { "ota.no_hashes", SEVERITY_WARNING, "A wrong old image gives a wrong result, and no error.",
                        "Compare the result with the range_sha1 in the update's script, or run e2fsck -n on it." },
    [OTA_INCREMENTAL] = { "ota.incremental", SEVERITY_NOTE, "It applies only to the exact build that it was made from.",
                          "It needs that build's image.", REMEDY_OLD_IMAGE },
};

const char *flaws_add(struct flaws *flaws, enum ota_problem problem, const char *path, const char *format, ...)
{
    va_list args;

    if (flaws->counts[problem]++ >= MOST_OF_A_KIND)
        return "the command is faulty, like many before it";
    va_start(args, format);
    const char *message = arena_vprintf(flaws->arena, format, args);
    va_end(args);
    VEC_PUSH(flaws->arena, &flaws->list, (struct flaw){ problem, arena_string(flaws->arena, path), message });
    return message;
}
