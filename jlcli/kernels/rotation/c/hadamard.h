/* The Walsh-Hadamard transform of one row, whose neighbouring values share a vector. */

/* As many vectors as stay in registers. */
#define LEAF (VECTOR_BYTES == 64 ? 16 : 8)

/* One stage of butterflies between the lanes that are `step` apart. */
#define PARTNER(lane, step) ((lane) ^ (step))
#define LANE_SIGN(lane, step) ((lane) & (step) ? -1 : 1)
#define LANE_STAGE(v, step) (SHUFFLE(v, v, PARTNER, step) + v * (VECTOR){EACH_LANE(LANE_SIGN, step)})

INLINE VECTOR TYPED(within_vector)(VECTOR v) {
    v = LANE_STAGE(v, 1);
#if LANES > 2
    v = LANE_STAGE(v, 2);
#endif
#if LANES > 4
    v = LANE_STAGE(v, 4);
#endif
#if LANES > 8
    v = LANE_STAGE(v, 8);
#endif
    return v;
}

/* The transform of length `count`, at most 16, in every lane at once. */
INLINE void TYPED(across_vectors)(VECTOR *v, const int count) {
    UNROLL for (int stage = 0; stage < 4; stage++) {
        const int step = 1 << stage;
        UNROLL for (int i = 0; i < count; i++) {
            if (step < count && !(i & step)) {
                VECTOR a = v[i], b = v[i + step];
                v[i] = a + b;
                v[i + step] = a - b;
            }
        }
    }
}

/* The whole transform of `count` vectors, in registers. */
INLINE void TYPED(leaf)(REAL *out, const REAL *in, const REAL *signs, Prefetcher *upcoming,
                        const int count) {
    VECTOR v[LEAF];
    prefetch_ahead(upcoming, 2);
    UNROLL for (int i = 0; i < count; i++) {
        __builtin_prefetch(in + (2 * count + i) * LANES, 0, 3); /* two leaves ahead */
        v[i] = TYPED(within_vector)(AT(in + i * LANES) * AT(signs + i * LANES));
    }
    TYPED(across_vectors)(v, count);
    UNROLL for (int i = 0; i < count; i++) AT(out + i * LANES) = v[i];
}

/* Joins `count` finished transforms of length `stride` into one. */
INLINE void TYPED(join)(REAL *x, ptrdiff_t stride, Prefetcher *upcoming, const int count) {
    Prefetcher ahead = *upcoming;
    for (ptrdiff_t at = 0; at < stride; at += LANES) {
        VECTOR v[LEAF];
        prefetch_ahead(&ahead, 1);
        UNROLL for (int i = 0; i < count; i++) v[i] = AT(x + at + i * stride);
        TYPED(across_vectors)(v, count);
        UNROLL for (int i = 0; i < count; i++) AT(x + at + i * stride) = v[i];
    }
    *upcoming = ahead;
}

static void TYPED(shorter_than_vector)(REAL *out, const REAL *in, const REAL *signs, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = in[i] * signs[i];
    for (ptrdiff_t step = 1; step < n; step *= 2)
        for (ptrdiff_t i = 0; i < n; i++)
            if (!(i & step)) {
                REAL a = out[i], b = out[i + step];
                out[i] = a + b;
                out[i + step] = a - b;
            }
}

/* How many pieces to split so many leaves into. It avoids leaving a join of only two. */
INLINE ptrdiff_t TYPED(pieces)(ptrdiff_t leaves) {
    if (leaves <= LEAF) return leaves;
    return leaves == 2 * LEAF ? 4 : 8;
}

/* out = H (signs * in), where `out` may be `in`. Depth first, so that each piece is finished while
 * it is in cache. */
static void TYPED(transform)(REAL *out, const REAL *in, const REAL *signs, Prefetcher *upcoming,
                             ptrdiff_t n) {
    const ptrdiff_t vectors = n / LANES;
    if (vectors == LEAF) TYPED(leaf)(out, in, signs, upcoming, LEAF);
    else if (vectors == 8) TYPED(leaf)(out, in, signs, upcoming, 8);
    else if (vectors == 4) TYPED(leaf)(out, in, signs, upcoming, 4);
    else if (vectors == 2) TYPED(leaf)(out, in, signs, upcoming, 2);
    else if (vectors == 1) TYPED(leaf)(out, in, signs, upcoming, 1);
    else if (vectors == 0) TYPED(shorter_than_vector)(out, in, signs, n);
    else {
        const ptrdiff_t count = TYPED(pieces)(vectors / LEAF), stride = n / count;
        for (ptrdiff_t at = 0; at < n; at += stride)
            TYPED(transform)(out + at, in + at, signs + at, upcoming, stride);
        if (count == LEAF) TYPED(join)(out, stride, upcoming, LEAF);
        else if (count == 8) TYPED(join)(out, stride, upcoming, 8);
        else if (count == 4) TYPED(join)(out, stride, upcoming, 4);
        else TYPED(join)(out, stride, upcoming, 2);
    }
}

static void TYPED(hadamard)(Block x, const void *signs, void *out) {
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *in = (const REAL *)x.values + row * x.cols;
        const ptrdiff_t next_size = row + 1 < x.rows ? x.cols : 0;
        Prefetcher upcoming = prefetcher(in + x.cols, next_size * REAL_BYTES, 1);
        TYPED(transform)((REAL *)out + row * x.cols, in, signs, &upcoming, x.cols);
    }
}
