/* XML as a flat list of elements that know their places in the text. */
#ifndef DROIDISK_CODEC_XML_H
#define DROIDISK_CODEC_XML_H

#include "base/bytes.h"
#include "base/text.h"

struct xml_value {
    const char *name, *text; /* without white space around it */
    struct range place;
};

struct xml_element {
    const char *name;
    struct xml_element *parent;
    struct range place;
    VEC(struct xml_value) attributes;
    struct xml_value content; /* under its own name; empty if it has child elements */
};

typedef VEC(struct xml_element *) xml_element_list;

/*
 * `text` is UTF-8, whatever its declaration says; other bytes read as '?'. White space may come before the declaration.
 * A document type that could define or fetch an entity is an error. After an error, the list has what came before it.
 */
bool xml_read(struct arena *arena, const char *text, xml_element_list *elements, struct error *err);
/* Names match in any case. NULL if there is none. */
const char *xml_attribute(const struct xml_element *element, const char *name);
bool xml_is_named(const struct xml_element *element, const char *name);
/* The part of the text at `place`, less the white space around it. */
struct xml_value xml_value_at(struct arena *arena, const char *name, const char *text, struct range place);

#endif
