/* Products of unsigned codes with queries rounded to signed bytes, by AVX-512 VNNI.
 *
 * One instruction multiplies four codes of a row by four coordinates of each of sixteen queries.
 * Other CPUs gain little from bytes, and use BLAS instead. */

#define STRIP 12           /* rows whose sums with a panel stay in registers */
#define FEW_QUERIES 4      /* that are faster one at a time than as a panel */
#define WIDEST_ROW (1 << 16) /* so that no sum of products of 255 and 127 passes 2^31 */

#ifdef JL_X86

#define WITH_VNNI __attribute__((target("avx512f,avx512bw,avx512vnni")))

static int cpu_has_vnni(void) { return __builtin_cpu_supports("avx512vnni") != 0; }

/* The sums of `height` rows with one panel, of whose queries the mask `used` picks the real ones. */
WITH_VNNI INLINE void multiply_strip(const uint8_t *codes, ptrdiff_t width, const int height,
                                     const int8_t *panel, uint32_t used, const float *offsets,
                                     const float *steps, float *out, ptrdiff_t out_width) {
    __m512i sums[STRIP][2];
    UNROLL for (int row = 0; row < height; row++) sums[row][0] = sums[row][1] = _mm512_setzero_si512();
    for (ptrdiff_t at = 0; at < width; at += QUAD) {
        const __m512i low = _mm512_loadu_si512(panel + at * PANEL);
        const __m512i high = _mm512_loadu_si512(panel + at * PANEL + 64);
        UNROLL for (int row = 0; row < height; row++) {
            int32_t four;
            memcpy(&four, codes + row * width + at, QUAD);
            const __m512i repeated = _mm512_set1_epi32(four);
            /* With the intrinsic, GCC copies each sum to another register and back. */
            __asm__("vpdpbusd %2, %1, %0" : "+v"(sums[row][0]) : "v"(repeated), "v"(low));
            __asm__("vpdpbusd %2, %1, %0" : "+v"(sums[row][1]) : "v"(repeated), "v"(high));
        }
    }
    UNROLL for (int half = 0; half < 2; half++) {
        const __mmask16 mask = used >> 16 * half;
        const int first = mask ? 16 * half : 0;
        const __m512 offset = _mm512_maskz_loadu_ps(mask, offsets + first);
        const __m512 step = _mm512_maskz_loadu_ps(mask, steps + first);
        UNROLL for (int row = 0; row < height; row++) {
            const __m512 sum = _mm512_sub_ps(_mm512_cvtepi32_ps(sums[row][half]), offset);
            _mm512_mask_storeu_ps(out + row * out_width + first, mask, _mm512_mul_ps(sum, step));
        }
    }
}

/* The sums of all rows with one query. Its coordinates lie in order, and zeros fill the last vector. */
WITH_VNNI static void multiply_one(const uint8_t *codes, ptrdiff_t rows, ptrdiff_t width,
                                   const int8_t *query, float offset, float step, float *out,
                                   ptrdiff_t out_width) {
    const ptrdiff_t whole = width - width % 64;
    const __mmask64 rest = (UINT64_C(1) << width % 64) - 1;
    for (ptrdiff_t row = 0; row < rows; row++) {
        const uint8_t *line = codes + row * width;
        __m512i sums = _mm512_setzero_si512();
        for (ptrdiff_t at = 0; at < whole; at += 64)
            sums = _mm512_dpbusd_epi32(sums, _mm512_loadu_si512(line + at),
                                       _mm512_load_si512(query + at));
        if (rest)
            sums = _mm512_dpbusd_epi32(sums, _mm512_maskz_loadu_epi8(rest, line + whole),
                                       _mm512_load_si512(query + whole));
        out[row * out_width] = ((float)_mm512_reduce_add_epi32(sums) - offset) * step;
    }
}

/* Returns -1 if there is no memory. */
static int multiply_few(const uint8_t *codes, ptrdiff_t rows, ptrdiff_t width, const int8_t *panel,
                        ptrdiff_t queries, const float *offsets, const float *steps, float *out) {
    int8_t *query = allocate(round_up(width, 64));
    if (!query) return -1;
    memset(query, 0, round_up(width, 64));
    for (ptrdiff_t number = 0; number < queries; number++) {
        for (ptrdiff_t at = 0; at < width; at += QUAD)
            memcpy(query + at, panel + at * PANEL + number * QUAD, QUAD);
        multiply_one(codes, rows, width, query, offsets[number], steps[number], out + number, queries);
    }
    free(query);
    return 0;
}

/* Returns -1 if there is no memory. */
WITH_VNNI static int multiply_bytes(const uint8_t *codes, ptrdiff_t rows, ptrdiff_t width,
                                    const int8_t *panels, ptrdiff_t queries, const float *offsets,
                                    const float *steps, float *out) {
    if (queries <= FEW_QUERIES)
        return multiply_few(codes, rows, width, panels, queries, offsets, steps, out);
    for (ptrdiff_t first = 0; first < queries; first += PANEL) {
        const int8_t *panel = panels + first * width;
        const uint32_t used = (UINT64_C(1) << smaller(PANEL, queries - first)) - 1;
        ptrdiff_t row = 0;
        for (; row + STRIP <= rows; row += STRIP)
            multiply_strip(codes + row * width, width, STRIP, panel, used, offsets + first,
                           steps + first, out + row * queries + first, queries);
        for (; row < rows; row++)
            multiply_strip(codes + row * width, width, 1, panel, used, offsets + first,
                           steps + first, out + row * queries + first, queries);
    }
    return 0;
}

#else

static int cpu_has_vnni(void) { return 0; }

/* Never runs, since the binding refuses first. */
static int multiply_bytes(const uint8_t *codes, ptrdiff_t rows, ptrdiff_t width,
                          const int8_t *panels, ptrdiff_t queries, const float *offsets,
                          const float *steps, float *out) {
    return 0;
}

#endif
