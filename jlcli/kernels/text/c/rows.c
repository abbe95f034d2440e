/* The lines of a table. A space as the delimiter stands for any run of blanks. */
#include "lists.h"

#define BLOCK_BYTES 240 /* few enough for a byte-wide count, which vectorises */

int64_t count_bytes(Text text, char byte) {
    int64_t count = 0;
    const char *p = text.start;
    for (; text.end - p >= BLOCK_BYTES; p += BLOCK_BYTES) {
        unsigned char in_block = 0;
        for (int i = 0; i < BLOCK_BYTES; i++) in_block += p[i] == byte ? 1 : 0;
        count += in_block;
    }
    for (; p < text.end; p++)
        if (*p == byte) count++;
    return count;
}

/* Past the blanks around a cell, but not past a tab that is the delimiter. */
INLINE const char *skip_padding(const char *p, char delimiter) {
    while (is_blank(*p) && (*p != delimiter || delimiter == ' ')) p++;
    return p;
}

INLINE bool ends_plain_cell(char c, char delimiter) {
    return c == '\n' || c == '\r' || c == delimiter || (delimiter == ' ' && c == '\t');
}

/* As after the bracket of "[0.5, 1]", but not that of the reference "[1]". */
static bool starts_items(const char *p) {
    while (*p == ' ') p++;
    const char *first = p;
    while (is_digit(*p) || (*p && strchr("+-.eE", *p))) p++;
    return p > first && (*p == ',' || *p == ' ');
}

/* Whether a quoted cell that spans lines may rather be two stray quotes with rows between them. */
static bool may_hide_rows(const char *first, const char *stop, char delimiter) {
    const bool is_rare_in_prose = delimiter == '\t' || delimiter == '|';
    if (is_rare_in_prose && memchr(first, delimiter, (size_t)(stop - first))) return true;
    for (const char *bracket = "[{"; *bracket; bracket++)
        for (const char *p = first; (p = memchr(p + 1, *bracket, (size_t)(stop - (p + 1))));)
            if ((p[-1] == delimiter || p[-1] == '\n') && starts_items(p + 1)) return true;
    return false;
}

/* Beside a vector, where prose is usual, a quoted cell may span lines. */
NOT_INLINED const char *skip_quoted(const char *first, Text text, char delimiter, bool may_span) {
    const char *p = first;
    do { /* a doubled quote closes the cell and opens it again */
        p = memchr(p + 1, '"', (size_t)(text.end - (p + 1)));
        if (!p) return NULL;
        p++;
    } while (*p == '"');
    if (!memchr(first, '\n', (size_t)(p - first))) return p;
    return may_span && !may_hide_rows(first, p, delimiter) ? p : NULL;
}

/* The end of a cell that is not a number, or NULL to leave its row to Python. */
INLINE const char *skip_text(const char *p, Text text, const RowJob *job) {
    if (*p == '"') return skip_quoted(p, text, job->delimiter, job->length > 0);
    while (!ends_plain_cell(*p, job->delimiter)) p++;
    return p;
}

NOT_INLINED const char *parse_list_cell(const char *p, Text text, ptrdiff_t length, void *out) {
    if (*p != '"') return parse_list(p, text, PLAIN_CELL, length, out);
    p = parse_list(p + 1, text, QUOTED_CELL, length, out);
    return p && *p == '"' ? p + 1 : NULL;
}

static bool is_whole_number(const char *first, const char *stop) {
    for (const char *p = skip_sign(first); p < stop; p++)
        if (!is_digit(*p)) return false;
    return true;
}

/* A number, perhaps in quotes, but not NaN. */
INLINE const char *parse_number_cell(const char *p, Text text, char mark, double *value,
                                     bool *rounded) {
    const bool quoted = *p == '"';
    const char *first = quoted ? p + 1 : p;
    p = parse_double(first, text, mark, value);
    if (!p || isnan(*value)) return NULL;
    if (fabs(*value) >= 0x1p53 && is_whole_number(first, p)) *rounded = true;
    if (!quoted) return p;
    return *p == '"' ? p + 1 : NULL;
}

typedef struct {
    const char *next_cell;
    ptrdiff_t count;
} Run;

/* Up to `limit` cells that are each a usual number and then the delimiter, as nearly all are.
   On its own, this loop keeps its variables in registers. */
NOT_INLINED Run parse_run(const char *p, Text text, char delimiter, char mark, ptrdiff_t limit,
                          void *out) {
    ptrdiff_t count = 0;
    for (; count < limit && *p != '\n'; count++) {
        if (p[1] == delimiter && is_digit(*p)) { /* counts are mostly one digit */
            store_item(out, count, bits_of(*p - '0'));
            p += 2;
            continue;
        }
        double magnitude;
        const char *stop = parse_usual_magnitude(p, text, mark, &magnitude);
        if (!stop || *stop != delimiter) break;
        store_item(out, count, bits_of(with_sign(magnitude, *p)));
        p = stop + 1;
    }
    return (Run){p, count};
}

/* How many of the columns from this one on are numbers, leaving out the very last. */
INLINE ptrdiff_t numbers_from(const RowJob *job, ptrdiff_t column) {
    ptrdiff_t end = column;
    while (end < job->width - 1 && job->roles[end] == NUMBER) end++;
    return end - column;
}

/* Returns the start of the next line, or NULL if this one is not an ordinary row. */
INLINE const char *parse_row(const char *p, Text text, const RowJob *job, int64_t row,
                             bool *rounded) {
    const char delimiter = job->delimiter;
    int64_t next_value = row * job->numbers, next_span = row * job->texts;
    ptrdiff_t run_end = 0;
    for (ptrdiff_t column = 0; column < job->width; column++) {
        if (column > 0 && delimiter != ' ') {
            if (*p != delimiter) return NULL;
            p++;
        }
        if (column >= run_end) run_end = column + numbers_from(job, column);
        if (column < run_end) {
            void *out = item_at(job->values, next_value);
            const Run run = parse_run(p, text, delimiter, job->mark, run_end - column, out);
            p = run.next_cell;
            column += run.count;
            next_value += run.count;
        }
        p = skip_padding(p, delimiter);
        const char *first = p;
        const Role role = job->roles[column];
        if (role == NUMBER) {
            double value;
            p = parse_number_cell(p, text, job->mark, &value, rounded);
            if (!p) return NULL;
            store_item(job->values, next_value++, bits_of(value));
        } else if (role == VECTOR) {
            p = parse_list_cell(p, text, job->length, item_at(job->values, next_value));
            if (!p) return NULL;
            next_value += job->length;
        } else if (role != EMPTY) {
            p = skip_text(p, text, job);
            if (!p) return NULL;
            if (role == LABEL || role == CATEGORY)
                store_span(job->spans, next_span++, text, (Text){first, p});
            if (role == CATEGORY) store_item(job->values, next_value++, bits_of(0));
        }
        if (delimiter == ' ' && (p == first || !end_field(p))) return NULL;
        p = skip_padding(p, delimiter);
    }
    while (*p == delimiter || is_blank(*p)) p++;
    return *p == '\n' ? p + 1 : NULL;
}

ParsedRows parse_rows(Text text, RowJob job) {
    ParsedRows parsed = {.stop = text.start};
    while (parsed.stop < text.end && parsed.count < job.capacity) {
        const char *p = skip_padding(parsed.stop, job.delimiter);
        if (*p == '#') break;
        if (*p == '\n') {
            if (job.width == 1 && job.length == 0) break; /* there it is an empty cell */
            parsed.stop = p + 1;
            continue;
        }
        bool rounded = parsed.rounded;
        p = parse_row(p, text, &job, parsed.count, &rounded);
        if (!p) break;
        parsed = (ParsedRows){.stop = p, .count = parsed.count + 1, .rounded = rounded};
    }
    return parsed;
}
