/* The Walsh-Hadamard transform, and the rounds of signs and transforms built from it. */

#if LANES == 2
#define EACH_LANE(f, s) f(0, s), f(1, s)
#elif LANES == 4
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s)
#elif LANES == 8
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s), f(4, s), f(5, s), f(6, s), f(7, s)
#else
#define EACH_LANE(f, s)                                                                        \
    f(0, s), f(1, s), f(2, s), f(3, s), f(4, s), f(5, s), f(6, s), f(7, s), f(8, s), f(9, s), \
        f(10, s), f(11, s), f(12, s), f(13, s), f(14, s), f(15, s)
#endif
#define PARTNER(lane, step) ((lane) ^ (step))
#define LANE_SIGN(lane, step) ((lane) & (step) ? -1 : 1)
#ifdef __clang__
#define SWAPPED(v, step) __builtin_shufflevector(v, v, EACH_LANE(PARTNER, step))
#else
#define SWAPPED(v, step) __builtin_shuffle(v, (INDEX_VECTOR){EACH_LANE(PARTNER, step)})
#endif
#define LANE_STAGE(v, step) (SWAPPED(v, step) + v * (VECTOR){EACH_LANE(LANE_SIGN, step)})
/* As many vectors as stay in registers. */
#define LEAF (VECTOR_BYTES == 64 ? 16 : 8)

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

INLINE void TYPED(leaf)(REAL *out, const REAL *in, const REAL *signs, const REAL *upcoming,
                        const int count) {
    VECTOR v[LEAF];
    UNROLL for (int i = 0; i < count; i++) {
        if (i * VECTOR_BYTES % CACHE_LINE == 0) __builtin_prefetch(upcoming + i * LANES, 0, 2);
        __builtin_prefetch(in + (2 * count + i) * LANES, 0, 3); /* two leaves ahead */
        v[i] = TYPED(within_vector)(AT(in + i * LANES) * AT(signs + i * LANES));
    }
    TYPED(across_vectors)(v, count);
    UNROLL for (int i = 0; i < count; i++) AT(out + i * LANES) = v[i];
}

/* Joins `count` finished transforms of length `stride` into one. */
INLINE void TYPED(join)(REAL *x, ptrdiff_t stride, const int count) {
    for (ptrdiff_t at = 0; at < stride; at += LANES) {
        VECTOR v[LEAF];
        UNROLL for (int i = 0; i < count; i++) v[i] = AT(x + at + i * stride);
        TYPED(across_vectors)(v, count);
        UNROLL for (int i = 0; i < count; i++) AT(x + at + i * stride) = v[i];
    }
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

/* out = H (signs * in), where `out` may be `in`. Depth first, so that each piece is finished while
 * it is in cache. The n values at `upcoming` are fetched from memory behind the arithmetic. */
static void TYPED(transform)(REAL *out, const REAL *in, const REAL *signs, const REAL *upcoming,
                             ptrdiff_t n) {
    ptrdiff_t vectors = n / LANES;
    if (vectors == LEAF) TYPED(leaf)(out, in, signs, upcoming, LEAF);
    else if (vectors == 8) TYPED(leaf)(out, in, signs, upcoming, 8);
    else if (vectors == 4) TYPED(leaf)(out, in, signs, upcoming, 4);
    else if (vectors == 2) TYPED(leaf)(out, in, signs, upcoming, 2);
    else if (vectors == 1) TYPED(leaf)(out, in, signs, upcoming, 1);
    else if (vectors == 0) TYPED(shorter_than_vector)(out, in, signs, n);
    else {
        ptrdiff_t leaves = vectors / LEAF;
        ptrdiff_t count = leaves <= LEAF ? leaves : leaves == 2 * LEAF ? 4 : 8, stride = n / count;
        for (ptrdiff_t at = 0; at < n; at += stride)
            TYPED(transform)(out + at, in + at, signs + at, upcoming + at, stride);
        if (count == LEAF) TYPED(join)(out, stride, LEAF);
        else if (count == 8) TYPED(join)(out, stride, 8);
        else if (count == 4) TYPED(join)(out, stride, 4);
        else TYPED(join)(out, stride, 2);
    }
}

static void TYPED(hadamard)(Block x, const void *signs, void *out) {
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *in = (const REAL *)x.values + row * x.cols;
        const REAL *next = row + 1 < x.rows ? in + x.cols : in;
        TYPED(transform)((REAL *)out + row * x.cols, in, signs, next, x.cols);
    }
}

/* Moved as integers: plain loads and stores beat both gather instructions and vector inserts. */
static void TYPED(permute)(REAL *out, const REAL *in, const int32_t *from, ptrdiff_t count) {
    typedef INDEX __attribute__((may_alias)) Bits;
    _Pragma("GCC unroll 8") for (ptrdiff_t i = 0; i < count; i++)
        ((volatile Bits *)out)[i] = ((const Bits *)in)[from[i]];
}

INLINE void TYPED(gather)(REAL *restrict out, const REAL *restrict in, const int32_t *from,
                          ptrdiff_t count, REAL scale) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] = in[from[i]] * scale;
}

static int TYPED(mix_rounds)(Block x, Rounds plan, void *out) {
    const ptrdiff_t width = plan.width, window = plan.window, rest = width - window;
    const ptrdiff_t padded = (width / CACHE_LINE + 1) * CACHE_LINE;
    REAL *scratch = allocate((plan.permutations ? 2 : 1) * padded * sizeof(REAL));
    if (!scratch) return -1;
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *in = (const REAL *)x.values + row * x.cols, *signs = plan.signs;
        const REAL *next = row + 1 < x.rows && x.cols == width ? in + width : scratch;
        REAL *work = scratch;
        if (x.cols < width) {
            memcpy(work, in, x.cols * sizeof(REAL));
            memset(work + x.cols, 0, (width - x.cols) * sizeof(REAL));
            in = work;
        } else {
            memcpy(work + window, in + window, rest * sizeof(REAL));
        }
        for (ptrdiff_t round = 0; round < plan.rounds; round++) {
            if (round && plan.permutations) {
                REAL *other = work == scratch ? scratch + padded : scratch;
                TYPED(permute)(other, work, plan.permutations + (round - 1) * width, width);
                in = work = other;
            }
            const REAL *upcoming = round == plan.rounds - 1 ? next : work;
            TYPED(transform)(work, in, signs, upcoming, window);
            signs += window;
            if (rest) {
                TYPED(transform)(work + rest, work + rest, signs, upcoming + rest, window);
                signs += window;
            }
            in = work;
        }
        TYPED(gather)((REAL *)out + row * plan.kept, work, plan.picks, plan.kept, (REAL)plan.scale);
    }
    free(scratch);
    return 0;
}

#undef EACH_LANE
