/* Reading one number, without the locale.
 *
 * Each function returns the end of what it read, or NULL. All rely on the text ending with a
 * newline; `end` or `text` only says how far it is safe to look. */
#ifndef JL_PARSE_NUMBER_H
#define JL_PARSE_NUMBER_H

#include <math.h>

#include "mantissa.h"

#define SIGN_BIT (UINT64_C(1) << 63)

/* The number that eight digits spell, given one in each byte, the first lowest. */
INLINE uint32_t value_of_eight_digits(uint64_t digits) {
    const uint64_t pairs = (digits * 10 + (digits >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
    const uint64_t fours = (pairs * 100 + (pairs >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
    return (uint32_t)(fours * 10000 + (fours >> 32));
}

/* Append a run of digits, perhaps none, to *total, modulo 2^64. */
INLINE const char *append_digits(const char *p, const char *end, uint64_t *total) {
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    static const uint32_t tens[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    for (; end - p >= 8; p += 8) {
        uint64_t word;
        memcpy(&word, p, 8);
        word ^= '0' * EACH_BYTE;
        /* Adding 0x76 sets the top bit of any byte above 9. */
        const uint64_t non_digits = (word | (word + 0x76 * EACH_BYTE)) & 0x80 * EACH_BYTE;
        const int count = non_digits ? __builtin_ctzll(non_digits) / 8 : 8;
        if (count == 0) return p;
        *total = *total * tens[count] + value_of_eight_digits(word << (64 - 8 * count));
        if (count < 8) return p + count;
    }
#else
    (void)end;
#endif
    for (; is_digit(*p); p++) *total = *total * 10 + (uint64_t)(*p - '0');
    return p;
}

/* Digits whose value fits in 64 bits. */
INLINE const char *parse_unsigned(const char *p, const char *end, uint64_t *value) {
    static const char largest[] = "18446744073709551615";
    *value = 0;
    const char *stop = append_digits(p, end, value);
    if (stop == p) return NULL;
    if (stop - p <= MAX_DIGITS) return stop;
    while (*p == '0') p++;
    if (stop - p <= MAX_DIGITS) return stop;
    return stop - p == MAX_DIGITS + 1 && memcmp(p, largest, MAX_DIGITS + 1) <= 0 ? stop : NULL;
}

/* Signs are unpredictable, so these look them up rather than branch. */
INLINE int sign_length(const char *p) {
    static const unsigned char lengths[256] = {['+'] = 1, ['-'] = 1};
    return lengths[(unsigned char)*p];
}

INLINE const char *skip_sign(const char *p) { return p + sign_length(p); }

INLINE double with_sign(double magnitude, char first_character) {
    static const unsigned char sign_bits[256] = {['-'] = 1};
    const uint64_t sign_bit = sign_bits[(unsigned char)first_character];
    return double_of(bits_of(magnitude) | sign_bit << 63);
}

/* A lower-case word, in any case. */
static inline const char *skip_word(const char *p, const char *word) {
    for (; *word; p++, word++)
        if ((*p | 0x20) != *word) return NULL;
    return p;
}

static inline const char *parse_non_finite(const char *p, double *value) {
    const char *stop = skip_word(p, "nan");
    if (stop) {
        *value = NAN;
        return stop;
    }
    *value = INFINITY;
    stop = skip_word(p, "infinity");
    return stop ? stop : skip_word(p, "inf");
}

/* One of e, E, d and D, which differ only in these two bits. */
INLINE bool starts_exponent(char c) { return (c | 0x21) == 'e'; }

/* [+-] digits, which are added to *exponent. */
INLINE const char *parse_exponent(const char *p, int64_t *exponent) {
    const bool negative = *p == '-';
    p = skip_sign(p);
    if (!is_digit(*p)) return NULL;
    int64_t written = 0;
    for (; is_digit(*p); p++)
        if (written < INT64_C(1) << 50) written = written * 10 + (*p - '0');
    *exponent += negative ? -written : written;
    return p;
}

/* Any number without its sign. */
static const char *parse_magnitude(const char *first, const char *end, char mark, double *value) {
    uint64_t digits = 0;
    const char *p = append_digits(first, end, &digits);
    const int64_t whole_digits = p - first;
    int64_t fraction_digits = 0;
    if (mark && *p == mark) {
        const char *fraction = p + 1;
        p = append_digits(fraction, end, &digits);
        fraction_digits = p - fraction;
    }
    const int64_t count = whole_digits + fraction_digits;
    if (count == 0) return parse_non_finite(first, value);

    const char *digits_end = p;
    int64_t exponent = -fraction_digits;
    if (starts_exponent(*p)) {
        p = parse_exponent(p + 1, &exponent);
        if (!p) return NULL;
    }
    if (count <= MAX_DIGITS && round_decimal(digits, exponent, value)) return p;
    *value = round_long_decimal(first, digits_end, exponent);
    return *value > DBL_MAX ? NULL : p;
}

/* The same for nearly all numbers, and quicker, passing over the sign. It declines the rest. */
INLINE const char *parse_usual_magnitude(const char *p, Text text, char mark, double *value) {
    const Mantissa mantissa = scan_mantissa(p, sign_length(p), text, mark);
    int64_t exponent = -mantissa.fraction_digits;
    p = mantissa.stop;
    if (p && starts_exponent(*p)) p = parse_exponent(p + 1, &exponent);
    return p && round_decimal(mantissa.digits, exponent, value) ? p : NULL;
}

/* [+-] digits [mark digits] [eEdD [+-] digits], nan, inf or infinity, correctly rounded.
   A mark of 0 admits no fraction. A finite number too large for a double is no number. */
INLINE const char *parse_double(const char *p, Text text, char mark, double *value) {
    double usual, unusual = 0; /* two, so that the first can stay in a register */
    const char *stop = parse_usual_magnitude(p, text, mark, &usual);
    if (stop) {
        *value = with_sign(usual, *p);
        return stop;
    }
    stop = parse_magnitude(skip_sign(p), text.end, mark, &unusual);
    *value = with_sign(unusual, *p);
    return stop;
}

#endif
