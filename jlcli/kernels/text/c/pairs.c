/* The lines of a libsvm file: a label, perhaps a query id, and pairs of an index and a value. */
#include "parse_number.h"
#include "text.h"

INLINE bool ends_row(char c) { return c == '\n' || c == '#'; }

INLINE bool ends_word(char c) { return is_blank(c) || ends_row(c); }

/* Past the blanks that end a word. NULL if the word goes on, or if `p` is NULL. */
INLINE const char *end_word(const char *p) { return p && ends_word(*p) ? skip_blanks(p) : NULL; }

/* Numbers with commas between them. A row with no labels starts with its first pair. */
static const char *skip_label(const char *first, Text text) {
    for (const char *p = first; !ends_word(*p); p++)
        if (*p == ':') return first;
    double unused;
    const char *p = parse_double(first, text, '.', &unused);
    while (p && *p == ',') p = parse_double(p + 1, text, '.', &unused);
    return p && ends_word(*p) ? p : NULL;
}

static const char *skip_query_id(const char *p, Text text) {
    if (p[0] != 'q' || p[1] != 'i' || p[2] != 'd' || p[3] != ':') return p;
    uint64_t unused;
    return end_word(parse_unsigned(skip_sign(p + 4), text.end, &unused));
}

INLINE const char *parse_pair(const char *p, Text text, uint64_t *index, double *value) {
    p = parse_unsigned(p, text.end, index);
    if (!p || *p != ':' || *index > INT64_MAX) return NULL;
    return end_word(parse_double(p + 1, text, '.', value));
}

/* Returns the end of the row's pairs, or NULL. `*pairs` counts those of the rows before, too. */
static const char *parse_row(const char *p, Text text, const PairJob *job, int64_t row,
                             int64_t *pairs) {
    const Text label = {p, skip_label(p, text)};
    if (!label.end) return NULL;
    p = skip_query_id(skip_blanks(label.end), text);
    while (p && !ends_row(*p)) {
        uint64_t index;
        double value;
        p = parse_pair(p, text, &index, &value);
        if (!p || *pairs == job->pair_capacity) return NULL;
        store_item(job->indices, *pairs, index);
        store_item(job->values, *pairs, bits_of(value));
        ++*pairs;
    }
    store_span(job->label_spans, row, text, label);
    store_item(job->row_ends, row, (uint64_t)*pairs);
    return p;
}

ParsedRows parse_pairs(Text text, PairJob job) {
    ParsedRows parsed = {.stop = text.start};
    int64_t pairs = 0;
    while (parsed.stop < text.end) {
        const char *p = skip_blanks(parsed.stop);
        if (!ends_row(*p)) {
            if (parsed.count == job.row_capacity) break;
            p = parse_row(p, text, &job, parsed.count, &pairs);
            if (!p) break;
            parsed.count++;
        }
        parsed.stop = next_line(p);
    }
    return parsed;
}
