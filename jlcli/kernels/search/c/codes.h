/* Packed codes: one byte for each, and their products with vectors in double precision. */

/* Gives each of the eight codes at the low end of `word` a byte of its own, by halving. */
INLINE uint64_t TYPED(spread)(uint64_t word, const int bits) {
    const uint64_t four = (UINT64_C(1) << 4 * bits) - 1;
    const uint64_t two = ((UINT64_C(1) << 2 * bits) - 1) * UINT64_C(0x0000000100000001);
    const uint64_t one = ((UINT64_C(1) << bits) - 1) * UINT64_C(0x0001000100010001);
    word = (word & four) | (word >> 4 * bits & four) << 32;
    word = (word & two) | (word >> 2 * bits & two) << 16;
    return (word & one) | (word >> bits & one) << 8;
}

INLINE uint64_t TYPED(little_endian)(uint64_t word) {
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return __builtin_bswap64(word);
#else
    return word;
#endif
}

INLINE void TYPED(unpack_row)(const uint8_t *restrict in, ptrdiff_t groups, const int bits,
                              uint8_t *restrict out) {
    if (8 % bits == 0) { /* no code crosses a byte, and compilers vectorise this form */
        const int per_byte = 8 / bits;
        for (ptrdiff_t byte = 0; byte < groups * bits; byte++) {
            UNROLL for (int i = 0; i < per_byte; i++)
                out[byte * per_byte + i] = in[byte] >> i * bits & ((1 << bits) - 1);
        }
        return;
    }
    for (ptrdiff_t group = 0; group < groups; group++) {
        uint64_t word;
        memcpy(&word, in + group * bits, 8);
        word = TYPED(little_endian)(TYPED(spread)(TYPED(little_endian)(word), bits));
        memcpy(out + 8 * group, &word, 8);
    }
}

/* The sum of (code - middle)². Twice each difference is a whole number, so the sum is exact. */
INLINE double TYPED(squared_levels)(const uint8_t *codes, ptrdiff_t dim, int bits) {
    const ptrdiff_t run = 1 << 15; /* so many squares fit in 31 bits */
    const int16_t top = (1 << bits) - 1;
    int64_t total = 0;
    for (ptrdiff_t start = 0; start < dim; start += run) {
        const ptrdiff_t stop = smaller(start + run, dim);
        int32_t sum = 0;
        for (ptrdiff_t i = start; i < stop; i++) {
            const int16_t twice = 2 * codes[i] - top;
            sum += twice * twice;
        }
        total += sum;
    }
    return total / 4.0;
}

static void TYPED(unpack)(const uint8_t *records, ptrdiff_t rows, ptrdiff_t record_bytes,
                          ptrdiff_t dim, int bits, uint8_t *codes, double *squares) {
    const ptrdiff_t width = round_up(dim, 8), groups = width / 8;
    for (ptrdiff_t row = 0; row < rows; row++) {
        const uint8_t *in = records + row * record_bytes;
        uint8_t *out = codes + row * width;
        switch (bits) { /* a constant in each call, so that shifts and masks are constants too */
        case 1: TYPED(unpack_row)(in, groups, 1, out); break;
        case 2: TYPED(unpack_row)(in, groups, 2, out); break;
        case 3: TYPED(unpack_row)(in, groups, 3, out); break;
        case 4: TYPED(unpack_row)(in, groups, 4, out); break;
        case 5: TYPED(unpack_row)(in, groups, 5, out); break;
        case 6: TYPED(unpack_row)(in, groups, 6, out); break;
        case 7: TYPED(unpack_row)(in, groups, 7, out); break;
        default: TYPED(unpack_row)(in, groups, 8, out);
        }
        for (ptrdiff_t i = dim; i < width; i++) out[i] = 0;
        squares[row] = TYPED(squared_levels)(out, dim, bits);
    }
}

/* The next LANES codes, as doubles. */
INLINE VECTOR TYPED(widened)(const uint8_t *codes) {
#if VECTOR_BYTES == 64
    return (VECTOR)_mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(_mm_loadl_epi64((const void *)codes)));
#elif VECTOR_BYTES == 32
    int32_t four;
    memcpy(&four, codes, 4);
    return (VECTOR)_mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
#else
    return (VECTOR){codes[0], codes[1]};
#endif
}

INLINE double TYPED(code_product)(const uint8_t *codes, double middle, const double *vector,
                                  ptrdiff_t dim) {
    VECTOR sums[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= dim; i += 4 * LANES) {
        UNROLL for (int part = 0; part < 4; part++) {
            const ptrdiff_t at = i + part * LANES;
            sums[part] += (TYPED(widened)(codes + at) - middle) * AT(vector + at);
        }
    }
    double sum = TYPED(lane_sum)(sums[0] + sums[1] + sums[2] + sums[3]);
    for (; i < dim; i++) sum += (codes[i] - middle) * vector[i];
    return sum;
}

static void TYPED(pair_products)(const uint8_t *codes, ptrdiff_t width, double middle,
                                 const double *vectors, ptrdiff_t dim, const int64_t *first,
                                 const int64_t *second, ptrdiff_t count, double *out) {
    for (ptrdiff_t pair = 0; pair < count; pair++)
        out[pair] = TYPED(code_product)(codes + first[pair] * width, middle,
                                        vectors + second[pair] * dim, dim);
}
