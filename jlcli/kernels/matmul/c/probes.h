/* The probes of an exact product, summed in double whatever the type of the rows.
 *
 * A row's last few values are read as a whole vector, which runs on into the next row. Zeros that
 * pad the probes, and sums that are thrown away, make those extra values harmless. */

#define DOUBLE_LANES (VECTOR_BYTES / 8)
#define DOUBLE_VECTOR TYPED(double_vector)
#define DOUBLES_AT(pointer) (*(DOUBLE_VECTOR *)(pointer))
/* Rows whose weights are found first, so that their sums can then stay in registers. */
#define PROBED_ROWS 16

typedef double DOUBLE_VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));

/* The values from `at` on, with zeros for those past the last of all `count`. */
INLINE DOUBLE_VECTOR TYPED(widened)(const REAL *values, ptrdiff_t at, ptrdiff_t count) {
    DOUBLE_VECTOR wide = {0};
    if (at + DOUBLE_LANES <= count) {
        UNROLL for (int lane = 0; lane < DOUBLE_LANES; lane++) wide[lane] = values[at + lane];
        return wide;
    }
    double last[DOUBLE_LANES] = {0};
    for (ptrdiff_t i = at; i < count; i++) last[i - at] = values[i];
    return DOUBLES_AT(last);
}

/* Sets `weights` to the row's products with the probes, which are padded to `width`. */
INLINE void TYPED(weigh_row)(Block b, ptrdiff_t row, const double *probes, ptrdiff_t width,
                             double *restrict weights) {
    DOUBLE_VECTOR dots[PROBES] = {0};
    for (ptrdiff_t i = 0; i < width; i += DOUBLE_LANES) {
        const DOUBLE_VECTOR values = TYPED(widened)(b.values, row * b.cols + i, b.rows * b.cols);
        UNROLL for (int p = 0; p < PROBES; p++) dots[p] += values * DOUBLES_AT(probes + p * width + i);
    }
    UNROLL for (int p = 0; p < PROBES; p++) {
        double sum = 0;
        UNROLL for (int lane = 0; lane < DOUBLE_LANES; lane++) sum += dots[p][lane];
        weights[p] = sum;
    }
}

/* Adds so many rows, each times its weights, to the probes' sums, which are padded to `width`. */
INLINE void TYPED(add_weighted_rows)(Block a, ptrdiff_t first, ptrdiff_t rows, const double *weights,
                                     ptrdiff_t width, double *restrict probed) {
    for (ptrdiff_t i = 0; i < width; i += DOUBLE_LANES) {
        DOUBLE_VECTOR sums[PROBES] = {0};
        for (ptrdiff_t row = 0; row < rows; row++) {
            const DOUBLE_VECTOR values = TYPED(widened)(a.values, (first + row) * a.cols + i, a.rows * a.cols);
            UNROLL for (int p = 0; p < PROBES; p++) sums[p] += weights[row * PROBES + p] * values;
        }
        UNROLL for (int p = 0; p < PROBES; p++) DOUBLES_AT(probed + p * width + i) += sums[p];
    }
}

/* probed += probes b^T a, for finite values. */
static int TYPED(probe_product)(Block a, Block b, const double *probes, double *probed) {
    const ptrdiff_t a_width = round_up(a.cols, DOUBLE_LANES), b_width = round_up(b.cols, DOUBLE_LANES);
    const size_t bytes = PROBES * (a_width + b_width) * sizeof(double);
    double *sums = allocate(bytes);
    if (!sums) return -1;
    memset(sums, 0, bytes);
    double *padded_probes = sums + PROBES * a_width;
    for (int p = 0; p < PROBES; p++)
        memcpy(padded_probes + p * b_width, probes + p * b.cols, b.cols * sizeof(double));

    for (ptrdiff_t first = 0; first < a.rows; first += PROBED_ROWS) {
        const ptrdiff_t rows = smaller(PROBED_ROWS, a.rows - first);
        double weights[PROBED_ROWS * PROBES];
        for (ptrdiff_t row = 0; row < rows; row++)
            TYPED(weigh_row)(b, first + row, padded_probes, b_width, weights + row * PROBES);
        TYPED(add_weighted_rows)(a, first, rows, weights, a_width, sums);
    }
    for (int p = 0; p < PROBES; p++)
        for (ptrdiff_t i = 0; i < a.cols; i++) probed[p * a.cols + i] += sums[p * a_width + i];
    free(sums);
    return 0;
}
