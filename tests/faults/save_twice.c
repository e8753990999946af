/*
 * usage: save-twice IMAGE PATH FILE
 * Replaces a partition and saves in place. If that fails, it saves the same document again, as the UI does.
 */
#include <stdio.h>

#include "formats/registry.h"
#include "model/save/save.h"
#include "ops/partition.h"
#include "ops/replace.h"

static bool save(struct document *document, struct error *err)
{
    struct arena arena = { 0 };
    struct save_plan plan;
    const bool saved = save_prepare(&arena, document, (struct save_request){ 0 }, &plan, err) && save_run(&plan, err);

    puts(saved ? "saved" : "failed");
    arena_free(&arena);
    return saved;
}

/* The history must still work, too. */
static bool save_again(struct document *document, struct error *err)
{
    return document_undo(document) && document_redo(document) && save(document, err);
}

int main(int argc, char **argv)
{
    struct error err = { "usage: save-twice IMAGE PATH FILE", false };
    struct document *document = argc == 4 ? document_open(formats_registry(), argv[1], NULL, &err) : NULL;
    const bool ok = document && op_replace(document, &(struct replacement){ argv[2], .file = argv[3] }, &err) &&
                    (save(document, &err) || save_again(document, &err));

    if (!ok)
        fprintf(stderr, "%s\n", err.text);
    document_close(document);
    return ok ? 0 : 2;
}
