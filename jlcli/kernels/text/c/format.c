/* Writing numbers, without the locale.
 *
 * Each function returns the end of its text. To copy in fixed sizes, it may scribble on up to
 * SLACK_BYTES beyond that. */
#include <math.h>
#include <stdlib.h>

#include "shortest.h"
#include "text.h"

#define BATCH 64
#define DOUBLE_DIGITS 17
#define EIGHT_DIGITS UINT64_C(100000000)
#define SIXTEEN_DIGITS (EIGHT_DIGITS * EIGHT_DIGITS)

INLINE char *put(char *out, const char *text) {
    memcpy(out, text, strlen(text));
    return out + strlen(text);
}

static char *write_unsigned(char *out, uint64_t value) {
    int count = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10) count++;
    for (int place = count - 1; place >= 0; place--, value /= 10)
        out[place] = (char)('0' + value % 10);
    return out + count;
}

/* The eight digits of a number below 10^8, one in each byte, the first lowest. Each step splits
   all the fields at once, dividing by a multiplication and a shift. */
INLINE uint64_t eight_digits(uint32_t value) {
    const uint64_t fours = value / 10000 | (uint64_t)(value % 10000) << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x0000007F0000007F);
    const uint64_t pairs = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (pairs * 103 >> 10) & UINT64_C(0x000F000F000F000F);
    return tens | (pairs - 10 * tens) << 8;
}

INLINE void put_eight_digits(char *out, uint64_t digits) {
    digits += '0' * EACH_BYTE;
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    digits = __builtin_bswap64(digits);
#endif
    memcpy(out, &digits, 8);
}

/* A positive number, as exactly DOUBLE_DIGITS digits of which the first is not 0. */
typedef struct {
    char first;
    uint64_t middle, last; /* eight digits each */
    int count;             /* without the zeros at the end */
    int point;             /* how many digits stand before the decimal point; may be negative */
} Digits;

INLINE Digits digits_of(Decimal decimal) {
    while (decimal.digits < SIXTEEN_DIGITS / 10) { /* only a subnormal number has so few */
        decimal.digits *= 10;
        decimal.exponent--;
    }
    const uint64_t missing = (decimal.digits - SIXTEEN_DIGITS) >> 63; /* 1 if it has only 16 */
    const uint64_t padded = decimal.digits * (1 + 9 * missing);
    const uint32_t leading = (uint32_t)(padded / EIGHT_DIGITS);
    Digits digits = {
        .first = (char)('0' + leading / EIGHT_DIGITS),
        .middle = eight_digits(leading % EIGHT_DIGITS),
        .last = eight_digits((uint32_t)(padded % EIGHT_DIGITS)),
        .count = 1,
        .point = DOUBLE_DIGITS + decimal.exponent - (int)missing,
    };
    if (digits.last) digits.count = DOUBLE_DIGITS - leading_zeros(digits.last) / 8;
    else if (digits.middle) digits.count = DOUBLE_DIGITS - 8 - leading_zeros(digits.middle) / 8;
    return digits;
}

INLINE void put_digits(char *out, Digits digits) {
    out[0] = digits.first;
    put_eight_digits(out + 1, digits.middle);
    put_eight_digits(out + 9, digits.last);
}

static char *write_scientific(char *out, Digits digits) {
    put_digits(out + 1, digits);
    out[0] = digits.first;
    out[1] = '.';
    out += digits.count > 1 ? digits.count + 1 : 1;
    const int exponent = digits.point - 1;
    out = put(out, exponent < 0 ? "e-" : "e+");
    if (abs(exponent) < 10) *out++ = '0';
    return write_unsigned(out, (uint64_t)abs(exponent));
}

INLINE char *write_below_one(char *out, Digits digits) {
    put(out, "0.000000");
    out += 2 - digits.point;
    put_digits(out, digits);
    return out + digits.count;
}

INLINE char *write_from_one(char *out, Digits digits) {
    put_digits(out + 1, digits);
    for (int place = 0; place < digits.point; place++) out[place] = out[place + 1];
    out[digits.point] = '.';
    return out + 1 + (digits.count > digits.point ? digits.count : digits.point + 1);
}

/* Whether it is finite, and other than a small whole number. */
INLINE bool needs_digits(double magnitude) {
    return magnitude < 1e15 ? magnitude != (double)(int64_t)magnitude : magnitude <= DBL_MAX;
}

/* As Python's repr writes it. `digits` has been filled in if the value needs them. */
INLINE char *write_double(char *out, double value, const Digits *digits) {
    if (isnan(value)) return put(out, "nan");
    *out = '-'; /* signs are unpredictable, so write one, and keep it only if it is due */
    out += bits_of(value) >> 63;
    const double magnitude = fabs(value);
    if (isinf(magnitude)) return put(out, "inf");
    if (!needs_digits(magnitude))
        return put(write_unsigned(out, (uint64_t)(int64_t)magnitude), ".0");
    if (digits->point > 16 || digits->point < -3) return write_scientific(out, *digits);
    return digits->point <= 0 ? write_below_one(out, *digits) : write_from_one(out, *digits);
}

/* Up to BATCH values, each with the delimiter after it. Every stage is a long chain of arithmetic,
   and the CPU overlaps those of neighbouring values only in a short loop. */
static char *write_doubles(char *out, const void *values, int count, char delimiter) {
    Decimal decimals[BATCH];
    Digits digits[BATCH];
    for (int i = 0; i < count; i++) {
        const double magnitude = fabs(double_of(load_item(values, i)));
        decimals[i] = needs_digits(magnitude) ? shortest_decimal(magnitude) : (Decimal){0};
    }
    for (int i = 0; i < count; i++)
        if (decimals[i].digits) digits[i] = digits_of(decimals[i]);
    for (int i = 0; i < count; i++) {
        out = write_double(out, double_of(load_item(values, i)), &digits[i]);
        *out++ = delimiter;
    }
    return out;
}

static char *write_integers(char *out, const void *values, int count, ValueKind kind,
                            char delimiter) {
    for (int i = 0; i < count; i++) {
        uint64_t magnitude = load_item(values, i);
        if (kind == SIGNED && magnitude > INT64_MAX) {
            *out++ = '-';
            magnitude = 0 - magnitude;
        }
        out = write_unsigned(out, magnitude);
        *out++ = delimiter;
    }
    return out;
}

char *format_rows(char *out, FormatJob job) {
    for (int64_t line = 0; line < job.height; line++) {
        if (job.rows) {
            const uint64_t place[2] = {load_item(job.rows, line) + 1,
                                       load_item(job.cols, line) + 1};
            out = write_integers(out, place, 2, UNSIGNED, job.delimiter);
        }
        for (int64_t column = 0; column < job.width; column += BATCH) {
            const char *values = (const char *)job.values + 8 * (line * job.width + column);
            const int count = job.width - column < BATCH ? (int)(job.width - column) : BATCH;
            if (job.kind == FLOAT) out = write_doubles(out, values, count, job.delimiter);
            else out = write_integers(out, values, count, job.kind, job.delimiter);
        }
        out[-1] = '\n';
    }
    return out;
}
