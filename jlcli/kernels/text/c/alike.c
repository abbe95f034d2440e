/* Which spans of a text hold the same bytes, so that each level is decoded only once. */
#include <stdlib.h>

#include "text.h"

/* FNV-1a, with its high bits folded into the low ones that choose a slot. */
static uint64_t hash_of(Text span) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (const char *p = span.start; p < span.end; p++)
        hash = (hash ^ (unsigned char)*p) * UINT64_C(0x100000001b3);
    return hash ^ (hash >> 32);
}

bool find_first_alike(Text text, const void *spans, int64_t count, void *firsts) {
    size_t size = 1;
    while (size < 2 * (size_t)count) size *= 2;
    int64_t *table = calloc(size, sizeof *table); /* each slot holds an index + 1, or 0 */
    if (!table) return false;
    for (int64_t index = 0; index < count; index++) {
        const Text span = span_at(text, spans, index);
        size_t slot = hash_of(span) & (size - 1);
        while (table[slot] && !same_bytes(span, span_at(text, spans, table[slot] - 1)))
            slot = (slot + 1) & (size - 1);
        if (!table[slot]) table[slot] = index + 1;
        store_item(firsts, index, (uint64_t)table[slot] - 1);
    }
    free(table);
    return true;
}
