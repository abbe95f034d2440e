/* One sweep over dense rows that shifts them and totals their columns. */

/* Totals start afresh after so many rows, since repeated values all round the same way. */
#define RUN_ROWS 256

INLINE void TYPED(shift_row)(const REAL *restrict row, const double *restrict shift, ptrdiff_t cols,
                             REAL *restrict shifted, double *restrict sums,
                             double *restrict squares) {
    for (ptrdiff_t column = 0; column < cols; column++) {
        const double difference = row[column] - shift[column];
        shifted[column] = (REAL)difference;
        sums[column] += difference;
        squares[column] += difference * difference;
    }
}

static int TYPED(shift_and_total)(const void *block, ptrdiff_t rows, ptrdiff_t cols,
                                  const double *shift, void *shifted, double *sums,
                                  double *squares) {
    double *run_sums = allocate(2 * cols * sizeof(double));
    if (!run_sums) return -1;
    double *run_squares = run_sums + cols;
    for (ptrdiff_t start = 0; start < rows; start += RUN_ROWS) {
        memset(run_sums, 0, 2 * cols * sizeof(double));
        for (ptrdiff_t row = start; row < smaller(start + RUN_ROWS, rows); row++)
            TYPED(shift_row)((const REAL *)block + row * cols, shift, cols,
                             (REAL *)shifted + row * cols, run_sums, run_squares);
        for (ptrdiff_t column = 0; column < cols; column++) {
            sums[column] += run_sums[column];
            squares[column] += run_squares[column];
        }
    }
    free(run_sums);
    return 0;
}
