#include "ops/export.h"

#include "base/limits.h"
#include "base/units.h"
#include "formats/sparse/sparse.h"
#include "model/tree/path.h"

struct source *export_range(struct arena *arena, struct source *source, struct range range, bool force,
                            string_list *warnings, struct error *err)
{
    enum { MOST_LISTED = 100 };
    const char *name = source->name ? source->name : "the image", *why = NULL;
    struct source *part = range.len == source->size ? source : source_slice(arena, source, range.start, range.len);
    struct range missing;
    size_t count = 0;

    if (range.len > LIMIT_IMAGE_SIZE) {
        error_record(err, "%s claims %s, and the limit is %s", name, SIZE_TEXT(range.len), SIZE_TEXT(LIMIT_IMAGE_SIZE));
        return NULL;
    }
    for (struct range rest = range; count <= MOST_LISTED && source_find_missing(source, rest, &missing, &why);
         count++) {
        const char *text = arena_printf(arena, "bytes 0x%" PRIx64 " to 0x%" PRIx64 " (%s) of %s are missing: %s",
                                        missing.start, range_end(missing) - 1, SIZE_TEXT(missing.len), name, why);

        if (!force) {
            error_record_refusal(err, "%s", text);
            source_add_remedy(source, missing.start, err);
            return NULL;
        }
        VEC_PUSH(arena, warnings,
                 count < MOST_LISTED ? arena_printf(arena, "%s; zeros stand in for them", text)
                                     : "more ranges are missing than can be listed");
        rest = (struct range){ range_end(missing), range_end(range) - range_end(missing) };
    }
    return count ? source_with_zeros_for_missing(arena, part) : part;
}

struct source *export_stored(struct arena *arena, struct image *image, bool force, string_list *warnings,
                             struct error *err)
{
    struct verification verification = verification_for(image->document, arena, force, warnings);
    struct source *stored = verification.to_be_read = image_stored(image, err);

    verification.is_whole = true;
    return stored && source_verify(stored, &verification, err)
               ? export_range(arena, stored, (struct range){ 0, stored->size }, force, warnings, err)
               : NULL;
}

struct source *export_source(struct arena *arena, struct node *node, bool force, string_list *warnings,
                             struct error *err)
{
    return export_part(arena, node, (struct range){ 0, UINT64_MAX }, force, warnings, err);
}

struct source *export_part(struct arena *arena, struct node *node, struct range range, bool force,
                           string_list *warnings, struct error *err)
{
    struct verification verification = verification_for(node_image(node)->document, arena, force, warnings);

    return export_verified(node, range, &verification, err);
}

struct source *export_verified(struct node *node, struct range range, struct verification *verification,
                               struct error *err)
{
    if (!node->parent && document_is_folder(node->image->document)) {
        error_record(err, FOLDER_HAS_NO_BYTES);
        return NULL;
    }

    struct source *content = node_content(verification->arena, node, err);
    /* What damage takes away can be listed as missing only once it is found. */
    if (!content || (verification->finds_all && !node_verify(node, verification, err)))
        return NULL;

    /* Otherwise missing bytes come first: they are the more exact reason, and cost nothing to find. */
    verification->to_be_read =
        export_range(verification->arena, content, range_common(range, (struct range){ 0, content->size }),
                     verification->force, verification->warnings, err);
    return verification->to_be_read && (verification->finds_all || node_verify(node, verification, err))
               ? verification->to_be_read
               : NULL;
}

struct export_copy export_begin_copy(const struct export *export, struct arena *arena, struct source *source)
{
    struct gaps *gaps = export->force ? gaps_new(arena, source->name ? source->name : "the output") : NULL;

    return (struct export_copy){ .source = gaps ? source_salvage(arena, source, gaps) : source,
                                 .gaps = gaps,
                                 .reads = read_watch_start() };
}

bool export_end_copy(struct export *export, const struct export_copy *copy, bool ok, struct error *err)
{
    if (!copy->gaps)
        return read_watch_failure(copy->reads) ? error_refuse(err, "%s", read_watch_failure(copy->reads)) : ok;

    const string_list lines = gaps_describe(export->arena, copy->gaps, "; zeros stand in for them");
    VEC_EACH (const char *const, line, &lines)
        VEC_PUSH(export->arena, &export->warnings, *line);
    return ok;
}

static const struct encoder *encoder_named(struct arena *arena, const char *name, struct error *err)
{
    struct text known = { .arena = arena };

    for (const struct encoder *const *encoder = formats_encoders; *encoder; encoder++) {
        if (text_equal((*encoder)->name, name))
            return *encoder;
        text_add_item(&known, ", ", (*encoder)->name);
    }
    error_record(err, "cannot convert to '%s'; the forms are: %s", name, text_string(&known));
    return NULL;
}

bool export_has_headers_to_keep(const struct node *node, const char *form, struct encode_options *options)
{
    if (text_equal(form, sparse_encoder.name))
        sparse_note_header_sizes(node, options);
    return options->input_file_header_size;
}

bool op_convert(struct export *export, const struct document *document, struct source *source, const char *form,
                const struct encode_options *options, const char *out, struct error *err)
{
    const struct encoder *encoder = encoder_named(export->arena, form, err);
    struct outputs outputs = { .arena = export->arena, .document = document, .overwrite = export->overwrite };
    struct job job;

    if (!encoder)
        return false;
    if (options->split && !text_equal(form, "sparse"))
        return error_set_with(err, REMEDY_TO_SPARSE, "only a sparse image can be split");
    job_begin(&job, arena_printf(export->arena, "Writing %s", file_base_name(out)), source->size);
    const struct export_copy copy = export_begin_copy(export, export->arena, source);
    const bool written = encoder->write(&outputs, copy.source, out, options, &job, &export->warnings, err);
    job_end(&job);
    if (!outputs_finish(&outputs, export_end_copy(export, &copy, written, err), err))
        return false;
    VEC_EACH (struct output *const, output, &outputs.list)
        if ((*output)->temporary)
            VEC_PUSH(export->arena, &export->written, (*output)->path);
    return true;
}
