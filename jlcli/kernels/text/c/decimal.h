/* Between decimal and binary fractions: the table of powers of ten, and correct rounding. */
#ifndef JL_DECIMAL_H
#define JL_DECIMAL_H

#include <float.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MIN_POWER (-342)
#define MAX_POWER 342
#define MAX_DIGITS 19     /* so many always fit in 64 bits */
#define MAX_EXACT_TEN 22  /* a double holds the powers of ten up to this one exactly */
#define FRACTION_BITS 52  /* of a double */
#define EXPONENT_BIAS 1023

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define NOT_INLINED static __attribute__((noinline))
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define INLINE static inline
#define NOT_INLINED static
#define RARELY(condition) (condition)
#endif

typedef struct {
    uint64_t high, low;
} Wide;

/* 10^q is (significand + f) * 2^exponent, with 0 <= f < 1 and the significand's top bit set. */
typedef struct {
    Wide significand;
    int exponent;
} Power;

extern Power powers_of_ten[MAX_POWER - MIN_POWER + 1];
extern const double exact_tens[MAX_EXACT_TEN + 1];

void prepare_powers(void);

/* The digits from `first` to `stop`, as a whole number with any mark skipped, times 10^exponent. */
double round_long_decimal(const char *first, const char *stop, int64_t exponent);

INLINE bool is_digit(char c) { return (unsigned char)(c - '0') < 10; }

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double double_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE const Power *power_of_ten(int64_t q) { return &powers_of_ten[q - MIN_POWER]; }

INLINE Wide multiply(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (Wide){(uint64_t)(product >> 64), (uint64_t)product};
#else
    const uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    const uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (uint32_t)first;
    return (Wide){a1 * b1 + (first >> 32) + (second >> 32), a * b};
#endif
}

/* The top 128 of the product's 192 bits. */
INLINE Wide multiply_wide(uint64_t a, Wide b) {
    Wide top = multiply(a, b.high);
    const uint64_t from_low = multiply(a, b.low).high;
    top.low += from_low;
    top.high += top.low < from_low ? 1 : 0;
    return top;
}

INLINE int leading_zeros(uint64_t nonzero) {
#ifdef __GNUC__
    return __builtin_clzll(nonzero);
#else
    int count = 0;
    for (; !(nonzero >> 63); nonzero <<= 1) count++;
    return count;
#endif
}

/* The method of Eisel and Lemire: multiply by a 128-bit power of ten, and round the top bits. */
INLINE bool round_by_table(uint64_t digits, int64_t q, double *value) {
    if (q < MIN_POWER || q > MAX_POWER) return false;
    const Power *power = power_of_ten(q);
    const int shift = leading_zeros(digits);
    const Wide product = multiply_wide(digits << shift, power->significand);

    const int dropped_bits = 10 + (int)(product.high >> 63); /* below the 53 that are kept */
    const uint64_t half = UINT64_C(1) << (dropped_bits - 1);
    const uint64_t dropped = product.high & (2 * half - 1);
    /* The true product is less than 2 above this one, so it may lie on either side of a tie. */
    if (product.low == 0 && dropped == half) return false;
    if (product.low >= UINT64_MAX - 1 && dropped == half - 1) return false;

    const int exponent = power->exponent - shift + 128 + dropped_bits + FRACTION_BITS;
    const int biased = exponent + EXPONENT_BIAS;
    if (biased < 1 || biased > 2045) return false;
    const uint64_t significand = ((product.high >> (dropped_bits - 1)) + 1) >> 1;
    /* The leading bit, and any carry out of the rounding, add themselves to the exponent. */
    *value = double_of(((uint64_t)(biased - 1) << FRACTION_BITS) + significand);
    return true;
}

/* Round digits * 10^q to the nearest double. It gives up, and returns false, next to a tie and
   outside the normal range. */
INLINE bool round_decimal(uint64_t digits, int64_t q, double *value) {
#if FLT_EVAL_METHOD == 0
    /* One operation on exact operands is rounded correctly. */
    if (digits < 1000000000000000 && q >= -MAX_EXACT_TEN && q <= MAX_EXACT_TEN) {
        const double whole = (double)(int64_t)digits;
        *value = q <= 0 ? whole / exact_tens[-q] : whole * exact_tens[q];
        return true;
    }
#endif
    if (digits == 0) {
        *value = 0;
        return true;
    }
    return round_by_table(digits, q, value);
}

#endif
