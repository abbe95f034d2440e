/* The lines of a table. A space as the delimiter stands for any run of blanks. */
#include "parse_number.h"
#include "text.h"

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

/* The end of a cell that is not a number, or NULL if its quote does not close on this line. */
INLINE const char *skip_text(const char *p, char delimiter) {
    if (*p != '"') {
        while (!ends_plain_cell(*p, delimiter)) p++;
        return p;
    }
    for (p++; *p != '\n'; p++) {
        if (*p != '"') continue;
        if (p[1] != '"') return p + 1;
        p++; /* a doubled quote stands for one */
    }
    return NULL;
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

/* Cells that are a modest number and then the delimiter, as nearly all are. It takes as many as
   there are from `*column` on, but never the last, and returns where the next starts. */
INLINE const char *parse_plain_cells(const char *p, Text text, const RowJob *job, ptrdiff_t *column,
                                     int64_t *next_value) {
    for (; *column < job->width - 1 && job->roles[*column] == NUMBER && *p != '\n'; ++*column) {
        double value = *p - '0'; /* counts are mostly one digit */
        const char *stop = p + 1;
        if (*stop != job->delimiter || !is_digit(*p)) {
            stop = parse_double(p, text, job->mark, &value);
            if (!stop || *stop != job->delimiter || !(fabs(value) < 0x1p53)) break;
        }
        store_item(job->values, (*next_value)++, bits_of(value));
        p = stop + 1;
    }
    return skip_padding(p, job->delimiter);
}

/* Returns the start of the next line, or NULL if this one is not an ordinary row. */
INLINE const char *parse_row(const char *p, Text text, const RowJob *job, int64_t row, bool *rounded) {
    const char delimiter = job->delimiter;
    int64_t next_value = row * job->numbers;
    for (ptrdiff_t column = 0; column < job->width; column++) {
        if (column > 0 && delimiter != ' ') {
            if (*p != delimiter) return NULL;
            p++;
        }
        p = parse_plain_cells(p, text, job, &column, &next_value);
        const char *first = p;
        const Role role = job->roles[column];
        if (role == NUMBER) {
            double value;
            p = parse_number_cell(p, text, job->mark, &value, rounded);
            if (!p) return NULL;
            store_item(job->values, next_value++, bits_of(value));
        } else if (role != EMPTY) {
            p = skip_text(p, delimiter);
            if (!p) return NULL;
            if (role == LABEL) store_span(job->label_spans, row, text, (Text){first, p});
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
