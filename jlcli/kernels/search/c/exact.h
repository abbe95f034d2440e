/* Rows as they are: their rough products with the queries, and the exact sums of chosen pairs. */

#define ROW_GROUP 4 /* rows that share each load of a query */

#if REAL_BYTES == 4 /* once for each path */
/* out[n] = ⟨left[n], right[n]⟩, for a group of them. */
INLINE void TYPED(dots)(const float *const *left, const float *const *right, ptrdiff_t count,
                        float *out) {
    VECTOR sums[ROW_GROUP] = {{0}};
    ptrdiff_t whole = 0;
    for (; whole + LANES <= count; whole += LANES) {
        UNROLL for (int n = 0; n < ROW_GROUP; n++) sums[n] += AT(left[n] + whole) * AT(right[n] + whole);
    }
    UNROLL for (int n = 0; n < ROW_GROUP; n++) {
        typedef float Four __attribute__((vector_size(16)));
        Four parts[LANES / 4], four = {0};
        memcpy(parts, sums + n, sizeof parts);
        UNROLL for (int part = 0; part < LANES / 4; part++) four += parts[part];
        out[n] = (four[0] + four[2]) + (four[1] + four[3]);
        for (ptrdiff_t i = whole; i < count; i++) out[n] += left[n][i] * right[n][i];
    }
}

/* The squares and products of `height` shifted rows. The last of them fills up the group. */
static void TYPED(multiply_group)(const float *values, int height, ptrdiff_t cols,
                                  const float *directions, ptrdiff_t queries, float *squares,
                                  float *products) {
    const float *rows[ROW_GROUP], *repeated[ROW_GROUP];
    float sums[ROW_GROUP];
    UNROLL for (int n = 0; n < ROW_GROUP; n++) rows[n] = values + smaller(n, height - 1) * cols;
    TYPED(dots)(rows, rows, cols, sums);
    for (int n = 0; n < height; n++) squares[n] = sums[n];
    for (ptrdiff_t query = 0; query < queries; query++) {
        UNROLL for (int n = 0; n < ROW_GROUP; n++) repeated[n] = directions + query * cols;
        TYPED(dots)(rows, repeated, cols, sums);
        for (int n = 0; n < height; n++) products[n * queries + query] = sums[n];
    }
}
#endif

INLINE double TYPED(unit_factor)(const REAL *row, ptrdiff_t cols) {
    const double square = TYPED(squared_length)(row, cols);
    return square > 1 / SAFE_SQUARE && square < SAFE_SQUARE ? 1 / sqrt(square) : NAN;
}

INLINE void TYPED(shift_in_double)(const REAL *restrict row, ptrdiff_t cols, Shift shift,
                                   float *restrict out) {
    const double factor = shift.to_unit ? TYPED(unit_factor)(row, cols) : 1;
    const double *restrict centre = shift.centre;
    prefetch_ahead(row, cols * REAL_BYTES);
    for (ptrdiff_t i = 0; i < cols; i++) out[i] = row[i] * factor - centre[i];
}

/* Without conversions this keeps up with memory. */
INLINE void TYPED(shift_in_own_type)(const REAL *restrict row, ptrdiff_t cols,
                                     const REAL *restrict centre, float *restrict out) {
    ptrdiff_t i = 0;
    for (; i + 32 <= cols; i += 32) {
        prefetch_ahead(row + i, 32 * REAL_BYTES);
        for (int lane = 0; lane < 32; lane++) out[i + lane] = row[i + lane] - centre[i + lane];
    }
    for (; i < cols; i++) out[i] = row[i] - centre[i];
}

/* `values` may be NULL. Returns -1 if there is no memory. */
static int TYPED(shifted_products)(Block x, Shift shift, const float *directions, ptrdiff_t queries,
                                   float *values, float *squares, float *products) {
    const ptrdiff_t cols = x.cols;
    float *spare = allocate(ROW_GROUP * cols * sizeof(float));
    REAL *centre = allocate(cols * sizeof(REAL));
    if (!spare || !centre) {
        free(spare);
        free(centre);
        return -1;
    }
    int needs_double = shift.to_unit;
    for (ptrdiff_t i = 0; i < cols; i++) {
        centre[i] = shift.centre[i];
        needs_double |= centre[i] != shift.centre[i];
    }
    for (ptrdiff_t row = 0; row < x.rows; row += ROW_GROUP) {
        const int height = smaller(ROW_GROUP, x.rows - row);
        float *lines = values ? values + row * cols : spare;
        for (int n = 0; n < height; n++) {
            const REAL *in = (const REAL *)x.values + (row + n) * cols;
            if (needs_double) TYPED(shift_in_double)(in, cols, shift, lines + n * cols);
            else TYPED(shift_in_own_type)(in, cols, centre, lines + n * cols);
        }
        JOIN(multiply_group, float, PATH)(lines, height, cols, directions, queries, squares + row,
                                          products + row * queries);
    }
    free(spare);
    free(centre);
    return 0;
}

#if REAL_BYTES == 4 /* once for each path */
/* Knuth's two-sum: `lost` gathers what each addition rounds away. */
INLINE void TYPED(add_carefully)(double *sum, double *lost, double term) {
    const double total = *sum + term, taken = total - *sum;
    *lost += (*sum - (total - taken)) + (term - taken);
    *sum = total;
}

/* Not inlined, or the products that make the terms would be fused with these additions. */
__attribute__((noinline)) static double TYPED(careful_sum)(const double *terms, ptrdiff_t count) {
    double sums[16] = {0}, losts[16] = {0}, sum = 0, lost = 0;
    ptrdiff_t i = 0;
    for (; i + 16 <= count; i += 16)
        for (int lane = 0; lane < 16; lane++)
            TYPED(add_carefully)(sums + lane, losts + lane, terms[i + lane]);
    for (; i < count; i++) TYPED(add_carefully)(&sum, &lost, terms[i]);
    for (int lane = 0; lane < 16; lane++) {
        TYPED(add_carefully)(&sum, &lost, sums[lane]);
        lost += losts[lane];
    }
    return sum + lost;
}
#endif

/* The square of a tiny gap must not vanish, or different rows would pass for copies. */
INLINE double TYPED(term)(double a, double b, int of_products) {
    if (of_products) return a * b;
    const double square = (a - b) * (a - b), least = a != b ? DBL_MIN : 0;
    return square < least ? least : square;
}

/* Walks along both rows at once, in the order of their columns. Returns the number of terms. */
INLINE ptrdiff_t TYPED(sparse_terms)(Block left, Block right, int64_t first, int64_t second,
                                     int of_products, double *terms) {
    const REAL *a = left.values, *b = right.values;
    int64_t i = left.indptr[first], j = right.indptr[second];
    const int64_t i_end = left.indptr[first + 1], j_end = right.indptr[second + 1];
    ptrdiff_t count = 0;
    while (i < i_end || j < j_end) {
        const int64_t a_column = i < i_end ? left.indices[i] : INT64_MAX;
        const int64_t b_column = j < j_end ? right.indices[j] : INT64_MAX;
        const double a_value = a_column <= b_column ? a[i++] : 0;
        const double b_value = b_column <= a_column ? b[j++] : 0;
        terms[count++] = TYPED(term)(a_value, b_value, of_products);
    }
    return count;
}

INLINE ptrdiff_t TYPED(dense_terms)(const REAL *a, const REAL *b, ptrdiff_t cols, int of_products,
                                    double *restrict terms) {
    for (ptrdiff_t i = 0; i < cols; i++) terms[i] = TYPED(term)(a[i], b[i], of_products);
    return cols;
}

INLINE ptrdiff_t TYPED(longest_row)(Block x) {
    if (!x.indptr) return x.cols;
    ptrdiff_t longest = 0;
    for (ptrdiff_t row = 0; row < x.rows; row++)
        if (x.indptr[row + 1] - x.indptr[row] > longest) longest = x.indptr[row + 1] - x.indptr[row];
    return longest;
}

/* Returns -1 if there is no memory. */
static int TYPED(pair_sums)(Block left, Block right, const int64_t *first, const int64_t *second,
                            ptrdiff_t count, int of_products, double *out) {
    double *terms = allocate((TYPED(longest_row)(left) + TYPED(longest_row)(right)) * sizeof(double));
    if (!terms) return -1;
    const REAL *a = left.values, *b = right.values;
    const ptrdiff_t cols = left.cols;
    for (ptrdiff_t pair = 0; pair < count; pair++) {
        const int64_t i = first[pair], j = second[pair];
        const ptrdiff_t used =
            left.indptr ? TYPED(sparse_terms)(left, right, i, j, of_products, terms)
                        : TYPED(dense_terms)(a + i * cols, b + j * cols, cols, of_products, terms);
        out[pair] = JOIN(careful_sum, float, PATH)(terms, used);
    }
    free(terms);
    return 0;
}
