/* Writing numbers, without the locale. */
#include <math.h>
#include <stdlib.h>

#include "text.h"

static char *write_unsigned(char *out, uint64_t value) {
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
    uint64_t digits = multiply_wide(significand, power->significand).high >> shift;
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
static char *write_double(char *out, double value) {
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

INLINE char *write_value(char *out, ValueKind kind, uint64_t bits) {
    if (kind == FLOAT) return write_double(out, double_of(bits));
    if (kind == UNSIGNED || bits <= INT64_MAX) return write_unsigned(out, bits);
    *out = '-';
    return write_unsigned(out + 1, 0 - bits);
}

char *format_rows(char *out, FormatJob job) {
    for (int64_t line = 0; line < job.height; line++) {
        if (job.rows) {
            out = write_unsigned(out, load_item(job.rows, line) + 1);
            *out++ = job.delimiter;
            out = write_unsigned(out, load_item(job.cols, line) + 1);
            *out++ = job.delimiter;
        }
        for (int64_t column = 0; column < job.width; column++) {
            out = write_value(out, job.kind, load_item(job.values, line * job.width + column));
            *out++ = job.delimiter;
        }
        out[-1] = '\n';
    }
    return out;
}
