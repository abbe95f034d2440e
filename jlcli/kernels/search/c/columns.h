/* Column sums, for the centre of the rows. */

/* Each row is taken less the first, so that a common offset costs the sums no digits. */
static void TYPED(offset_sums)(Block x, double *restrict sums) {
    const REAL *first = x.values;
    memset(sums, 0, x.cols * sizeof(double));
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *values = first + row * x.cols;
        for (ptrdiff_t i = 0; i < x.cols; i++) sums[i] += (double)values[i] - first[i];
    }
}
