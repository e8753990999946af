#include "base/dict.h"

#include <string.h>

struct dict_entry {
    struct dict_entry *next;
    void *value;
    size_t len;
    uint8_t key[];
};

static struct dict_entry **bucket_for(const struct dict *dict, const uint8_t *key, size_t len)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */

    for (size_t i = 0; i < len; i++)
        hash = (hash ^ key[i]) * UINT64_C(0x100000001b3);
    return &dict->buckets[hash % dict->bucket_count];
}

static void insert(struct dict *dict, struct dict_entry *entry)
{
    struct dict_entry **bucket = bucket_for(dict, entry->key, entry->len);

    entry->next = *bucket;
    *bucket = entry;
}

static void grow(struct dict *dict)
{
    const struct dict old = *dict;

    dict->bucket_count = old.bucket_count * 4 + 31;
    dict->buckets = ARENA_ARRAY(dict->arena, struct dict_entry *, dict->bucket_count);
    for (size_t i = 0; i < old.bucket_count; i++)
        for (struct dict_entry *entry = old.buckets[i], *next = NULL; entry; entry = next) {
            next = entry->next;
            insert(dict, entry);
        }
}

static struct dict_entry *find_entry(const struct dict *dict, const void *key, size_t len)
{
    struct dict_entry *entry = dict->count ? *bucket_for(dict, key, len) : NULL;

    while (entry && (entry->len != len || memcmp(entry->key, key, len) != 0))
        entry = entry->next;
    return entry;
}

void *dict_find(const struct dict *dict, const char *key)
{
    const struct dict_entry *entry = find_entry(dict, key, strlen(key));

    return entry ? entry->value : NULL;
}

void **dict_slot_of_bytes(struct dict *dict, const void *key, size_t len)
{
    struct dict_entry *entry = find_entry(dict, key, len);

    if (entry)
        return &entry->value;
    if (dict->count >= dict->bucket_count)
        grow(dict);
    entry = arena_alloc(dict->arena, sizeof *entry + len);
    entry->len = len;
    memcpy(entry->key, key, len);
    insert(dict, entry);
    dict->count++;
    return &entry->value;
}

void **dict_slot(struct dict *dict, const char *key)
{
    return dict_slot_of_bytes(dict, key, strlen(key));
}

bool dict_add(struct dict *dict, const char *key)
{
    void **slot = dict_slot(dict, key);
    const bool fresh = !*slot;

    *slot = dict;
    return fresh;
}
