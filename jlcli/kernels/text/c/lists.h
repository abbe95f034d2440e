/* A list of numbers, in a cell of a table or a field of JSON.
 *
 * Each function returns the end of what it read, or NULL to leave the record to Python. */
#ifndef JL_LISTS_H
#define JL_LISTS_H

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

INLINE const char *parse_list(const char *p, Text text, Syntax syntax, ptrdiff_t length,
                              void *out) {
    const bool braces = syntax != JSON && *p == '{';
    if (*p != '[' && !braces) return NULL;
    p = skip_space(p + 1, text, syntax);
    for (ptrdiff_t index = 0; index < length; index++) {
        double value;
        if (index > 0) p = skip_separator(p, text, syntax);
        if (p) p = parse_item(p, text, syntax, &value);
        if (!p) return NULL;
        store_item(out, index, bits_of(value));
    }
    p = skip_space(p, text, syntax);
    return *p == (braces ? '}' : ']') ? p + 1 : NULL;
}

#endif
