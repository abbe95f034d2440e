/* Squared lengths of rows, and squared distances between chosen pairs of them. */

static void TYPED(squared_lengths)(Block x, double *out) {
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const ptrdiff_t begin = row_start(x, row), end = row_start(x, row + 1);
        out[row] = TYPED(squared_length)((const REAL *)x.values + begin, end - begin);
    }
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
    /* The squares of tiny gaps vanish. */
    int differ = 0;
    for (i = 0; i < cols; i++) differ |= a[i] != b[i];
    return differ ? DBL_MIN : 0;
}

/* Walks along both rows at once, in the order of their columns. */
INLINE double TYPED(sparse_distance)(Block left, Block right, int64_t first, int64_t second) {
    const REAL *a = left.values, *b = right.values;
    int64_t i = left.indptr[first], j = right.indptr[second];
    const int64_t i_end = left.indptr[first + 1], j_end = right.indptr[second + 1];
    double sum = 0;
    int differ = 0;
    while (i < i_end || j < j_end) {
        const int64_t a_column = i < i_end ? left.indices[i] : INT64_MAX;
        const int64_t b_column = j < j_end ? right.indices[j] : INT64_MAX;
        double gap = 0;
        if (a_column <= b_column) gap += a[i++];
        if (b_column <= a_column) gap -= b[j++];
        sum += gap * gap;
        differ |= gap != 0;
    }
    return sum == 0 && differ ? DBL_MIN : sum;
}

/* Squared distances from the differences themselves. Only identical rows give 0. */
static void TYPED(pair_distances)(Block left, Block right, const int64_t *first,
                                  const int64_t *second, ptrdiff_t count, double *out) {
    const REAL *a = left.values, *b = right.values;
    const ptrdiff_t cols = left.cols;
    for (ptrdiff_t pair = 0; pair < count; pair++) {
        const int64_t i = first[pair], j = second[pair];
        if (left.indptr) out[pair] = TYPED(sparse_distance)(left, right, i, j);
        else out[pair] = TYPED(dense_distance)(a + i * cols, b + j * cols, cols);
    }
}
