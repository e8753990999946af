/* The files beside a payload in its zip, or in the folder that the zip was unpacked to. */
#include "formats/payload/internal.h"
#include "model/tree/image.h"
#include "model/tree/path.h"

#define CERTIFICATE_PATH "META-INF/com/android/otacert"

static struct source *open_beside(const struct layer *layer, const char *path)
{
    struct node *parent = layer->image->node->parent;

    /* Beside a payload of another name, they would be those of another payload. */
    if (!text_equal(layer->file_name, "payload.bin"))
        return NULL;
    if (!parent)
        return layer->folder ? layer->folder->open(layer->folder, path, NULL) : NULL;

    struct node *node = path_resolve(layer->arena, parent, path, NULL);
    return node && node->image ? image_stored(node->image, NULL) : NULL;
}

static const char *text_beside(const struct layer *layer, const char *path)
{
    struct source *file = open_beside(layer, path);
    const uint8_t *bytes = file && file->size <= MIB ? source_load(layer->arena, file, 0, file->size) : NULL;

    return bytes ? text_decode(layer->arena, bytes, (size_t)file->size) : NULL;
}

const struct companions *payload_companions(struct payload *payload)
{
    struct companions *companions = &payload->companions;
    const struct layer *layer = payload->layer;
    const char *given = document_format_options(layer->document)->certificate;
    struct error err;

    if (companions->is_read)
        return companions;

    struct file *file = given ? document_add_file(layer->document, given, &err) : NULL;
    *companions = (struct companions){
        .is_read = true,
        .properties = text_beside(layer, "payload_properties.txt"),
        .metadata = text_beside(layer, "META-INF/com/android/metadata"),
        .certificate = file    ? &file->source
                       : given ? NULL
                               : open_beside(layer, CERTIFICATE_PATH),
        .certificate_name = given ? given : CERTIFICATE_PATH,
        .certificate_failure = given && !file ? arena_string(layer->arena, err.text) : NULL,
    };
    return companions;
}

const char *companion_value(struct arena *arena, const char *text, const char *key)
{
    const size_t key_len = strlen(key);

    for (const char *line = text; line && *line; line += strcspn(line, "\r\n")) {
        line += strspn(line, " \t\r\n");
        if (strncmp(line, key, key_len) != 0 || line[key_len] != '=')
            continue;

        const char *value = line + key_len + 1;
        size_t len = strcspn(value, "\r\n");
        while (len && strchr(" \t", value[len - 1]))
            len--;
        return arena_substring(arena, value, len);
    }
    return NULL;
}
