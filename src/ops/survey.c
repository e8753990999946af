#include "ops/survey.h"

#include "model/edit/partition_table.h"
#include "model/tree/package.h"
#include "model/tree/path.h"

enum { MOST_IMAGES = 4096, LARGE_MEMBER = 128 << 20 };

static struct surveyed *enqueue(struct survey *survey, const struct node *node, const struct surveyed *parent)
{
    struct surveyed *image = ARENA_NEW(survey->arena, struct surveyed);

    *image = (struct surveyed){ .path = path_of(survey->arena, node),
                                .name = arena_string(survey->arena, node->name),
                                .depth = parent ? parent->depth + 1 : 0,
                                .size = node->size,
                                .is_partition = node->kind == NODE_PARTITION };
    VEC_PUSH(survey->arena, &survey->queue, image);
    return image;
}

struct survey *survey_new(struct arena *arena, struct document *document, const struct node *node)
{
    struct survey *survey = ARENA_NEW(arena, struct survey);

    *survey = (struct survey){
        .arena = arena, .document = document, .identity = { .arena = arena }, .pieces = { .arena = arena }
    };
    survey->top = enqueue(survey, node, NULL);
    return survey;
}

bool survey_is_done(const struct survey *survey)
{
    return survey->done == survey->queue.count;
}

/* An archive's folders are looked through, and a filesystem's are not. */
static void enqueue_parts(struct survey *survey, struct surveyed *image, struct node *node)
{
    for (size_t i = 0; !survey->is_cut_short && i < node_stored_count(node); i++) {
        struct node *child = node->children.items[i];

        if (child->kind == NODE_FOLDER && !child->file)
            enqueue_parts(survey, image, child);
        else if (child->image && survey->queue.count >= MOST_IMAGES)
            survey->is_cut_short = true;
        else if (child->image)
            VEC_PUSH(survey->arena, &image->parts, enqueue(survey, child, image));
    }
}

static bool knows_the_build(const struct identity *identity)
{
    for (enum fact_id id = FACT_DEVICE; id <= FACT_PATCH; id++)
        if (id != FACT_MODEL && !identity->facts[id].value)
            return false;
    return true;
}

/* Each piece of a split image opens as the whole of it, which is worth listing once. */
static bool is_further_piece(struct survey *survey, struct surveyed *image, struct node *node)
{
    struct source *stored = node->kind == NODE_MEMBER ? image_stored(node->image, NULL) : NULL;
    const struct surveyed *whole =
        stored ? *dict_slot_of_bytes(&survey->pieces, &stored, sizeof(struct source *)) : NULL;
    const char *name = whole ? whole->name : stored && image->depth ? image_fragment_of(node->image) : NULL;

    if (name)
        image->content = arena_printf(survey->arena, "part of %s", name);
    return name;
}

static void note_pieces(struct survey *survey, struct surveyed *image, const struct node *node)
{
    for (size_t i = 0; node->image && i < node->image->layers.count; i++) {
        const struct layer *layer = node->image->layers.items[i];

        for (size_t k = 0; layer->format->role == ROLE_WRAPPER && k < layer->other_sources.count; k++)
            *dict_slot_of_bytes(&survey->pieces, &layer->other_sources.items[k], sizeof(struct source *)) = image;
    }
}

static void look_into(struct survey *survey, struct surveyed *image, struct node *node)
{
    struct arena *arena = survey->arena;

    if (node->kind == NODE_FOLDER) {
        image->content = "folder";
    } else {
        node_count(node);
        image->content = arena_string(arena, node_content_name(arena, node));
    }
    if (node->image && node->image->source)
        image->size = node->image->source->size;

    struct filesystem *filesystem = node_filesystem(node);
    image->has_usage = filesystem && filesystem_usage(filesystem, &image->usage);
    if (is_property_file_name(node->name) && node->kind != NODE_PARTITION)
        identity_read_properties(&survey->identity, node);
    identity_read_image(&survey->identity, node);
    note_pieces(survey, image, node);
    enqueue_parts(survey, image, node);
    if (node->read_failure || node->failure)
        image->failure = arena_string(arena, node->read_failure ? node->read_failure : node->failure);
}

void survey_step(struct survey *survey)
{
    struct arena scratch = { 0 };
    struct surveyed *image = survey->queue.items[survey->done++];
    struct node *node = document_resolve(&scratch, survey->document, image->path, NULL);
    const bool is_costly =
        node && image->depth && node->kind == NODE_MEMBER && !node->image->detected && node->size > LARGE_MEMBER;

    if (node && is_further_piece(survey, image, node))
        node = NULL;
    /* A large member is unpacked last, and only if the small ones have not said which build this is. */
    if (node && is_costly && !image->is_put_off) {
        image->is_put_off = true;
        VEC_PUSH(survey->arena, &survey->queue, image);
    } else if (node && !(is_costly && knows_the_build(&survey->identity))) {
        look_into(survey, image, node);
    }
    arena_free(&scratch);
}

const char *describe_layers(struct arena *arena, struct image *image)
{
    struct text text = { .arena = arena };

    image_detect(image);
    for (size_t i = 0; i < image->layers.count; i++) {
        const struct layer *layer = image->layers.items[i];

        text_add_item(&text, i && image->layers.items[i - 1]->format->role == ROLE_WRAPPER ? " > " : " + ",
                      layer->format->name);
        if (layer->summary && *layer->summary)
            text_printf(&text, " (%s)", layer->summary);
    }
    return text_string(&text);
}

const char *describe_differing_slots(struct arena *arena, struct image *image)
{
    const struct layer *table = image_table(image);

    return table && table_slot_count(table) > 1
               ? arena_printf(arena, "the slots differ, and this is slot %" PRIu32, table_current_slot(table))
               : NULL;
}
