/* The rounds on one row at a time. `scratch` has room for two rows, which a permutation moves
 * between. */

INLINE ptrdiff_t TYPED(scratch_stride)(const Rounds *plan) {
    return round_up(plan->width + 1, CACHE_LINE);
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

/* Maps `in` to `out`. */
static void TYPED(mix_row)(const Rounds *plan, const REAL *in, Prefetcher upcoming, REAL *scratch,
                           REAL *out) {
    const ptrdiff_t width = plan->width, window = plan->window, last_start = width - window;
    const REAL *signs = plan->signs;
    REAL *work = scratch, *spare = scratch + TYPED(scratch_stride)(plan);
    /* The first transform reads its own window straight from `in`. */
    memcpy(work + window, in + window, last_start * sizeof(REAL));
    for (ptrdiff_t round = 0; round < plan->rounds; round++) {
        if (round > 0 && plan->permutations) {
            REAL *permuted = spare;
            TYPED(permute)(permuted, work, permutation_before(plan, round), width);
            spare = work;
            work = permuted;
        }
        TYPED(transform)(work, round == 0 ? in : work, signs, &upcoming, window);
        signs += window;
        if (last_start > 0) {
            REAL *last = work + last_start;
            TYPED(transform)(last, last, signs, &upcoming, window);
            signs += window;
        }
    }
    TYPED(gather)(out, work, plan->picks, plan->kept, (REAL)plan->scale);
}

/* The transpose of `mix_row`. `magnitudes` is a window of the signs' absolute value. */
static void TYPED(unmix_row)(const Rounds *plan, const REAL *in, const REAL *magnitudes,
                             REAL *scratch, REAL *out) {
    const ptrdiff_t width = plan->width, window = plan->window;
    REAL *work = scratch, *spare = scratch + TYPED(scratch_stride)(plan);
    Prefetcher nothing = {0};
    memset(work, 0, width * sizeof(REAL));
    for (ptrdiff_t i = 0; i < plan->kept; i++) work[plan->picks[i]] = in[i] * (REAL)plan->scale;
    for (ptrdiff_t round = plan->rounds - 1; round >= 0; round--) {
        for (ptrdiff_t side = plan->windows - 1; side >= 0; side--) {
            const REAL *signs = (const REAL *)plan->signs + (round * plan->windows + side) * window;
            REAL *part = work + side * (width - window);
            TYPED(transform)(part, part, magnitudes, &nothing, window);
            for (ptrdiff_t i = 0; i < window; i++) part[i] *= signs[i] < 0 ? -1 : 1;
        }
        if (round > 0 && plan->permutations) {
            const int32_t *to = permutation_before(plan, round);
            REAL *permuted = spare;
            for (ptrdiff_t i = 0; i < width; i++) permuted[to[i]] = work[i];
            spare = work;
            work = permuted;
        }
    }
    memcpy(out, work, width * sizeof(REAL));
}
