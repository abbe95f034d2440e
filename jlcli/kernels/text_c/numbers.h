/* Decimal text to binary64 and back, without the locale. The common cases are inline. */
#ifndef JL_NUMBERS_H
#define JL_NUMBERS_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MIN_POWER (-342)
#define MAX_POWER 342
#define MAX_DIGITS 19   /* that always fit in 64 bits */
#define NUMBER_BYTES 32 /* more than any number that is written */

typedef struct { uint64_t high, low; } Wide;

/* 10^q is (significand + f) * 2^exponent, with 0 <= f < 1 and the significand's top bit set. */
typedef struct { Wide significand; int exponent; } Power;

extern Power powers_of_ten[MAX_POWER - MIN_POWER + 1];
extern const double exact_tens[23];

void prepare_powers(void);
double round_long_decimal(const char *digits, const char *stop, int64_t exponent);
const char *parse_word(const char *p, double *value);
char *write_unsigned(char *out, uint64_t value);
char *write_double(char *out, double value);

static inline int is_digit(char c) { return (unsigned char)(c - '0') < 10; }

static inline Wide multiply(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    unsigned __int128 product = (unsigned __int128)a * b;
    return (Wide){(uint64_t)(product >> 64), (uint64_t)product};
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (uint32_t)first;
    return (Wide){a1 * b1 + (first >> 32) + (second >> 32), a * b};
#endif
}

static inline int leading_zeros(uint64_t nonzero) {
#ifdef __GNUC__
    return __builtin_clzll(nonzero);
#else
    int count = 0;
    for (; !(nonzero >> 63); nonzero <<= 1) count++;
    return count;
#endif
}

/* The top 128 bits of the product with a power. The true value is less than 2 above them. */
static inline Wide scale(uint64_t digits, const Power *power) {
    Wide top = multiply(digits, power->significand.high);
    uint64_t carry = multiply(digits, power->significand.low).high;
    top.low += carry;
    top.high += top.low < carry;
    return top;
}

/* Round digits * 10^q to the nearest double. Returns 0 rather than risk being wrong: next to a
   tie, and outside the normal range. */
static inline int round_decimal(uint64_t digits, int64_t q, double *value) {
    if (digits == 0) return *value = 0, 1;
#if FLT_EVAL_METHOD == 0
    if (digits < 1000000000000000 && q >= -22 && q <= 22) { /* one operation on exact operands */
        double whole = (double)(int64_t)digits;
        return *value = q < 0 ? whole / exact_tens[-q] : whole * exact_tens[q], 1;
    }
#endif
    if (q < MIN_POWER || q > MAX_POWER) return 0;
    const Power *power = &powers_of_ten[q - MIN_POWER];
    int shift = leading_zeros(digits);
    Wide top = scale(digits << shift, power);
    int spare = 10 + (int)(top.high >> 63); /* bits of top.high below the 53 that are kept */
    uint64_t half = UINT64_C(1) << (spare - 1), rest = top.high & (2 * half - 1);
    if (top.low + 2 <= 2 && rest + (top.low != 0) == half) return 0;
    int biased = power->exponent - shift + 128 + spare + 52 + 1023;
    if (biased < 1 || biased > 2045) return 0;
    /* The leading bit, and any carry out of rounding, add themselves to the exponent. */
    uint64_t bits = ((uint64_t)(biased - 1) << 52) + (top.high >> spare) + (rest >= half);
    memcpy(value, &bits, sizeof bits);
    return 1;
}

/* Append a run of digits to *total, modulo 2^64. Like every scan here, it relies on the text
   ending with a newline; `end` only says how far it is safe to look ahead. */
static inline const char *scan_digits(const char *p, const char *end, uint64_t *total) {
    uint64_t sum = *total;
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    static const uint32_t tens[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    const uint64_t each = UINT64_C(0x0101010101010101);
    while (end - p >= 8) { /* up to eight at once, with no branch on how many */
        uint64_t word;
        memcpy(&word, p, 8);
        word ^= '0' * each;
        uint64_t others = (word | (word + 0x76 * each)) & 0x80 * each;
        int count = others ? __builtin_ctzll(others) >> 3 : 8;
        if (count == 0) return *total = sum, p;
        word <<= 64 - 8 * count;
        word = (word * 10 + (word >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
        word = (word * 100 + (word >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
        sum = sum * tens[count] + (uint32_t)(word * 10000 + (word >> 32));
        if (others) return *total = sum, p + count;
        p += 8;
    }
#else
    (void)end;
#endif
    for (; is_digit(*p); p++) sum = sum * 10 + (uint64_t)(*p - '0');
    return *total = sum, p;
}

/* Digits whose value fits in 64 bits. Like parse_double, returns their end, or NULL. */
static inline const char *parse_unsigned(const char *p, const char *end, uint64_t *value) {
    *value = 0;
    const char *stop = scan_digits(p, end, value);
    if (stop - p <= MAX_DIGITS) return stop == p ? NULL : stop;
    while (*p == '0') p++;
    return stop - p < 20 || (stop - p == 20 && memcmp(p, "18446744073709551615", 20) <= 0)
        ? stop : NULL;
}

/* [+-] digits [mark digits] [eEdD [+-] digits], nan, inf or infinity, correctly rounded.
   A mark of 0 admits no fraction. A finite number too large for a double is no number. */
static inline const char *parse_double(const char *p, const char *end, char mark, double *value) {
    uint64_t negative = *p == '-', digits = 0, bits;
    p += negative | (*p == '+');
    const char *first = p;
    if (is_digit(*p) && !is_digit(p[1])) digits = (uint64_t)(*p++ - '0');
    else p = scan_digits(p, end, &digits);
    int64_t count = p - first, exponent = 0;
    if (mark && *p == mark) {
        const char *fraction = p + 1;
        p = scan_digits(fraction, end, &digits);
        exponent = fraction - p;
        count -= exponent;
    }
    const char *stop = p;
    if (count == 0) {
        if (!(p = parse_word(first, value))) return NULL;
    } else {
        if ((*p | 0x21) == 'e') { /* or d, E, D */
            int down = *++p == '-';
            int64_t written = 0;
            p += down | (*p == '+');
            if (!is_digit(*p)) return NULL;
            for (; is_digit(*p); p++)
                if (written < INT64_C(1) << 50) written = written * 10 + (*p - '0');
            exponent += down ? -written : written;
        }
        if (count > MAX_DIGITS || !round_decimal(digits, exponent, value)) {
            *value = round_long_decimal(first, stop, exponent);
            if (*value > DBL_MAX) return NULL;
        }
    }
    memcpy(&bits, value, sizeof bits);
    bits |= negative << 63;
    memcpy(value, &bits, sizeof bits);
    return p;
}

#endif
