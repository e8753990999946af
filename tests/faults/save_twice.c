/*
 * usage: save-twice IMAGE PATH FILE
 * Replaces a partition and saves in place. If that fails, it saves the same document again, as the UI does.
 */
#include <stdio.h>

#include "formats/registry.h"
#include "model/save/save.h"
#include "ops/partition.h"
#include "ops/replace.h"

static bool save(struct doc *doc, struct error *err)
{
    struct arena arena = { 0 };
    struct save_plan plan;
    const bool saved = save_prepare(&arena, doc, (struct save_request){ 0 }, &plan, err) && save_run(&plan, err);

    puts(saved ? "saved" : "failed");
    arena_free(&arena);
    return saved;
}

/* The history must still work, too. */
static bool save_again(struct doc *doc, struct error *err)
{
    return doc_undo(doc) && doc_redo(doc) && save(doc, err);
}

int main(int argc, char **argv)
{
    struct error err = { "usage: save-twice IMAGE PATH FILE", false };
    struct doc *doc = argc == 4 ? doc_open(formats_registry(), argv[1], NULL, &err) : NULL;
    const bool ok = doc && op_replace(doc, &(struct replacement){ argv[2], .file = argv[3] }, &err) &&
                    (save(doc, &err) || save_again(doc, &err));

    if (!ok)
        fprintf(stderr, "%s\n", err.text);
    doc_close(doc);
    return ok ? 0 : 2;
}
