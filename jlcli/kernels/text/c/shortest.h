/* The shortest decimal that reads back as a given double, and of those the nearest.
 *
 * This is Giulietti's Schubfach method: scale the double's rounding interval by a power of ten that
 * leaves it between 1 and 10 wide. It then holds at most one multiple of ten, which is the answer
 * if it exists, and at least one of the two whole numbers around the value. */
#ifndef JL_SHORTEST_H
#define JL_SHORTEST_H

#include "decimal.h"

#define LAST_EXACT_POWER 55 /* 5^55 is the last to fit in 128 bits */

/* digits * 10^exponent, with at most 17 digits, of which the last may be zeros. */
typedef struct {
    uint64_t digits;
    int exponent;
} Decimal;

/* floor(log10(2^e)), or of three quarters of 2^e. The constants are scaled by 2^22. */
INLINE int floor_log10(int e, bool three_quarters) {
    const int64_t offset = 400; /* keeps the shifted number positive */
    const int64_t scaled = e * INT64_C(1262611) - (three_quarters ? 524031 : 0);
    return (int)(((scaled + (offset << 22)) >> 22) - offset);
}

INLINE Wide significand_rounded_up(int q) {
    Wide significand = power_of_ten(q)->significand;
    if (q < 0 || q > LAST_EXACT_POWER) significand.low++; /* none in the table carries */
    return significand;
}

/* The whole part of x * scale / 2^128, made odd if inexact, which preserves comparisons. */
INLINE uint64_t scale_to_odd(uint64_t x, Wide scale) {
    const Wide product = multiply_wide(x, scale);
    return product.high | (product.low > 1 ? 1 : 0);
}

/* For a positive, finite value. */
INLINE Decimal shortest_decimal(double value) {
    const uint64_t hidden_bit = UINT64_C(1) << FRACTION_BITS;
    const uint64_t fraction = bits_of(value) & (hidden_bit - 1);
    const int biased = (int)(bits_of(value) >> FRACTION_BITS);
    const uint64_t significand = biased ? hidden_bit | fraction : fraction;
    const int exponent = (biased ? biased : 1) - EXPONENT_BIAS - FRACTION_BITS;
    const bool closer_below = fraction == 0 && biased > 1; /* at a power of two */

    const int q = floor_log10(exponent, closer_below);
    const Wide scale = significand_rounded_up(-q);
    const int shift = exponent + power_of_ten(-q)->exponent + 128;
    /* These three are in quarters. Ties read as the even significand, so an odd one loses them. */
    const uint64_t odd = significand & 1;
    const uint64_t centre = scale_to_odd(4 * significand << shift, scale);
    const uint64_t reach_below = closer_below ? 1 : 2;
    const uint64_t lowest = scale_to_odd((4 * significand - reach_below) << shift, scale) + odd;
    const uint64_t highest = scale_to_odd((4 * significand + 2) << shift, scale) - odd;

    const uint64_t multiple_of_ten = highest / 40 * 10;
    const uint64_t below = centre / 4;
    /* Adding below's last bit breaks a tie towards the even neighbour. */
    uint64_t nearest = (centre + 1 + (below & 1)) / 4;
    if (4 * nearest < lowest) nearest++;
    /* The choice is unpredictable, so a mask makes it: all ones if the multiple is too low. */
    const uint64_t too_low = 0 - ((4 * multiple_of_ten - lowest) >> 63);
    return (Decimal){(nearest & too_low) | (multiple_of_ten & ~too_low), q};
}

#endif
