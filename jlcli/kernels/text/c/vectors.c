/* Records that hold a vector as a list of numbers: a cell of a CSV file, or a field in JSON.
 *
 * Each function returns the end of what it read, or NULL to leave the record to Python. */
#include "parse_number.h"
#include "text.h"

/* How a list may be written. */
typedef enum {
    JSON,        /* [1, 2] */
    PLAIN_CELL,  /* also {1,2}, [1 2] and [np.float32(1), np.float32(2)] */
    QUOTED_CELL, /* also over several lines */
} Syntax;

/* It stops at the newline that ends the text. */
INLINE const char *skip_space(const char *p, Text text, Syntax syntax) {
    while (*p == ' ' || (syntax == QUOTED_CELL && (*p == '\r' || *p == '\n') && p + 1 < text.end))
        p++;
    return p;
}

INLINE bool is_lower_or_digit(char c) { return (c >= 'a' && c <= 'z') || is_digit(c); }

/* A number of modest size, which rules out NaN and whole numbers that are rounded. */
INLINE const char *parse_item(const char *p, Text text, Syntax syntax, double *value) {
    const bool wrapped = syntax != JSON && p[0] == 'n' && p[1] == 'p' && p[2] == '.';
    if (wrapped) {
        for (p += 3; is_lower_or_digit(*p); p++) continue;
        if (*p++ != '(') return NULL;
    }
    p = parse_double(p, text, '.', value);
    if (!p || !(fabs(*value) < 0x1p53)) return NULL;
    if (!wrapped) return p;
    return *p == ')' ? p + 1 : NULL;
}

INLINE const char *skip_separator(const char *item_end, Text text, Syntax syntax) {
    const char *p = skip_space(item_end, text, syntax);
    if (*p == ',') return skip_space(p + 1, text, syntax);
    return syntax != JSON && p > item_end ? p : NULL;
}

INLINE const char *parse_list(const char *p, Text text, Syntax syntax, const Vectors *out,
                              int64_t row) {
    const bool braces = syntax != JSON && *p == '{';
    if (*p != '[' && !braces) return NULL;
    p = skip_space(p + 1, text, syntax);
    for (ptrdiff_t index = 0; index < out->length; index++) {
        double value;
        if (index > 0) p = skip_separator(p, text, syntax);
        if (p) p = parse_item(p, text, syntax, &value);
        if (!p) return NULL;
        store_item(out->values, row * out->length + index, bits_of(value));
    }
    p = skip_space(p, text, syntax);
    return *p == (braces ? '}' : ']') ? p + 1 : NULL;
}

INLINE const char *after_line_end(const char *p) {
    while (*p == '\r') p++;
    return *p == '\n' ? p + 1 : NULL;
}

/* CSV */

static const char *parse_list_cell(const char *p, Text text, const Vectors *out, int64_t row) {
    if (*p != '"') return parse_list(p, text, PLAIN_CELL, out, row);
    p = parse_list(p + 1, text, QUOTED_CELL, out, row);
    return p && *p == '"' ? p + 1 : NULL;
}

static const char *skip_cell(const char *p, Text text, char delimiter) {
    if (*p != '"') {
        while (*p != delimiter && *p != '\r' && *p != '\n') p++;
        return p;
    }
    do { /* a doubled quote closes the cell and opens it again */
        p = memchr(p + 1, '"', (size_t)(text.end - (p + 1)));
        if (!p) return NULL;
        p++;
    } while (*p == '"');
    return p;
}

static const char *parse_cells(const char *p, Text text, CellLayout layout, const Vectors *out,
                               int64_t row) {
    for (ptrdiff_t column = 0; column < layout.width; column++) {
        if (column > 0 && *p++ != layout.delimiter) return NULL;
        const char *first = p;
        if (column == layout.vector_column) p = parse_list_cell(p, text, out, row);
        else p = skip_cell(p, text, layout.delimiter);
        if (!p) return NULL;
        if (column == layout.label_column)
            store_span(out->label_spans, row, text, (Text){first, p});
    }
    return after_line_end(p);
}

ParsedRows parse_vector_cells(Text text, CellLayout layout, Vectors out) {
    ParsedRows parsed = {.stop = text.start};
    while (parsed.stop < text.end && parsed.count < out.capacity && *parsed.stop != '#') {
        const char *next = parse_cells(parsed.stop, text, layout, &out, parsed.count);
        if (!next) break;
        parsed.stop = next;
        parsed.count++;
    }
    return parsed;
}

/* JSON Lines. The fields that are not read are only checked for closed strings and brackets. */

static const char *skip_string(const char *p) {
    if (*p != '"') return NULL;
    for (p++; *p != '"'; p++) {
        if (*p == '\\') p++;
        if (*p == '\n') return NULL;
    }
    return p + 1;
}

/* Up to the comma or brace that follows a field's value. */
static const char *skip_value(const char *p) {
    for (ptrdiff_t depth = 0; p && *p != '\n';) {
        const bool closes = *p == ']' || *p == '}';
        if (depth == 0 && (closes || *p == ',')) return p;
        if (closes) depth--;
        if (*p == '[' || *p == '{') depth++;
        p = *p == '"' ? skip_string(p) : p + 1;
    }
    return NULL;
}

static bool is_key(Text found, Text key) {
    const ptrdiff_t length = key.end - key.start;
    return found.end - found.start == length && memcmp(found.start, key.start, (size_t)length) == 0;
}

static const char *parse_object(const char *p, Text text, JsonKeys keys, const Vectors *out,
                                int64_t row) {
    bool has_vector = false;
    Text label = {p, p};
    if (*p != '{') return NULL;
    do {
        const char *key_start = skip_space(p + 1, text, JSON);
        const Text key = {key_start, skip_string(key_start)};
        if (!key.end) return NULL;
        p = skip_space(key.end, text, JSON);
        if (*p != ':') return NULL;
        const char *value = skip_space(p + 1, text, JSON);
        if (is_key(key, keys.vector)) {
            p = parse_list(value, text, JSON, out, row);
            has_vector = true;
        } else {
            p = skip_value(value);
        }
        if (!p) return NULL;
        if (is_key(key, keys.label)) label = (Text){value, p};
        p = skip_space(p, text, JSON);
    } while (*p == ',');
    if (*p != '}' || !has_vector) return NULL;
    store_span(out->label_spans, row, text, label);
    return after_line_end(p + 1);
}

ParsedRows parse_json_lines(Text text, JsonKeys keys, Vectors out) {
    ParsedRows parsed = {.stop = text.start};
    while (parsed.stop < text.end && parsed.count < out.capacity) {
        const char *next = parse_object(parsed.stop, text, keys, &out, parsed.count);
        if (!next) break;
        parsed.stop = next;
        parsed.count++;
    }
    return parsed;
}
