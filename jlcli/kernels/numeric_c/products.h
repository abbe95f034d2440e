/* Loops over rows that BLAS would need two trips to memory for, or cannot do. */

/* Rows taken together, so that each load of a vector or a sum serves several. */
#define ROW_GROUP 4
/* Rows summed apart before they join the total, which keeps long sums accurate. */
#define ROW_RUN 128

INLINE REAL TYPED(lane_sum)(VECTOR v) {
    REAL sum = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) sum += v[lane];
    return sum;
}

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
        const ptrdiff_t end = row + ROW_RUN < x.rows ? row + ROW_RUN : x.rows;
        memset(partial, 0, size * sizeof(REAL));
        for (; row + ROW_GROUP <= end; row += ROW_GROUP)
            TYPED(fused_rows)(x, row, shift, vectors, count, inner, partial, ROW_GROUP);
        for (; row < end; row++) TYPED(fused_rows)(x, row, shift, vectors, count, inner, partial, 1);
        for (ptrdiff_t i = 0; i < size; i++) ((REAL *)outer)[i] += partial[i];
    }
    free(partial);
    return 0;
}

INLINE double TYPED(dense_distance)(const REAL *a, const REAL *b, ptrdiff_t cols) {
    double sums[16] = {0}, sum = 0;
    ptrdiff_t i = 0;
    for (; i + 16 <= cols; i += 16)
        for (int lane = 0; lane < 16; lane++) {
            const double gap = (double)a[i + lane] - b[i + lane];
            sums[lane] += gap * gap;
        }
    for (; i < cols; i++) sum += ((double)a[i] - b[i]) * ((double)a[i] - b[i]);
    for (int lane = 0; lane < 16; lane++) sum += sums[lane];
    if (sum != 0) return sum;
    int differ = 0;
    for (i = 0; i < cols; i++) differ |= a[i] != b[i];
    return differ ? DBL_MIN : 0;
}

INLINE double TYPED(sparse_distance)(Block left, Block right, int64_t first, int64_t second) {
    const REAL *a = left.values, *b = right.values;
    int64_t i = left.indptr[first], j = right.indptr[second];
    const int64_t i_end = left.indptr[first + 1], j_end = right.indptr[second + 1];
    double sum = 0;
    int differ = 0;
    while (i < i_end || j < j_end) {
        const int64_t here = i < i_end ? left.indices[i] : INT64_MAX;
        const int64_t there = j < j_end ? right.indices[j] : INT64_MAX;
        double gap = 0;
        if (here <= there) gap += a[i++];
        if (there <= here) gap -= b[j++];
        sum += gap * gap;
        differ |= gap != 0;
    }
    return sum == 0 && differ ? DBL_MIN : sum;
}

/* Squared distances from the differences themselves. Only identical rows give 0. */
static void TYPED(pair_distances)(Block left, Block right, const int64_t *first,
                                  const int64_t *second, ptrdiff_t count, double *out) {
    for (ptrdiff_t pair = 0; pair < count; pair++)
        out[pair] = left.indptr
                        ? TYPED(sparse_distance)(left, right, first[pair], second[pair])
                        : TYPED(dense_distance)((const REAL *)left.values + first[pair] * left.cols,
                                                (const REAL *)right.values + second[pair] * left.cols,
                                                left.cols);
}
