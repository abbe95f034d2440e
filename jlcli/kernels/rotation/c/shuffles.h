/* Moving values between the lanes of vectors. */

/* The list f(0, step), f(1, step), ..., with an entry for each lane. */
#undef EACH_LANE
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

/* Each lane takes lane `source(lane, step)` of a and b, where those of b count from LANES. */
#ifdef __clang__
#define SHUFFLE(a, b, source, step) __builtin_shufflevector(a, b, EACH_LANE(source, step))
#else
#define SHUFFLE(a, b, source, step) __builtin_shuffle(a, b, (INDEX_VECTOR){EACH_LANE(source, step)})
#endif

/* Exchanges the two off-diagonal blocks of each 2 x 2 group of step x step blocks. */
#define UPPER_SOURCE(lane, step) ((lane) & (step) ? LANES + (lane) - (step) : (lane))
#define LOWER_SOURCE(lane, step) ((lane) & (step) ? LANES + (lane) : (lane) + (step))
#define EXCHANGE_BLOCKS(v, step)                                 \
    UNROLL for (int i = 0; i < LANES; i++) {                     \
        if (i & step) continue;                                  \
        const VECTOR upper = v[i], lower = v[i + step];          \
        v[i] = SHUFFLE(upper, lower, UPPER_SOURCE, step);        \
        v[i + step] = SHUFFLE(upper, lower, LOWER_SOURCE, step); \
    }

/* Transposes LANES vectors, as the rows of a square. */
INLINE void TYPED(transpose)(VECTOR *v) {
    EXCHANGE_BLOCKS(v, 1)
#if LANES > 2
    EXCHANGE_BLOCKS(v, 2)
#endif
#if LANES > 4
    EXCHANGE_BLOCKS(v, 4)
#endif
#if LANES > 8
    EXCHANGE_BLOCKS(v, 8)
#endif
}
