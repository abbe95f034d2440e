/* The lines of a Matrix Market file: up to two indices, then a value. */
#include "parse_number.h"
#include "text.h"

typedef struct {
    uint64_t row, col, value_bits;
} Entry;

INLINE bool ends_entry(char c) { return c == '\n' || c == '%'; }

INLINE const char *skip_plus(const char *p) { return *p == '+' ? p + 1 : p; }

/* The field counts from 1 to `limit`, and *index from 0. */
INLINE const char *parse_index(const char *p, const char *end, uint64_t limit, uint64_t *index) {
    uint64_t written;
    p = end_field(parse_unsigned(skip_plus(p), end, &written));
    *index = written - 1;
    if (RARELY(*index >= limit)) return NULL;
    return p;
}

INLINE const char *parse_signed(const char *p, const char *end, uint64_t *bits) {
    const bool negative = *p == '-';
    const uint64_t largest = negative ? SIGN_BIT : SIGN_BIT - 1;
    uint64_t magnitude;
    p = parse_unsigned(skip_sign(p), end, &magnitude);
    *bits = negative ? 0 - magnitude : magnitude;
    if (RARELY(magnitude > largest)) return NULL;
    return p;
}

INLINE const char *parse_value(const char *p, Text text, ValueKind kind, uint64_t *bits) {
    if (kind == SIGNED) return end_field(parse_signed(p, text.end, bits));
    if (kind == UNSIGNED) return end_field(parse_unsigned(skip_plus(p), text.end, bits));
    double value = 1;
    if (kind == FLOAT) p = end_field(parse_double(p, text, '.', &value));
    *bits = bits_of(value);
    return p;
}

INLINE const char *parse_entry(const char *p, Text text, const EntryJob *job, Entry *entry) {
    if (job->indices >= 1) p = parse_index(p, text.end, job->height, &entry->row);
    if (p && job->indices == 2) p = parse_index(p, text.end, job->width, &entry->col);
    if (p) p = parse_value(p, text, job->kind, &entry->value_bits);
    return p && ends_entry(*p) ? p : NULL;
}

INLINE bool comes_after(Entry entry, Entry previous) {
    return entry.row > previous.row || (entry.row == previous.row && entry.col > previous.col);
}

ParsedEntries parse_entries(Text text, EntryJob job) {
    ParsedEntries parsed = {.stop = text.start, .ordered = true};
    Entry previous = {0};
    while (parsed.stop < text.end) {
        const char *p = skip_blanks(parsed.stop);
        if (!ends_entry(*p)) {
            Entry entry = {0};
            p = parse_entry(p, text, &job, &entry);
            if (!p || parsed.count == job.capacity) break;
            if (job.indices) {
                store_item(job.rows, parsed.count, entry.row);
                store_item(job.cols, parsed.count, entry.col);
            }
            store_item(job.values, parsed.count, entry.value_bits);
            if (parsed.ordered && parsed.count > 0) parsed.ordered = comes_after(entry, previous);
            previous = entry;
            parsed.count++;
        }
        parsed.stop = next_line(p);
    }
    return parsed;
}
