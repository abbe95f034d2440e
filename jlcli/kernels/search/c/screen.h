/* Finds the pairs of a tile that may be among their query's nearest. */

#define SCREEN_RUN 32 /* queries that are tested at once; almost always, all of them fail */

INLINE double TYPED(lower_end)(RowTerms row, double length, float product) {
    return row.offset - row.slack - length * (row.scale * product + row.error);
}

INLINE double TYPED(upper_end)(RowTerms row, double length, float product) {
    return row.offset + row.slack - length * (row.scale * product - row.error);
}

/* Puts `value` in place of the heap's largest. */
INLINE void TYPED(replace_top)(double *heap, ptrdiff_t count, double value) {
    ptrdiff_t at = 0;
    for (ptrdiff_t child = 1; child < count; child = 2 * at + 1) {
        if (child + 1 < count && heap[child + 1] > heap[child]) child++;
        if (heap[child] <= value) break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = value;
}

INLINE int TYPED(any_passes)(RowTerms row, const double *lengths, const float *products,
                             const double *limits, ptrdiff_t count) {
    int64_t passing = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        passing |= TYPED(lower_end)(row, lengths[i], products[i]) <= limits[i];
    return passing != 0;
}

/* Drops the places that passed an early limit but not the last. Returns how many are left. */
INLINE ptrdiff_t TYPED(keep_passing)(const float *products, const RowTerms *rows, Queries queries,
                                     const double *limits, int64_t *places, ptrdiff_t found) {
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < found; i++) {
        const int64_t place = places[i], row = place / queries.size, query = place % queries.size;
        if (TYPED(lower_end)(rows[row], queries.lengths[query], products[place]) <= limits[query])
            places[kept++] = place;
    }
    return kept;
}

/* Returns the number of places, or -1 if there is no memory. */
static ptrdiff_t TYPED(screen)(const float *products, const RowTerms *rows, ptrdiff_t row_count,
                               Queries queries, int64_t *places) {
    double *limits = allocate(queries.size * sizeof(double)); /* the heaps' tops, side by side */
    if (!limits) return -1;
    for (ptrdiff_t query = 0; query < queries.size; query++)
        limits[query] = queries.heaps[query * queries.count];

    ptrdiff_t found = 0;
    for (ptrdiff_t row = 0; row < row_count; row++) {
        const RowTerms terms = rows[row];
        if (terms.offset == INFINITY) continue;
        const float *line = products + row * queries.size;
        for (ptrdiff_t start = 0; start < queries.size; start += SCREEN_RUN) {
            const ptrdiff_t stop = smaller(start + SCREEN_RUN, queries.size);
            if (stop - start == SCREEN_RUN &&
                !TYPED(any_passes)(terms, queries.lengths + start, line + start, limits + start,
                                   SCREEN_RUN))
                continue;
            for (ptrdiff_t query = start; query < stop; query++) {
                const double length = queries.lengths[query];
                if (!(TYPED(lower_end)(terms, length, line[query]) <= limits[query])) continue;
                places[found++] = row * queries.size + query;
                const double upper =
                    TYPED(upper_end)(terms, length, line[query]) + 2 * queries.slacks[query];
                if (upper < limits[query]) {
                    double *heap = queries.heaps + query * queries.count;
                    TYPED(replace_top)(heap, queries.count, upper);
                    limits[query] = heap[0];
                }
            }
        }
    }
    found = TYPED(keep_passing)(products, rows, queries, limits, places, found);
    free(limits);
    return found;
}
