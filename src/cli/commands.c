/* Every command and option. Help, the man page and shell completion all come from these tables. */
#include "cli/batch.h"
#include "cli/bootctl_command.h"
#include "cli/browse_commands.h"

#define ANY UINT32_MAX
#define FILE_SETTINGS (WITH(MODE) | WITH(OWNER) | WITH(LABEL) | WITH(CAPS))

const struct option_spec option_specs[OPTION_COUNT] = {
    [OPT_SLOT] = { "slot", 0, "N", "the metadata slot of a super to use (default 0)" },
    [OPT_DEVICE] = { "device", 0, "NAME=FILE", "another block device of a retrofit super; repeat as needed" },
    [OPT_SOURCE] = { "source", 0, "OLD",
                     "the old build that an incremental update applies to; repeat for a chain, oldest first" },
    [OPT_CERTIFICATE] = { "certificate", 0, "FILE",
                          "the certificate or public key that signed a payload; its zip has one" },
    [OPT_IMAGES] = { "images", 0, NULL, "fill a super_empty.img's partitions from the images beside it" },
    [OPT_AS] = { "as", 0, "FORMAT", "read it as this format, though it is not recognised as that" },
    [OPT_OFFSET] = { "offset", 0, "N", "with --as: where in the image it starts" },
    [OPT_READ_ONLY] = { "read-only", 0, NULL, "refuse every change" },
    [OPT_OUT] = { "output", 'o', "OUT", "write the result here" },
    [OPT_IN_PLACE] = { "in-place", 0, NULL, "change the image itself, keeping an undo journal" },
    [OPT_DRY_RUN] = { "dry-run", 0, NULL, "print the plan and write nothing" },
    [OPT_RAW] = { "raw", 0, NULL, "change only the bytes asked for: update no checksum or backup copy" },
    [OPT_FORCE] = { "force", 0, NULL, "override a refusal that protects data" },
    [OPT_NO_VERIFY] = { "no-verify", 0, NULL,
                        "skip the extra reading that tests the checksum of a zip, a tar.md5 or the like" },
    [OPT_OVERWRITE] = { "overwrite", 0, NULL, "let an output replace an existing file" },
    [OPT_JSON] = { "json", 0, NULL, "print JSON" },
    [OPT_RECURSIVE] = { "recursive", 0, NULL, "everything below PATH" },
    [OPT_DEPTH] = { "depth", 0, "N", "go no more than N levels down" },
    [OPT_IN] = { "in", 0, "PATH", "work inside this partition or structure" },
    [OPT_FOLDER] = { "directory", 'C', "DIR", "the folder to write into; it is made if need be" },
    [OPT_CONTENTS] = { "contents", 0, NULL, "what is inside PATH, and not PATH itself" },
    [OPT_METADATA] = { "metadata", 0, NULL,
                       "also write DIR.fs_config and DIR.file_contexts: owners, modes, capabilities and labels" },
    [OPT_FILES] = { "files", 0, NULL, "only files, with the changed lines of text files as a unified diff" },
    [OPT_GROUP] = { "group", 0, "NAME", "the group of the new partition" },
    [OPT_FROM] = { "from", 0, "PATH", "take this member or partition of FILE" },
    [OPT_KEEP_SIZE] = { "keep-size", 0, NULL, "keep the partition's size, and fill the rest with zeros" },
    [OPT_RECOMPUTE] = { "recompute", 0, NULL, "as a last resort, recompute checksums over the bytes as they are" },
    [OPT_KEY] = { "key", 0, "[NAME=]FILE",
                  "an RSA key: private for sign, public for verify; NAME is a chained vbmeta" },
    [OPT_DISCARD] = { "discard", 0, NULL, "remove the undo journal and keep the image as it is" },
    [OPT_TO] = { "to", 0, "FORM", "raw, sparse, dat or dat.br; or super, from a payload" },
    [OPT_SIZE] = { "size", 0, "SIZE", "with --to super: the size of the device's super partition" },
    [OPT_LIKE] = { "like", 0, "SUPER", "with --to super: a super or super_empty.img of the device, as the pattern" },
    [OPT_SPARSE] = { "sparse", 0, NULL, "with --to super: write it as a sparse image" },
    [OPT_SPLIT] = { "split", 0, "SIZE", "write OUT_sparsechunk.0, .1, ..., none larger than SIZE" },
    [OPT_BLOCK_SIZE] = { "block-size", 0, "N", "the block size of a sparse image (default: the input's, or 4096)" },
    [OPT_LIST_VERSION] = { "list-version", 0, "N", "the transfer list's version, 1 to 4 (default 4)" },
    [OPT_ALL] = { "all", 'a', NULL, "every slot" },
    [OPT_LPMAKE] = { "lpmake", 0, NULL, "print the lpmake command that would rebuild the image" },
    [OPT_START] = { "start", 0, "N", "start at this offset" },
    [OPT_LENGTH] = { "length", 0, "SIZE", "how many bytes" },
    [OPT_HEX] = { "hex", 0, NULL, "the pattern is hex bytes; ?? is any byte" },
    [OPT_UTF16] = { "utf16", 0, NULL, "the pattern is text, stored as UTF-16 in either byte order" },
    [OPT_REGEX] = { "regex", 0, NULL, "the pattern is a regular expression (PCRE2), matched against bytes" },
    [OPT_NUMBER] = { "number", 0, NULL, "the pattern is a number: 4096, or with its type, 4096:le16" },
    [OPT_WHERE] = { "where", 0, NULL, "each hit with its partition, file and context, also inside compressed files" },
    [OPT_MIN] = { "min", 0, "N", "the least length of a string (default 4)" },
    [OPT_ALGORITHM] = { "algorithm", 0, "NAME", "sha256 (the default), sha1, md5 or crc32" },
    [OPT_NAMES] = { "names", 0, NULL, "search the names of fields, partitions and files" },
    [OPT_NAME] = { "name", 0, "DEVICE", "which block device (default: the first)" },
    [OPT_THEME] = { "theme", 0, "NAME", "dark, light, high-contrast, mono, or one of your own" },
    [OPT_CREATE] = { "create", 0, NULL, "add a U-Boot variable that does not exist yet" },
    [OPT_KEEP_HEADERS] = { "keep-headers", 0, NULL, "give sparse output the header sizes of a sparse input" },
    [OPT_MODE] = { "mode", 0, "MODE", "the permission bits, in octal, such as 0644" },
    [OPT_OWNER] = { "owner", 0, "UID:GID", "the owner and the group, as numbers" },
    [OPT_LABEL] = { "label", 0, "LABEL", "the SELinux label; '' for none" },
    [OPT_CAPS] = { "caps", 0, "HEX", "the permitted capabilities, as a mask; 0 for none" },
    [OPT_FILESYSTEM] = { "filesystem", 0, NULL, "resize the filesystem too" },
    [OPT_JOBS] = { "jobs", 0, "N", "use at most N threads for long work (default: the cores available)" },
    [OPT_HELP] = { "help", 'h', NULL, "show this help" },
};

const struct command browse_command = {
    .name = "droidisk",
    .usage = "IMAGE [PATH]",
    .summary = "the terminal UI, with the cursor on PATH; without a terminal, the same as ls",
    .kind = COMMAND_PLAIN,
    .fewest = 0,
    .most = ANY,
    .options = OPENING | WITH(THEME) | WITH(JSON) | WITH(RAW) | WITH(NO_VERIFY),
    .run = run_browse,
    .details = NULL,
};

/* In the order of `command_groups`. */
const struct command commands[] = {
    { "info", "IMAGE [PATH]", "what this dump is: device, build, layers, space and problems", COMMAND_READS, 0, 1,
      WITH(JSON), run_info,
      "Each fact comes with the path it was read from; in JSON, an unknown fact is null. A member of an archive that "
      "is larger than 128M is unpacked only if the others do not name the build." },
    { "ls", "IMAGE [PATH]", "partitions or files: name, size, what each holds", COMMAND_READS, 0, 1,
      WITH(JSON) | WITH(RECURSIVE) | WITH(CONTENTS), run_ls,
      "A file that is an image lists as one row; --contents lists what is in it. --recursive enters members and "
      "partitions, and lists a filesystem's files without identifying or entering them." },
    { "layout", "IMAGE [PATH]", "a partition table: free space, groups and their limits", COMMAND_READS, 0, 1,
      WITH(JSON), run_layout, "Slots that differ are shown one after the other." },
    { "tree", "IMAGE [PATH] [--depth N]", "structures and fields, with offsets, values and checksums", COMMAND_READS, 0,
      1, WITH(JSON) | WITH(DEPTH), run_tree,
      "It leaves out a filesystem's files, unless PATH is one of its folders; ls lists them." },
    { "get", "IMAGE PATH", "the value of one field, and nothing else", COMMAND_READS, 1, 1, WITH(JSON), run_get,
      "A decimal number, text, a UUID, or lower-case hex for bytes. A flag's name after its field gives 0 or 1." },
    { "explain", "IMAGE OFFSET [--in PATH]", "what this byte is, in every layer", COMMAND_READS, 1, 1,
      WITH(JSON) | WITH(IN), run_explain,
      "Without --in, OFFSET is in the file as stored; --in '' is the unwrapped image." },

    { "cat", "IMAGE [PATH]", "the bytes, to standard output", COMMAND_READS, 0, 1,
      WITH(FORCE) | WITH(NO_VERIFY) | WITH(START) | WITH(LENGTH), run_cat,
      "It refuses bytes that are missing, or that a failed checksum or a damaged table puts in doubt. With --force it "
      "goes on, and zeros stand in for what is missing." },
    { "extract", "IMAGE [PATH...] -C DIR", "partitions as DIR/NAME.img; files and folders by name", COMMAND_READS, 0,
      ANY,
      WITH(FOLDER) | WITH(CONTENTS) | WITH(METADATA) | WITH(FORCE) | WITH(NO_VERIFY) | WITH(OVERWRITE) | WITH(JSON),
      run_extract,
      "With no PATH, every partition is extracted. Files keep their times, hard links and holes. Damage refuses the "
      "whole extraction; with --force the rest is written, and what is missing is listed." },
    { "convert", "IMAGE [PATH] --to FORM -o OUT", "write as raw, sparse, dat or dat.br, or a payload as a super",
      COMMAND_READS, 0, 1,
      WITH(TO) | WITH(OUT) | WITH(SIZE) | WITH(LIKE) | WITH(SPARSE) | WITH(KEEP_HEADERS) | WITH(SPLIT) |
          WITH(BLOCK_SIZE) | WITH(LIST_VERSION) | WITH(FORCE) | WITH(NO_VERIFY) | WITH(OVERWRITE) | WITH(START) |
          WITH(LENGTH) | WITH(JSON),
      run_convert, "dat writes OUT.transfer.list, OUT.new.dat and OUT.patch.dat." },
    { "hash", "IMAGE [PATH...] [--algorithm NAME]", "hashes, as sha256sum prints them", COMMAND_READS, 0, ANY,
      WITH(JSON) | WITH(ALGORITHM) | WITH(START) | WITH(LENGTH) | WITH(NO_VERIFY), run_hash,
      "It hashes what cat gives: a sparse or compressed image has the hash of its raw form." },
    { "report", "IMAGE -o OUT.md|OUT.html", "info, hashes, layouts, findings and notes, in one file", COMMAND_READS, 0,
      0, WITH(OUT) | WITH(OVERWRITE) | WITH(JSON), run_report,
      "The ending of OUT chooses Markdown or HTML. The notes are those of the bookmarks set in the UI." },

    { "find", "IMAGE PATTERN [--where] [--in PATH]", "where text, bytes, a number or a name occurs", COMMAND_READS, 1,
      1, WITH(JSON) | WITH(IN) | WITH(HEX) | WITH(UTF16) | WITH(REGEX) | WITH(NUMBER) | WITH(WHERE) | WITH(NAMES),
      run_find,
      "Holes are skipped. Without --where it prints bare offsets, and stops after 1000 matches. With it, each offset "
      "counts from the start of the partition or file beside it." },
    { "strings", "IMAGE [PATH] [--min N]", "printable text, with the partition or file of each", COMMAND_READS, 0, 1,
      WITH(JSON) | WITH(MIN), run_strings, "Each offset counts from the start of the partition or file beside it." },
    { "scan", "IMAGE [PATH]", "known structures at any offset", COMMAND_READS, 0, 1, WITH(JSON), run_scan,
      "Open a hit with --as FORMAT --offset N." },
    { "diff", "IMAGE OTHER [PATH] [--files]", "the fields, partitions and files that differ", COMMAND_READS, 1, 2,
      WITH(JSON) | WITH(FILES), run_diff,
      "Wrappers do not count: a sparse image equals its raw form. Files are compared by contents, type, mode, owner, "
      "label and capabilities, across filesystem types; times do not count. What had to be skipped is named. Exits 1 "
      "if there is a difference, and 2 if damage keeps it from telling." },

    { "put", "IMAGE PATH FILE", "add or replace a file or a folder", COMMAND_CHANGES, 2, 2, FILE_SETTINGS, run_put,
      "A replaced file keeps its owner, mode, label and capabilities; a new one takes its folder's. A folder is merged "
      "into PATH. If room is lacking, the filesystem and its partition grow." },
    { "mkdir", "IMAGE PATH", "add a folder", COMMAND_CHANGES, 1, 1, FILE_SETTINGS & ~WITH(CAPS), run_mkdir, NULL },
    { "symlink", "IMAGE PATH TARGET", "add a symbolic link, or give one a new target", COMMAND_CHANGES, 2, 2,
      FILE_SETTINGS & ~WITH(CAPS), run_symlink, NULL },
    { "attr", "IMAGE PATH", "change a file's mode, owner, label or capabilities", COMMAND_CHANGES, 1, 1, FILE_SETTINGS,
      run_attr, NULL },
    { "remove", "IMAGE PATH...", "remove partitions, files, folders or variables", COMMAND_CHANGES, 1, ANY,
      WITH(RECURSIVE), run_remove, "A folder that is not empty needs --recursive." },
    { "rename", "IMAGE PATH NAME", "rename a partition, a file or a folder", COMMAND_CHANGES, 2, 2, 0, run_rename,
      NULL },

    { "replace", "IMAGE PATH FILE", "give a partition new contents, and resize it to fit", COMMAND_CHANGES, 2, 2,
      WITH(FROM) | WITH(KEEP_SIZE), run_replace,
      "FILE may be in any wrapper. In an archive, the member named like the partition is taken." },
    { "resize", "IMAGE PATH SIZE [--filesystem]", "resize a partition, or its filesystem too", COMMAND_CHANGES, 2, 2,
      WITH(FILESYSTEM), run_resize,
      "SIZE: 4096, 0x1000, 512M, 1.5G, 2048s, +64M or max; to shrink by an amount, -- -64M. The filesystem inside "
      "keeps its size, unless --filesystem is given. Then SIZE may be min, and PATH is '' for a bare filesystem." },
    { "add", "IMAGE PATH SIZE [--group NAME]", "add a partition", COMMAND_CHANGES, 2, 2, WITH(GROUP), run_add, NULL },
    { "move", "IMAGE PATH GROUP", "move a super's partition to another group", COMMAND_CHANGES, 2, 2, 0, run_move,
      NULL },
    { "group", "IMAGE add|remove|limit NAME [SIZE]", "change a super's groups", COMMAND_CHANGES, 2, 3, WITH(IN),
      run_group, "SIZE is the group's limit; 0 means none." },
    { "resize-device", "IMAGE SIZE|fit", "change the size of a super itself", COMMAND_CHANGES, 1, 1,
      WITH(IN) | WITH(NAME), run_resize_device, "A phone accepts only the size of its own super partition." },
    { "ops", "IMAGE OP_LIST [--in PATH]", "apply a dynamic_partitions_op_list", COMMAND_CHANGES, 1, 1, WITH(IN),
      run_ops, "All of it is applied, or none." },

    { "set", "IMAGE PATH=VALUE...", "change fields", COMMAND_CHANGES, 1, ANY, WITH(CREATE), run_set,
      "A value is a number, a size (4M), a name, flags (a|b, +a, -b), a date, a UUID ('random' makes one), text or "
      "hex. Checksums that were valid are updated, and so are backup copies that were equal." },
    { "poke", "IMAGE OFFSET HEX [--in PATH]", "change bytes", COMMAND_CHANGES, 2, 2, WITH(IN) | WITH(LENGTH), run_poke,
      "Without --in, OFFSET is in the file as stored. With --length, HEX is repeated to fill that many bytes." },

    { "check", "IMAGE [PATH]", "look for damage in every layer", COMMAND_READS, 0, 1, WITH(JSON), run_check,
      "Exits 1 if there is an error; warnings and notes leave it at 0." },
    { "repair", "IMAGE [PATH] [--recompute]", "apply the fixes that the evidence supports", COMMAND_READS, 0, 1,
      CHANGING | WITH(RECOMPUTE), run_repair,
      "Proven and derived fixes are applied; guesses only with --force. Exits 1 if an error is left." },
    { "rebuild", "IMAGE gpt [--in PATH]", "a new partition table, from what a scan finds", COMMAND_CHANGES, 1, 1,
      WITH(IN), run_rebuild,
      "It needs --force. The plan says what is proven and what is guessed. The table is for getting data out, not for "
      "booting." },

    { "verify", "IMAGE [--key PUBLIC]", "would it boot? Verified boot, for a locked and an unlocked device",
      COMMAND_READS, 0, 0, WITH(JSON) | WITH(KEY), run_verify,
      "It supposes that a locked device trusts PUBLIC, or else the root's own key. If a partition is absent, a verdict "
      "is 'unknown'. Exits 0 only if both verdicts are 'boots'. Nothing was tried on a device." },
    { "sign", "IMAGE [--key [NAME=]PEM]...", "renew AVB footers; with keys, descriptors and signatures too",
      COMMAND_CHANGES, 0, 0, WITH(KEY), run_sign,
      "The key without a name signs the root, and every changed vbmeta that has no key of its own. The passphrase of "
      "an encrypted key is asked for on the terminal." },
    { "verity", "IMAGE on|off", "set or clear the root vbmeta's two disable flags, as fastboot does", COMMAND_CHANGES,
      1, 1, 0, run_verity, "After 'off' the signature is stale, so only an unlocked device boots." },
    { "bootctl", "IMAGE [ACTION [a|b]]", "show or change the A/B slots and the boot command", COMMAND_READS, 0, 2,
      CHANGING | WITH(IN), run_bootctl,
      "ACTION is set-active, mark-successful or mark-unbootable with a slot, or clear-command, which ends a recovery "
      "loop. IMAGE is a misc, a disk, a folder or an archive; if it holds several, --in chooses. On a Qualcomm device, "
      "set-active only revives the slot that is active already." },

    { "batch", "IMAGE SCRIPT", "many changes as one plan and one save", COMMAND_READS, 1, 1, CHANGING, run_batch,
      "SCRIPT has changing commands, one a line, without 'droidisk' and IMAGE; - is standard input. Words are quoted "
      "as in a shell, and # starts a comment. A line may have its own --force, --raw and --slot. If any line fails, "
      "nothing changes." },
    { "revert", "IMAGE [--discard]", "undo the last in-place save, finished or interrupted", COMMAND_PLAIN, 1, ANY,
      WITH(DISCARD) | WITH(FORCE) | WITH(DRY_RUN) | WITH(IN_PLACE) | WITH(JSON) | OPENING, run_revert, NULL },

    { "lpdump", "IMAGE [PATH] [--slot N] [--all]", "a super's metadata, as AOSP's lpdump prints it", COMMAND_READS, 0,
      1, WITH(ALL) | WITH(LPMAKE), run_lpdump, NULL },
    { "lpmake", "FLAGS...", "build a super image, with AOSP lpmake's flags", COMMAND_FOREIGN, 0, ANY, 0, run_lpmake,
      NULL },

    { "demo", "[-o FILE]", "the UI on a built-in sample dump, with lessons", COMMAND_PLAIN, 0, 0,
      WITH(OUT) | WITH(OVERWRITE) | WITH(THEME) | WITH(JSON), run_demo,
      "With -o, the dump is written to FILE, a tar archive." },
    { "keys", "", "the keys of the UI", COMMAND_PLAIN, 0, 0, 0, run_keys, NULL },
    { "formats", "", "the formats that droidisk knows", COMMAND_PLAIN, 0, 0, WITH(JSON), run_formats,
      "With --json, every field and every finding id too." },
};
const size_t command_count = COUNT_OF(commands);

const struct command_group command_groups[] = {
    { .task = "Look inside", .first = "info" },          { .task = "Get data out", .first = "cat" },
    { .task = "Search and compare", .first = "find" },   { .task = "Change files", .first = "put" },
    { .task = "Change partitions", .first = "replace" }, { .task = "Change fields and bytes", .first = "set" },
    { .task = "Check and repair", .first = "check" },    { .task = "Make it boot", .first = "verify" },
    { .task = "Script and undo", .first = "batch" },     { .task = "Stand in for AOSP's tools", .first = "lpdump" },
    { .task = "Learn droidisk", .first = "demo" },
};
const size_t command_group_count = COUNT_OF(command_groups);

const struct command *command_named(const char *name)
{
    for (size_t i = 0; i < command_count; i++)
        if (text_equal(commands[i].name, name))
            return &commands[i];
    return NULL;
}
