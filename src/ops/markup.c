#include "ops/markup.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static const char HTML_HEAD[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<style>\n"
    ":root { color-scheme: light dark }\n"
    "body { font: 15px/1.5 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em }\n"
    "table { border-collapse: collapse; width: 100%; margin: 1em 0 }\n"
    "th, td { border-bottom: 1px solid #8886; padding: .3em .6em; text-align: left; vertical-align: top }\n"
    "td { font: 13px/1.5 ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: break-word }\n"
    "td:last-child { overflow-wrap: anywhere }\n"
    "</style>\n<title>";

/* Addresses would become links. An underscore inside a word means nothing, and names are full of them. */
static bool is_markdown_syntax(const char *text, size_t at)
{
    const bool follows_word = at && isalnum((unsigned char)text[at - 1]);

    if (text[at] == '_')
        return !follows_word || !isalnum((unsigned char)text[at + 1]);
    if (text[at] == '.')
        return at >= 3 && strncasecmp(text + at - 3, "www", 3) == 0;
    if (text[at] == ':')
        return text[at + 1] == '/';
    return strchr("\\`*[]#~$", text[at]) || (text[at] == '@' && follows_word) || (!at && strchr("+-=", *text));
}

static void add_text(struct markup *markup, const char *raw)
{
    const char *text = text_safe(markup->text.arena, raw ? raw : "");

    for (size_t i = 0; text[i]; i++)
        if (strchr("<>&", text[i]))
            text_add(&markup->text, text[i] == '<' ? "&lt;" : text[i] == '>' ? "&gt;" : "&amp;");
        else if (!markup->is_html && text[i] == '|')
            text_add(&markup->text, "&#124;");
        else
            text_printf(&markup->text, "%s%c", !markup->is_html && is_markdown_syntax(text, i) ? "\\" : "", text[i]);
}

static void end_table(struct markup *markup)
{
    if (markup->columns)
        text_add(&markup->text, markup->is_html ? "</table>\n" : "\n");
    markup->columns = 0;
}

void markup_begin(struct markup *markup, const char *title)
{
    if (markup->is_html) {
        text_add(&markup->text, HTML_HEAD);
        add_text(markup, title);
        text_add(&markup->text, "</title>\n</head>\n<body>\n");
    }
    markup_heading(markup, 1, title);
}

static void add_block(struct markup *markup, const char *tag, const char *prefix, const char *text)
{
    end_table(markup);
    if (markup->is_html)
        text_printf(&markup->text, "<%s>", tag);
    else
        text_add(&markup->text, prefix);
    add_text(markup, text);
    if (markup->is_html)
        text_printf(&markup->text, "</%s>\n", tag);
    else
        text_add(&markup->text, "\n\n");
}

void markup_heading(struct markup *markup, int level, const char *heading)
{
    struct arena *arena = markup->text.arena;

    add_block(markup, arena_printf(arena, "h%d", level), arena_printf(arena, "%.*s ", level, "######"), heading);
}

void markup_paragraph(struct markup *markup, const char *paragraph)
{
    add_block(markup, "p", "", paragraph);
}

static void add_row(struct markup *markup, const char *const *cells, const char *open, const char *close)
{
    text_add(&markup->text, markup->is_html ? "<tr>" : "|");
    for (size_t i = 0; i < markup->columns; i++) {
        text_add(&markup->text, markup->is_html ? open : " ");
        add_text(markup, cells[i]);
        text_add(&markup->text, markup->is_html ? close : " |");
    }
    text_add(&markup->text, markup->is_html ? "</tr>\n" : "\n");
}

void markup_table(struct markup *markup, const char *const *headings, size_t columns)
{
    end_table(markup);
    markup->columns = columns;
    text_add(&markup->text, markup->is_html ? "<table>\n" : "");
    add_row(markup, headings, "<th>", "</th>");
    for (size_t i = 0; !markup->is_html && i <= columns; i++)
        text_add(&markup->text, i < columns ? "|---" : "|\n");
}

void markup_row(struct markup *markup, const char *const *cells)
{
    add_row(markup, cells, "<td>", "</td>");
}

void markup_end(struct markup *markup)
{
    end_table(markup);
    text_add(&markup->text, markup->is_html ? "</body>\n</html>\n" : "");
}
