/* Products that BLAS lacks: a residual with its gradient, and the Gram matrix of sparse rows. */

/* Rows taken together, so that each load of a vector or a sum serves several. */
#define ROW_GROUP 4
/* Rows summed apart before they join the total, which keeps long sums accurate. */
#define ROW_RUN 128

/* dots += (x - shift) vector, for so many rows. It fetches the `upcoming` rows as it goes. */
INLINE void TYPED(dot_rows)(const REAL *x, ptrdiff_t cols, const REAL *shift, const REAL *vector,
                            REAL *dots, const REAL *upcoming, const int rows) {
    VECTOR sums[ROW_GROUP] = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= cols; i += LANES) {
        UNROLL for (int row = 0; row < rows; row++) {
            __builtin_prefetch(upcoming + i * rows + row * LANES, 0, 2);
            sums[row] += (AT(x + row * cols + i) - AT(shift + i)) * AT(vector + i);
        }
    }
    UNROLL for (int row = 0; row < rows; row++) {
        REAL sum = TYPED(lane_sum)(sums[row]);
        for (ptrdiff_t j = i; j < cols; j++) sum += (x[row * cols + j] - shift[j]) * vector[j];
        dots[row] += sum;
    }
}

/* sums += weights (x - shift), likewise. */
INLINE void TYPED(add_rows)(const REAL *x, ptrdiff_t cols, const REAL *shift, const REAL *weights,
                            REAL *restrict sums, const REAL *upcoming, const int rows) {
    ptrdiff_t i = 0;
    for (; i + LANES <= cols; i += LANES) {
        VECTOR sum = AT(sums + i);
        UNROLL for (int row = 0; row < rows; row++) {
            __builtin_prefetch(upcoming + i * rows + row * LANES, 0, 2);
            sum += (AT(x + row * cols + i) - AT(shift + i)) * weights[row];
        }
        AT(sums + i) = sum;
    }
    for (; i < cols; i++)
        UNROLL for (int row = 0; row < rows; row++)
            sums[i] += (x[row * cols + i] - shift[i]) * weights[row];
}

INLINE void TYPED(fused_rows)(Block x, ptrdiff_t row, const REAL *shift, const REAL *vectors,
                              ptrdiff_t count, REAL *inner, REAL *outer, const int rows) {
    const REAL *in = (const REAL *)x.values + row * x.cols;
    const REAL *upcoming = row + 2 * rows <= x.rows ? in + rows * x.cols : in;
    for (ptrdiff_t v = 0; v < count; v++) {
        REAL *weights = inner + v * x.rows + row;
        TYPED(dot_rows)(in, x.cols, shift, vectors + v * x.cols, weights, upcoming, rows);
        TYPED(add_rows)(in, x.cols, shift, weights, outer + v * x.cols, upcoming, rows);
    }
}

/* inner += vectors (x - shift)^T, then outer += inner (x - shift), in one trip to memory. */
static int TYPED(fused_product)(Block x, const void *shift, const void *vectors, ptrdiff_t count,
                                void *inner, void *outer) {
    const ptrdiff_t size = count * x.cols;
    REAL *partial = allocate(size * sizeof(REAL));
    if (!partial) return -1;
    for (ptrdiff_t row = 0; row < x.rows;) {
        const ptrdiff_t end = smaller(row + ROW_RUN, x.rows);
        memset(partial, 0, size * sizeof(REAL));
        for (; row + ROW_GROUP <= end; row += ROW_GROUP)
            TYPED(fused_rows)(x, row, shift, vectors, count, inner, partial, ROW_GROUP);
        for (; row < end; row++) TYPED(fused_rows)(x, row, shift, vectors, count, inner, partial, 1);
        for (ptrdiff_t i = 0; i < size; i++) ((REAL *)outer)[i] += partial[i];
    }
    free(partial);
    return 0;
}

/* Adds to the upper triangle. */
static void TYPED(add_sparse_gram)(Block x, void *out) {
    const REAL *values = x.values;
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const int64_t end = x.indptr[row + 1];
        for (int64_t left = x.indptr[row]; left < end; left++) {
            const REAL factor = values[left];
            REAL *sums = (REAL *)out + x.indices[left] * x.cols;
            for (int64_t right = left; right < end; right++) sums[x.indices[right]] += factor * values[right];
        }
    }
}
