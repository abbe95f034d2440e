/* JSON Lines. The fields that are not read are only checked for closed strings and brackets.
 *
 * Each function returns the end of what it read, or NULL to leave the record to Python. */
#include "lists.h"

INLINE const char *after_line_end(const char *p) {
    while (*p == '\r') p++;
    return *p == '\n' ? p + 1 : NULL;
}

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
        if (same_bytes(key, keys.vector)) {
            p = parse_list(value, text, JSON, out->length, item_at(out->values, row * out->length));
            has_vector = true;
        } else {
            p = skip_value(value);
        }
        if (!p) return NULL;
        if (same_bytes(key, keys.label)) label = (Text){value, p};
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
