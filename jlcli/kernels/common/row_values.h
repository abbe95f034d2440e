/* Converting and measuring the values of a row. Include it from an area's loops.h; the area's
 * module.c includes "halves.h". */

static inline void TYPED(widen_halves)(REAL *out, const uint16_t *halves, ptrdiff_t count) {
    ptrdiff_t i = 0;
#if REAL_BYTES == 4 && VECTOR_BYTES == 64
    for (; i + LANES <= count; i += LANES)
        AT(out + i) = _mm512_cvtph_ps(_mm256_loadu_si256((const void *)(halves + i)));
#elif REAL_BYTES == 4 && VECTOR_BYTES == 32
    for (; i + LANES <= count; i += LANES)
        AT(out + i) = _mm256_cvtph_ps(_mm_loadu_si128((const void *)(halves + i)));
#endif
    for (; i < count; i++) out[i] = half_to_float(halves[i]);
}

/* In double, where the squares of floats neither overflow nor vanish. */
static inline double TYPED(squared_length)(const REAL *y, ptrdiff_t count) {
    double sums[32] = {0}, sum = 0;
    ptrdiff_t i = 0;
    for (; i + 32 <= count; i += 32)
        for (int lane = 0; lane < 32; lane++) sums[lane] += (double)y[i + lane] * y[i + lane];
    for (; i < count; i++) sum += (double)y[i] * y[i];
    UNROLL for (int half = 16; half > 0; half /= 2)
        for (int lane = 0; lane < half; lane++) sums[lane] += sums[lane + half];
    return sum + sums[0];
}
