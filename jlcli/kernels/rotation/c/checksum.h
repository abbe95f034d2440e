/* zlib's CRC-32, which guards the records, by carry-less multiplication.
 *
 * The checksum is a remainder of polynomials. So 16 bytes can be dropped from the front of a
 * message, if their product with a power of x is added to 16 bytes further on. */

#define CRC_POLYNOMIAL 0xEDB88320u /* with its bits reversed, as is everything here */

static uint32_t remainder_by_bits(uint32_t remainder, const uint8_t *bytes, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        remainder ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? CRC_POLYNOMIAL : 0);
    }
    return remainder;
}

#ifdef JL_X86
#include <immintrin.h>

#define FOLDED_VECTORS 4
#define FOLDED_BYTES (16 * FOLDED_VECTORS)

/* For a count that is a positive multiple of FOLDED_BYTES. */
__attribute__((target("pclmul"))) static uint32_t
remainder_by_folding(uint32_t remainder, const uint8_t *bytes, ptrdiff_t count) {
    /* x^(512 - 32) and x^(512 + 32) modulo the polynomial, for the two halves of a vector. */
    const __m128i powers = _mm_set_epi64x(0x1C6E41596, 0x154442BD4);
    __m128i front[FOLDED_VECTORS];
    memcpy(front, bytes, FOLDED_BYTES);
    front[0] ^= _mm_cvtsi32_si128((int)remainder);
    for (ptrdiff_t at = FOLDED_BYTES; at < count; at += FOLDED_BYTES) {
        UNROLL for (int i = 0; i < FOLDED_VECTORS; i++)
            front[i] = _mm_clmulepi64_si128(front[i], powers, 0x00) ^
                       _mm_clmulepi64_si128(front[i], powers, 0x11) ^
                       _mm_loadu_si128((const void *)(bytes + at + 16 * i));
    }
    uint8_t left[FOLDED_BYTES];
    memcpy(left, front, FOLDED_BYTES);
    return remainder_by_bits(0, left, FOLDED_BYTES);
}
#endif

static int can_fold(void) {
#ifdef JL_X86
    return __builtin_cpu_supports("pclmul");
#else
    return 0;
#endif
}

/* Slow unless `can_fold`. */
static uint32_t extend_checksum(uint32_t checksum, const uint8_t *bytes, ptrdiff_t count) {
    uint32_t remainder = ~checksum;
    ptrdiff_t folded = 0;
#ifdef JL_X86
    if (can_fold()) folded = count - count % FOLDED_BYTES;
    if (folded) remainder = remainder_by_folding(remainder, bytes, folded);
#endif
    return ~remainder_by_bits(remainder, bytes + folded, count - folded);
}
