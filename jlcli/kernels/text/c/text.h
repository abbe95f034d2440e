/* The loops over whole lines. The package above states each one's contract.
 *
 * Every text ends with a newline. Arrays hold 8-byte items, at any alignment. */
#ifndef JL_TEXT_H
#define JL_TEXT_H

#include "decimal.h"

#define NUMBER_BYTES 25 /* the longest number that is written, with its delimiter */
#define SLACK_BYTES 32  /* how far past its end the writing may reach */
#define EACH_BYTE UINT64_C(0x0101010101010101)

typedef enum {
    NUMBER = 'n', VECTOR = 'v', CATEGORY = 'c', LABEL = 'l', SKIPPED = 's', EMPTY = 'e'
} Role;

typedef enum { FLOAT = 'f', SIGNED = 'i', UNSIGNED = 'u', PATTERN = 'p' } ValueKind;

typedef struct {
    const char *start, *end;
} Text;

typedef struct {
    int indices; /* on each line: 0, 1 or 2 */
    char kind;   /* a ValueKind */
    uint64_t height, width;
    void *rows, *cols, *values;
    int64_t capacity;
} EntryJob;

typedef struct {
    const char *stop; /* the end of the text, or the start of the first line not taken */
    int64_t count;
    bool ordered;
} ParsedEntries;

typedef struct {
    char delimiter, mark;
    const char *roles;
    ptrdiff_t width;          /* how many roles there are */
    ptrdiff_t length;         /* of the vector, or 0 without one */
    ptrdiff_t numbers, texts; /* how many values and how many spans a row has */
    void *values, *spans;
    int64_t capacity;
} RowJob;

typedef struct {
    const char *stop;
    int64_t count;
    bool rounded; /* whether a whole number may have been */
} ParsedRows;

/* JSON objects with one vector each. */
typedef struct {
    ptrdiff_t length; /* of every vector */
    void *values, *label_spans;
    int64_t capacity;
} Vectors;

typedef struct {
    Text vector, label; /* as they are written, with their quotes; the label's may be empty */
} JsonKeys;

typedef struct {
    void *row_ends, *label_spans, *indices, *values;
    int64_t row_capacity, pair_capacity;
} PairJob;

typedef struct {
    char kind, delimiter;
    const void *values, *rows, *cols; /* the last two may be NULL */
    int64_t height, width;
} FormatJob;

int64_t count_bytes(Text text, char byte);
ParsedEntries parse_entries(Text text, EntryJob job);
ParsedRows parse_rows(Text text, RowJob job);
bool find_first_alike(Text text, const void *spans, int64_t count, void *firsts);
ParsedRows parse_json_lines(Text text, JsonKeys keys, Vectors out);
ParsedRows parse_pairs(Text text, PairJob job);
char *format_rows(char *out, FormatJob job);

INLINE uint64_t load_item(const void *array, int64_t index) {
    uint64_t bits;
    memcpy(&bits, (const char *)array + 8 * index, 8);
    return bits;
}

INLINE void store_item(void *array, int64_t index, uint64_t bits) {
    memcpy((char *)array + 8 * index, &bits, 8);
}

INLINE void *item_at(void *array, int64_t index) { return (char *)array + 8 * index; }

/* Where a label or a level is, as two offsets into the text. */
INLINE void store_span(void *spans, int64_t row, Text text, Text label) {
    store_item(spans, 2 * row, (uint64_t)(label.start - text.start));
    store_item(spans, 2 * row + 1, (uint64_t)(label.end - text.start));
}

INLINE Text span_at(Text text, const void *spans, int64_t index) {
    return (Text){text.start + load_item(spans, 2 * index),
                  text.start + load_item(spans, 2 * index + 1)};
}

INLINE bool same_bytes(Text one, Text other) {
    const ptrdiff_t length = one.end - one.start;
    return other.end - other.start == length && memcmp(one.start, other.start, (size_t)length) == 0;
}

INLINE bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

INLINE const char *skip_blanks(const char *p) {
    while (is_blank(*p)) p++;
    return p;
}

/* Past the blanks that end a field. NULL if the field goes on, or if `p` is NULL. */
INLINE const char *end_field(const char *p) {
    return p && (*p == '\n' || is_blank(*p)) ? skip_blanks(p) : NULL;
}

INLINE const char *next_line(const char *p) {
    while (*p != '\n') p++;
    return p + 1;
}

#endif
