/* Squared distances between chosen pairs of rows. */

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
