/* A quick way to read a number's digits, on both sides of its decimal mark.
 *
 * How many digits a number has is unpredictable, so this finds out without a branch. It needs only
 * SSE2, which every x86-64 CPU has. Elsewhere it declines, and the general parser runs. */
#ifndef JL_MANTISSA_H
#define JL_MANTISSA_H

#include "text.h"

/* A number without its sign and exponent: digits / 10^fraction_digits. */
typedef struct {
    const char *stop; /* NULL if it was declined */
    uint64_t digits;
    int64_t fraction_digits;
} Mantissa;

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
INLINE uint64_t value_of_digits(__m128i digits) {
    const __m128i tens = _mm_and_si128(digits, _mm_set1_epi16(0xFF));
    const __m128i ones = _mm_srli_epi16(digits, 8);
    const __m128i pairs = _mm_add_epi16(_mm_mullo_epi16(tens, _mm_set1_epi16(10)), ones);
    const __m128i fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
    const __m128i packed = _mm_packs_epi32(fours, fours);
    const __m128i eights = _mm_madd_epi16(packed, _mm_set1_epi32(1 << 16 | 10000));
    const uint64_t both = (uint64_t)_mm_cvtsi128_si64(eights);
    return (both & UINT32_MAX) * 100000000 + (both >> 32);
}

/* The value of the last WINDOW digits before `stop`, of `count` that have a mark before their last
   `fraction_digits`. A second load, one byte earlier, moves the whole part over the mark. */
INLINE uint64_t value_around_mark(const char *stop, int count, int fraction_digits) {
    const __m128i in_fraction = last_bytes(fraction_digits);
    const __m128i in_whole = _mm_andnot_si128(in_fraction, last_bytes(count));
    return value_of_digits(_mm_or_si128(_mm_and_si128(load_digits(stop - WINDOW), in_fraction),
                                        _mm_and_si128(load_digits(stop - WINDOW - 1), in_whole)));
}

/* For the 17 or more digits with which a float64 is written in full. */
INLINE Mantissa long_mantissa(const char *stop, int count, int fraction_digits) {
    const uint64_t low = value_around_mark(stop, count, fraction_digits);
    const uint64_t high =
        value_around_mark(stop - WINDOW, count - WINDOW, fraction_digits - WINDOW);
    if (high >= 1000) return (Mantissa){0}; /* more than MAX_DIGITS in all */
    return (Mantissa){stop, high * UINT64_C(10000000000000000) + low, fraction_digits};
}

/* The search starts at the sign, if there is one, so that it need not wait to know. */
INLINE Mantissa scan_mantissa(const char *start, int sign_length, Text text, char mark) {
    if (start - text.start < 2 * WINDOW || text.end - start < 2 * WINDOW) return (Mantissa){0};
    const uint64_t digit_bits = find_digits(start) | find_digits(start + WINDOW) << WINDOW;
    const uint64_t non_digits = ~digit_bits - (uint64_t)sign_length; /* without the sign's bit */
    const int whole_end = __builtin_ctzll(non_digits);
    const int whole_digits = whole_end - sign_length;
    if (whole_digits == 0 || whole_digits >= WINDOW) return (Mantissa){0};
    if (start[whole_end] != mark || !mark) {
        const char *stop = start + whole_end;
        const __m128i digits = _mm_and_si128(load_digits(stop - WINDOW), last_bytes(whole_digits));
        return (Mantissa){stop, value_of_digits(digits), 0};
    }
    const int length = __builtin_ctzll(non_digits & (non_digits - 1)); /* to the second non-digit */
    const int fraction_digits = length - whole_end - 1, count = whole_digits + fraction_digits;
    const char *stop = start + length;
    if (count <= WINDOW)
        return (Mantissa){stop, value_around_mark(stop, count, fraction_digits), fraction_digits};
    return length < 2 * WINDOW ? long_mantissa(stop, count, fraction_digits) : (Mantissa){0};
}

#else

INLINE Mantissa scan_mantissa(const char *start, int sign_length, Text text, char mark) {
    return (Mantissa){0};
}

#endif
#endif
