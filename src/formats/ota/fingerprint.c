#include "formats/ota/fingerprint.h"

#include "model/source/file.h"

void fingerprint_add(struct text *fingerprint, struct source *source)
{
    text_add_bytes(fingerprint, &source, sizeof(struct source *));
    while (source && source->ops->map) {
        const struct file *file = file_of(source);

        if (file)
            text_add_bytes(fingerprint, &file->version.bytes, sizeof file->version.bytes);
        source = file ? file->original : source_map(source, 0).from;
    }
}

bool fingerprints_match(const struct text *a, const struct text *b)
{
    return a->len == b->len && memcmp(text_string(a), text_string(b), a->len) == 0;
}
