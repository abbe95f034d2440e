/* Products in extra precision. Adding and subtracting a large `offset` splits a value into a short
 * leading part, whose products sum exactly, and a small rest. */

#define LEADING(value, offset) (((value) + (offset)) - (offset))

/* high + low = row - shift. */
INLINE void TYPED(split_row)(const REAL *row, const REAL *shift, const REAL *offsets, ptrdiff_t cols,
                             REAL *restrict high, REAL *restrict low) {
    for (ptrdiff_t i = 0; i < cols; i++) {
        const REAL value = row[i] - shift[i];
        high[i] = LEADING(value, offsets[i]);
        low[i] = value - high[i];
    }
}

/* start + (high + low) . (vector_high + vector_low). It fetches the `upcoming` row as it goes. */
INLINE REAL TYPED(split_dot)(REAL start, const REAL *high, const REAL *low, const REAL *vector_high,
                             const REAL *vector_low, ptrdiff_t cols, const REAL *upcoming) {
    VECTOR exact_sums = {0}, small_sums = {0}, smaller_sums = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= cols; i += LANES) {
        __builtin_prefetch(upcoming + i, 0, 2);
        exact_sums += AT(vector_high + i) * AT(high + i);
        small_sums += AT(vector_low + i) * AT(high + i);
        smaller_sums += (AT(vector_high + i) + AT(vector_low + i)) * AT(low + i);
    }
    REAL exact = TYPED(lane_sum)(exact_sums), rest = TYPED(lane_sum)(small_sums + smaller_sums);
    for (; i < cols; i++) {
        exact += vector_high[i] * high[i];
        rest += vector_low[i] * high[i] + (vector_high[i] + vector_low[i]) * low[i];
    }
    return (start + exact) + rest;
}

/* Each of `vectors`, `inner` and `outer` holds `count` leading parts, and then `count` rests. */
static int TYPED(split_product)(Block x, const void *shift, SplitOffsets offsets, const void *vectors,
                                ptrdiff_t count, void *inner, void *outer) {
    const ptrdiff_t cols = x.cols;
    REAL *high = allocate(2 * round_up(cols, LANES) * sizeof(REAL));
    if (!high) return -1;
    REAL *low = high + round_up(cols, LANES);
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *values = (const REAL *)x.values + row * cols;
        const REAL *upcoming = row + 2 < x.rows ? values + 2 * cols : values;
        TYPED(split_row)(values, shift, offsets.columns, cols, high, low);
        for (ptrdiff_t v = 0; v < count; v++) {
            const REAL *vector = (const REAL *)vectors + v * cols;
            REAL *result = (REAL *)inner + v * x.rows + row;
            const REAL r = TYPED(split_dot)(*result, high, low, vector, vector + count * cols, cols, upcoming);
            const REAL r_high = LEADING(r, ((const REAL *)offsets.results)[v]), r_low = r - r_high;
            result[0] = r_high;
            result[count * x.rows] = r_low;

            REAL *restrict exact_sums = (REAL *)outer + v * cols;
            REAL *restrict rest_sums = exact_sums + count * cols;
            for (ptrdiff_t i = 0; i < cols; i++) {
                exact_sums[i] += r_high * high[i];
                rest_sums[i] += r_low * high[i] + r * low[i];
            }
        }
    }
    free(high);
    return 0;
}
