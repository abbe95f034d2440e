#include "lines.h"

#include "numbers.h"

int64_t count_newlines(const char *text, const char *end) {
    int64_t count = 0;
    for (; end - text >= 240; text += 240) { /* a byte-wide sum vectorises */
        unsigned char part = 0;
        for (int i = 0; i < 240; i++) part += text[i] == '\n';
        count += part;
    }
    while (text < end) count += *text++ == '\n';
    return count;
}

static inline int is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

static inline const char *skip_blanks(const char *p) {
    while (is_blank(*p)) p++;
    return p;
}

/* Past the blanks that end a field, or NULL if the field goes on. */
static inline const char *end_field(const char *p) {
    return p && (*p == '\n' || is_blank(*p)) ? skip_blanks(p) : NULL;
}

static inline const char *parse_value(const char *p, const char *end, char kind, uint64_t *bits) {
    if (kind == 'f') {
        double value = 0;
        p = parse_double(p, end, '.', &value);
        memcpy(bits, &value, 8);
        return p;
    }
    uint64_t negative = kind == 'i' && *p == '-';
    p = parse_unsigned(p + (negative || *p == '+'), end, bits);
    if (kind == 'i' && *bits > (uint64_t)INT64_MAX + negative) return NULL;
    if (negative) *bits = 0 - *bits;
    return p;
}

Parsed parse_entries(const char *text, const char *end, const EntryJob *shared) {
    const EntryJob job = *shared; /* a copy, which the stores below cannot alias */
    Parsed done = {text, 0, 1};
    uint64_t last[2] = {0, 0};
    while (done.stop < end) {
        const char *p = skip_blanks(done.stop);
        if (*p != '\n' && *p != '%') {
            uint64_t place[2] = {0, 0}, bits = 0;
            for (int axis = 0; axis < 2 && axis < job.indices; axis++) {
                p = end_field(parse_unsigned(p + (*p == '+'), end, &place[axis]));
                if (!p || --place[axis] >= job.limits[axis]) return done;
            }
            if (job.kind != 'p') p = end_field(parse_value(p, end, job.kind, &bits));
            if (!p || (*p != '\n' && *p != '%') || done.count == job.capacity) return done;
            if (job.indices) {
                memcpy(job.places[0] + 8 * done.count, &place[0], 8);
                memcpy(job.places[1] + 8 * done.count, &place[1], 8);
            }
            if (job.kind == 'p') bits = UINT64_C(0x3FF0000000000000); /* 1.0 */
            memcpy(job.values + 8 * done.count, &bits, 8);
            done.flag &= (done.count == 0) | (place[0] > last[0]) |
                         ((place[0] == last[0]) & (place[1] > last[1]));
            last[0] = place[0], last[1] = place[1];
            done.count++;
        }
        while (*p != '\n') p++;
        done.stop = p + 1;
    }
    return done;
}

static inline const char *skip_padding(const char *p, char delimiter) {
    while (is_blank(*p) && (*p != delimiter || delimiter == ' ')) p++;
    return p;
}

/* The end of a cell that is not a number, or NULL if its quote does not close on this line. */
static inline const char *skip_text(const char *p, char delimiter) {
    if (*p == '"') {
        for (p++; *p != '\n'; p++)
            if (*p == '"' && *++p != '"') return p;
        return NULL;
    }
    while (*p != '\n' && *p != '\r' && *p != delimiter && !(delimiter == ' ' && *p == '\t')) p++;
    return p;
}

static inline const char *number_cell(const char *p, const char *end, char mark, double *value,
                                      int *rounded) {
    int quoted = *p == '"';
    const char *first = p + quoted;
    if (!(p = parse_double(first, end, mark, value)) || *value != *value) return NULL;
    if (p - first >= 16 && (*value >= 0x1p53 || *value <= -0x1p53)) {
        while (++first < p && is_digit(*first)) {}
        *rounded |= first == p;
    }
    return quoted && *p++ != '"' ? NULL : p;
}

Parsed parse_rows(const char *text, const char *end, const RowJob *shared) {
    const RowJob job = *shared;
    Parsed done = {text, 0, 0};
    char *out = job.values;
    while (done.stop < end && done.count < job.capacity) {
        const char *p = skip_padding(done.stop, job.delimiter);
        int rounded = 0;
        if (*p == '#') return done;
        if (*p == '\n') {
            done.stop = p + 1;
            continue;
        }
        for (ptrdiff_t cell = 0; cell < job.width; cell++) {
            if (cell && job.delimiter != ' ') {
                if (*p != job.delimiter) return done;
                p = skip_padding(p + 1, job.delimiter);
            }
            const char *first = p;
            if (job.roles[cell] == 'n') {
                double value;
                if (!(p = number_cell(p, end, job.mark, &value, &rounded))) return done;
                memcpy(out, &value, 8);
                out += 8;
            } else if (job.roles[cell] != 'e') {
                if (!(p = skip_text(p, job.delimiter))) return done;
                int64_t span[2] = {first - text, p - text};
                if (job.roles[cell] == 'l') memcpy(job.labels + 16 * done.count, span, 16);
            }
            if (job.delimiter == ' ' && (p == first || !end_field(p))) return done;
            p = skip_padding(p, job.delimiter);
        }
        while (*p == job.delimiter || is_blank(*p)) p++;
        if (*p != '\n') return done;
        done = (Parsed){p + 1, done.count + 1, done.flag | rounded};
    }
    return done;
}

char *format_rows(char *out, const FormatJob *job) {
    const char *next = job->values;
    for (int64_t row = 0; row < job->rows; row++) {
        uint64_t bits;
        for (int axis = 0; axis < 2 && job->places[axis]; axis++) {
            memcpy(&bits, job->places[axis] + 8 * row, 8);
            out = write_unsigned(out, bits + 1);
            *out++ = job->delimiter;
        }
        for (int64_t cell = 0; cell < job->width; cell++, next += 8) {
            double value;
            memcpy(&bits, next, 8);
            memcpy(&value, next, 8);
            if (job->kind == 'i' && bits >> 63) *out++ = '-', bits = 0 - bits;
            out = job->kind == 'f' ? write_double(out, value) : write_unsigned(out, bits);
            *out++ = job->delimiter;
        }
        out[-1] = '\n';
    }
    return out;
}
