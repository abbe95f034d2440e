/* The table of powers of ten, the rare cases of parsing, and writing. */
#include "numbers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define LIMBS 36        /* of 32 bits: 5^342 has 795, and its reciprocal needs 128 more */
#define KEPT_DIGITS 800 /* no tie between two doubles has as many */

Power powers_of_ten[MAX_POWER - MIN_POWER + 1];
const double exact_tens[23] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                               1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                               1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static int bit_of(const uint32_t *big, int index) {
    return index >= 0 && (big[index / 32] >> index % 32 & 1);
}

/* The top 128 bits of big * 2^exponent. */
static Power truncated(const uint32_t *big, int exponent) {
    int top = 32 * LIMBS - 1;
    while (!big[top / 32]) top -= 32;
    while (!bit_of(big, top)) top--;
    Wide bits = {0, 0};
    for (int i = 0; i < 64; i++) {
        bits.high = bits.high << 1 | (uint64_t)bit_of(big, top - i);
        bits.low = bits.low << 1 | (uint64_t)bit_of(big, top - 64 - i);
    }
    return (Power){bits, exponent + top - 127};
}

/* 10^q is 5^q * 2^q. Flooring after each division by five is the same as flooring once. */
void prepare_powers(void) {
    uint32_t up[LIMBS] = {1}, down[LIMBS] = {0};
    down[LIMBS - 1] = 1;
    for (int q = 0; q <= MAX_POWER; q++) {
        powers_of_ten[q - MIN_POWER] = truncated(up, q);
        powers_of_ten[-q - MIN_POWER] = truncated(down, -q - 32 * (LIMBS - 1));
        uint64_t carry = 0, rest = 0;
        for (int low = 0, high = LIMBS - 1; low < LIMBS; low++, high--) {
            carry += 5 * (uint64_t)up[low];
            up[low] = (uint32_t)carry;
            carry >>= 32;
            rest = rest << 32 | down[high];
            down[high] = (uint32_t)(rest / 5);
            rest %= 5;
        }
    }
}

/* The digits from `digits` to `stop`, as a whole number with any mark skipped, times
   10^exponent. */
double round_long_decimal(const char *digits, const char *stop, int64_t exponent) {
    char text[KEPT_DIGITS + NUMBER_BYTES];
    int64_t count = 0;
    uint64_t leading = 0;
    int beyond = 0;
    for (const char *p = digits; p < stop; p++) {
        if (!is_digit(*p) || (count == 0 && *p == '0')) continue;
        if (count < MAX_DIGITS) leading = leading * 10 + (uint64_t)(*p - '0');
        if (count < KEPT_DIGITS) text[count] = *p;
        else beyond |= *p != '0';
        count++;
    }
    int64_t cut = count > MAX_DIGITS ? count - MAX_DIGITS : 0;
    double below, above;
    if (round_decimal(leading, exponent + cut, &below) &&
        round_decimal(leading + (cut > 0), exponent + cut, &above) && below == above)
        return below;
    if (count > KEPT_DIGITS) { /* one more digit stands for all that were dropped */
        text[KEPT_DIGITS] = (char)('0' + beyond);
        exponent += count - KEPT_DIGITS - 1;
        count = KEPT_DIGITS + 1;
    }
    /* Without a decimal mark, strtod reads alike in every locale. */
    exponent = exponent < -9999 ? -9999 : exponent > 9999 ? 9999 : exponent;
    snprintf(text + count, NUMBER_BYTES - 1, "e%d", (int)exponent);
    return strtod(text, NULL);
}

static const char *after(const char *p, const char *word) {
    for (; *word; p++, word++)
        if ((*p | 0x20) != *word) return NULL;
    return p;
}

const char *parse_word(const char *p, double *value) {
    const char *stop = after(p, "nan");
    *value = stop ? NAN : INFINITY;
    if (!stop) stop = after(p, "infinity");
    return stop ? stop : after(p, "inf");
}

char *write_unsigned(char *out, uint64_t value) {
    char digits[20], *p = digits + 20;
    for (; value >= 100; value /= 100) {
        unsigned pair = (unsigned)(value % 100);
        *--p = (char)('0' + pair % 10);
        *--p = (char)('0' + pair / 10);
    }
    *--p = (char)('0' + value % 10);
    if (value >= 10) *--p = (char)('0' + value / 10);
    memcpy(out, p, (size_t)(digits + 20 - p));
    return out + (digits + 20 - p);
}

/* Find digits * 10^q that reads back as this positive, finite value: 15 digits, else 16 or 17. */
static uint64_t decimal_of(double value, int *q) {
    int exponent;
    uint64_t significand = (uint64_t)(frexp(value, &exponent) * 0x1p53) << 11;
    *q = (int)floor((exponent - 1) * 0.30102999566398120) - 17;
    const Power *power = &powers_of_ten[-*q - MIN_POWER];
    int shift = -(exponent + power->exponent + 64); /* leaves 18 or 19 digits */
    uint64_t digits = scale(significand, power).high >> shift;
    if (digits >= UINT64_C(1000000000000000000)) digits /= 10, ++*q;
    double back;
    uint64_t shorter = (digits + 500) / 1000;
    if (round_decimal(shorter, *q + 3, &back) && back == value) return *q += 3, shorter;
    shorter = (digits + 50) / 100;
    if (round_decimal(shorter, *q + 2, &back) && back == value) return *q += 2, shorter;
    return *q += 1, (digits + 5) / 10;
}

static char *put(char *out, const char *text, int count) {
    memcpy(out, text, (size_t)count);
    return out + count;
}

/* Laid out as Python's repr does it. */
char *write_double(char *out, double value) {
    static const char zeros[] = "0000000000000000";
    if (isnan(value)) return put(out, "nan", 3);
    if (signbit(value)) *out++ = '-', value = -value;
    if (isinf(value)) return put(out, "inf", 3);
    if (value < 1e15 && value == (double)(int64_t)value)
        return put(write_unsigned(out, (uint64_t)value), ".0", 2);
    char text[20];
    int q, count = (int)(write_unsigned(text, decimal_of(value, &q)) - text);
    int point = count + q; /* digits before the decimal point */
    while (text[count - 1] == '0') count--;
    if (point > 16 || point < -3) {
        *out++ = text[0];
        if (count > 1) out = put(put(out, ".", 1), text + 1, count - 1);
        out = put(out, point > 0 ? "e+0" : "e-0", abs(point - 1) < 10 ? 3 : 2);
        return write_unsigned(out, (uint64_t)abs(point - 1));
    }
    if (point <= 0) return put(put(put(out, "0.", 2), zeros, -point), text, count);
    if (point >= count) return put(put(put(out, text, count), zeros, point - count), ".0", 2);
    return put(put(put(out, text, point), ".", 1), text + point, count - point);
}
