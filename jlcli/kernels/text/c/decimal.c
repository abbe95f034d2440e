/* Building the table of powers of ten, and rounding the numbers that the quick methods cannot. */
#include "decimal.h"

#include <stdio.h>
#include <stdlib.h>

#define LIMBS 36           /* of 32 bits: 5^342 has 795, and its reciprocal needs 128 more */
#define KEPT_DIGITS 800    /* no tie between two doubles has as many */
#define MAX_EXPONENT 9999  /* far past any double, whatever digits are kept */

Power powers_of_ten[MAX_POWER - MIN_POWER + 1];
const double exact_tens[MAX_EXACT_TEN + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                              1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                              1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* A long whole number, lowest limb first. */
typedef struct {
    uint32_t limbs[LIMBS];
} BigInteger;

static uint64_t bit_at(const BigInteger *number, int index) {
    return index < 0 ? 0 : number->limbs[index / 32] >> index % 32 & 1;
}

static void multiply_by_five(BigInteger *number) {
    uint64_t carry = 0;
    for (int i = 0; i < LIMBS; i++) {
        carry += 5 * (uint64_t)number->limbs[i];
        number->limbs[i] = (uint32_t)carry;
        carry >>= 32;
    }
}

static void divide_by_five(BigInteger *number) {
    uint64_t remainder = 0;
    for (int i = LIMBS - 1; i >= 0; i--) {
        remainder = remainder << 32 | number->limbs[i];
        number->limbs[i] = (uint32_t)(remainder / 5);
        remainder %= 5;
    }
}

/* The top 128 bits of number * 2^exponent. */
static Power truncated(const BigInteger *number, int exponent) {
    int top = 32 * LIMBS - 1;
    while (!number->limbs[top / 32]) top -= 32;
    while (!bit_at(number, top)) top--;
    Wide bits = {0, 0};
    for (int i = 0; i < 64; i++) {
        bits.high = bits.high << 1 | bit_at(number, top - i);
        bits.low = bits.low << 1 | bit_at(number, top - 64 - i);
    }
    return (Power){bits, exponent + top - 127};
}

/* 10^q is 5^q * 2^q. Flooring after each division by five is the same as flooring once. */
void prepare_powers(void) {
    const int reciprocal_scale = 32 * (LIMBS - 1);
    BigInteger power = {{1}}, reciprocal = {{0}};
    reciprocal.limbs[LIMBS - 1] = 1;
    for (int q = 0; q <= MAX_POWER; q++) {
        powers_of_ten[q - MIN_POWER] = truncated(&power, q);
        powers_of_ten[-q - MIN_POWER] = truncated(&reciprocal, -q - reciprocal_scale);
        multiply_by_five(&power);
        divide_by_five(&reciprocal);
    }
}

/* A number's significant digits. */
typedef struct {
    char kept[KEPT_DIGITS + 16]; /* with room for one more digit and an exponent */
    int64_t count;
    uint64_t leading; /* the value of the first MAX_DIGITS */
    bool inexact;     /* whether one that is not kept differs from 0 */
} Digits;

static void collect_digits(const char *first, const char *stop, Digits *digits) {
    digits->count = 0;
    digits->leading = 0;
    digits->inexact = false;
    for (const char *p = first; p < stop; p++) {
        if (!is_digit(*p) || (digits->count == 0 && *p == '0')) continue;
        if (digits->count < MAX_DIGITS)
            digits->leading = digits->leading * 10 + (uint64_t)(*p - '0');
        if (digits->count < KEPT_DIGITS) digits->kept[digits->count] = *p;
        else if (*p != '0') digits->inexact = true;
        digits->count++;
    }
}

/* The leading digits are enough if the rest cannot change the rounding. */
static bool round_leading_digits(const Digits *digits, int64_t exponent, double *value) {
    if (digits->count <= MAX_DIGITS) return round_decimal(digits->leading, exponent, value);
    exponent += digits->count - MAX_DIGITS;
    double upper_bound;
    return round_decimal(digits->leading, exponent, value) &&
           round_decimal(digits->leading + 1, exponent, &upper_bound) && *value == upper_bound;
}

/* Without a decimal mark, strtod reads alike in every locale. */
static double round_by_library(Digits *digits, int64_t exponent) {
    int64_t count = digits->count;
    if (count > KEPT_DIGITS) { /* one more digit stands for all that were dropped */
        digits->kept[KEPT_DIGITS] = digits->inexact ? '1' : '0';
        exponent += count - (KEPT_DIGITS + 1);
        count = KEPT_DIGITS + 1;
    }
    if (exponent < -MAX_EXPONENT) exponent = -MAX_EXPONENT;
    if (exponent > MAX_EXPONENT) exponent = MAX_EXPONENT;
    snprintf(digits->kept + count, sizeof digits->kept - (size_t)count, "e%d", (int)exponent);
    return strtod(digits->kept, NULL);
}

double round_long_decimal(const char *first, const char *stop, int64_t exponent) {
    Digits digits;
    collect_digits(first, stop, &digits);
    double value;
    if (round_leading_digits(&digits, exponent, &value)) return value;
    return round_by_library(&digits, exponent);
}
