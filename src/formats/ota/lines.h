/* The text of a transfer list or an op list, however an editor saved it, as lines and words. */
#ifndef DROIDISK_FORMATS_OTA_LINES_H
#define DROIDISK_FORMATS_OTA_LINES_H

#include "base/text.h"
#include "base/units.h"
#include "model/check/fix.h"

#define LIMIT_LINES 4000000U /* commands of a transfer list, or operations of an op list */

/* A stretch of a text file's `chars`. It is not terminated. */
struct word {
    const char *chars;
    size_t len;
};

/* One char for each code unit of the file, so that a word's place in the file follows from its place here. */
struct text_file {
    const char *chars;
    size_t len;
    struct text_encoding encoding;
};

/* Ways of saving a file that leave its meaning clear. */
enum quirk { QUIRK_UTF16, QUIRK_MARK, QUIRK_CRLF, QUIRK_CR, QUIRK_PADDING, QUIRK_SPACING, QUIRK_COUNT };

struct line_reader {
    const struct text_file *file;
    bool has_comments; /* from # to the end of the line */
    size_t at;
    size_t number;                   /* of the line last read, from 1 */
    size_t first_quirk[QUIRK_COUNT]; /* the line where each was first seen, or 0 */
};

bool text_file_load(struct arena *arena, struct source *source, struct text_file *file, struct error *err);
struct text_file text_file_of_head(struct arena *arena, const struct probe *probe);
/* Where a word is in the file as stored. */
struct range text_file_range(const struct text_file *file, struct word word);
/* The index into `chars` of a byte of the file. */
size_t text_file_index(const struct text_file *file, uint64_t offset);
/* Makes the node an editable field over the word. */
void text_file_place(const struct text_file *file, struct node *node, const struct field *field, struct word word);
/* For guards: fields are written as 8-bit text, which would garble a UTF-16 file. */
bool text_file_allow_edit(const struct text_file *file, struct error *err);
/* Offers to write the same words as a device wants them. */
void text_file_propose_plain(const struct text_file *file, struct source *source, struct fixes *fixes);

/* The next line that holds a word, without the spaces around it. */
bool lines_next(struct line_reader *reader, struct word *line);
/* A sentence on a quirk that the lines read so far have. */
const char *lines_describe_quirk(struct arena *arena, const struct line_reader *reader, enum quirk quirk);

/* Takes the first word off `rest`. */
bool word_next(struct word *rest, struct word *word);
/* Takes all before the first `separator` off `rest`, and the separator too. False if there was none. */
bool word_split(struct word *rest, char separator, struct word *before);
bool word_is(struct word word, const char *text);
bool word_decimal(struct word word, uint64_t largest, uint64_t *value);
struct short_text word_quoted(struct word word);

/* In quotes, escaped and cut short. Valid until the end of the statement. */
#define QUOTED(word) (word_quoted(word).chars)

#endif
