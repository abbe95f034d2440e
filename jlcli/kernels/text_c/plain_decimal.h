/* A quick way to read the commonest numbers: digits, perhaps with a mark, and no exponent.
 *
 * How many digits a number has is unpredictable, so this finds out without a branch. It needs only
 * SSE2, which every x86-64 CPU has. Elsewhere it declines, and the general parser runs. */
#ifndef JL_PLAIN_DECIMAL_H
#define JL_PLAIN_DECIMAL_H

#include "text.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <emmintrin.h>

#define WINDOW 16 /* bytes in a vector */

INLINE __m128i load_digits(const char *p) {
    return _mm_sub_epi8(_mm_loadu_si128((const __m128i *)p), _mm_set1_epi8('0'));
}

/* A bit for each of the WINDOW bytes from `p` that is a digit. */
INLINE uint64_t find_digits(const char *p) {
    const __m128i digits = load_digits(p);
    const __m128i is_digit = _mm_cmpeq_epi8(_mm_min_epu8(digits, _mm_set1_epi8(9)), digits);
    return (uint64_t)_mm_movemask_epi8(is_digit);
}

/* A mask of a vector's last `count` bytes. The count may be up to WINDOW too low or too high. */
INLINE __m128i last_bytes(int count) {
    static const int64_t zeros_then_ones[8] = {0, 0, 0, 0, -1, -1, -1, -1};
    return _mm_loadu_si128((const __m128i *)((const char *)zeros_then_ones + WINDOW + count));
}

/* The number that 16 digits spell, by joining neighbours into pairs, fours and eights. */
INLINE int64_t value_of_digits(__m128i digits) {
    const __m128i tens = _mm_and_si128(digits, _mm_set1_epi16(0xFF)), ones = _mm_srli_epi16(digits, 8);
    const __m128i pairs = _mm_add_epi16(_mm_mullo_epi16(tens, _mm_set1_epi16(10)), ones);
    const __m128i fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
    const __m128i eights = _mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10000));
    const uint64_t both = (uint64_t)_mm_cvtsi128_si64(eights);
    return (int64_t)((both & UINT32_MAX) * 100000000 + (both >> 32));
}

/* The value of the last WINDOW digits before `stop`, of `count` that have a mark before their last
   `fraction_digits`. A second load, one byte earlier, moves the whole part over the mark. */
INLINE int64_t value_around_mark(const char *stop, int count, int fraction_digits) {
    const __m128i in_fraction = last_bytes(fraction_digits);
    const __m128i in_whole = _mm_andnot_si128(in_fraction, last_bytes(count));
    return value_of_digits(_mm_or_si128(_mm_and_si128(load_digits(stop - WINDOW), in_fraction),
                                        _mm_and_si128(load_digits(stop - WINDOW - 1), in_whole)));
}

/* For the 16 or more digits with which a float64 is written in full. */
INLINE const char *parse_long_fraction(const char *p, int whole_digits, double *value) {
    const uint64_t digit_bits = find_digits(p) | find_digits(p + WINDOW) << WINDOW;
    const int length = __builtin_ctzll(~(digit_bits | UINT64_C(1) << whole_digits));
    if (length == 2 * WINDOW) return NULL;
    const char *stop = p + length;
    const int count = length - 1, fraction_digits = count - whole_digits;
    const int64_t low = value_around_mark(stop, count, fraction_digits);
    const int64_t high = value_around_mark(stop - WINDOW, count - WINDOW, fraction_digits - WINDOW);
    if (high >= 1000) return NULL; /* more than MAX_DIGITS in all */
    const uint64_t digits = (uint64_t)high * UINT64_C(10000000000000000) + (uint64_t)low;
    return round_decimal(digits, -fraction_digits, value) ? stop : NULL;
}

/* Returns the end of the digits, or NULL to decline. It does not look for an exponent. */
INLINE const char *parse_plain_decimal(const char *p, Text text, char mark, double *value) {
    if (p - text.start < 2 * WINDOW || text.end - p < 2 * WINDOW) return NULL;
    const uint64_t non_digits = ~find_digits(p);
    const int whole_digits = __builtin_ctzll(non_digits);
    if (whole_digits == 0 || whole_digits == WINDOW) return NULL;
    if (p[whole_digits] != mark || !mark) {
        const char *stop = p + whole_digits;
        const __m128i digits = _mm_and_si128(load_digits(stop - WINDOW), last_bytes(whole_digits));
        *value = (double)value_of_digits(digits);
        return stop;
    }
    const int length = __builtin_ctzll(non_digits & (non_digits - 1)); /* to the second non-digit */
    if (length >= WINDOW) return parse_long_fraction(p, whole_digits, value);
    const int count = length - 1, fraction_digits = count - whole_digits;
    /* Both operands are exact, so the quotient is rounded correctly. */
    const double digits = (double)value_around_mark(p + length, count, fraction_digits);
    *value = digits / exact_tens[fraction_digits];
    return p + length;
}

#else

INLINE const char *parse_plain_decimal(const char *p, Text text, char mark, double *value) {
    return NULL;
}

#endif
#endif
