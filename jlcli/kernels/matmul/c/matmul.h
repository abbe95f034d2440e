/* All that an approximate product needs of two dense blocks, in one trip to memory. */

typedef struct {
    TYPED(Addition) a, b;
} TYPED(RowPair);

/* Adds the row to its sketch, fetches the next, and returns the row's squared length.
 *
 * For a row of B (`spread` is 0) it sets `weights` to the row's products with the probes. For the
 * same row of A (`spread` is 1) it adds the row, times each weight, to that probe's sums. */
INLINE REAL TYPED(probe_row)(TYPED(Addition) now, TYPED(Addition) next, ptrdiff_t cols,
                             REAL *probes, REAL *restrict weights, const int spread) {
    VECTOR squares = {0}, dots[PROBES] = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= cols; i += LANES) {
        __builtin_prefetch(next.in + i, 0, 2);
        __builtin_prefetch(next.sums + i, 0, 2);
        const VECTOR values = AT(now.in + i);
        AT(now.sums + i) += now.weight * values;
        squares += values * values;
        UNROLL for (int p = 0; p < PROBES; p++) {
            if (spread) AT(probes + p * cols + i) += weights[p] * values;
            else dots[p] += AT(probes + p * cols + i) * values;
        }
    }
    REAL square = TYPED(lane_sum)(squares);
    if (!spread) UNROLL for (int p = 0; p < PROBES; p++) weights[p] = TYPED(lane_sum)(dots[p]);
    for (; i < cols; i++) {
        now.sums[i] += now.weight * now.in[i];
        square += now.in[i] * now.in[i];
        UNROLL for (int p = 0; p < PROBES; p++) {
            if (spread) probes[p * cols + i] += weights[p] * now.in[i];
            else weights[p] += probes[p * cols + i] * now.in[i];
        }
    }
    return square;
}

INLINE void TYPED(probe_pair)(TYPED(RowPair) now, TYPED(RowPair) next, Block a, Block b,
                              Probing out) {
    REAL weights[PROBES];
    out.squares[1] += TYPED(probe_row)(now.b, next.b, b.cols, (REAL *)out.probes, weights, 0);
    out.squares[0] += TYPED(probe_row)(now.a, next.a, a.cols, out.probed, weights, 1);
}

/* Handles the rows that the map sends to this lane's share of the sketches. */
static int TYPED(sketch_product)(Block a, Block b, Hashing map, uint64_t first_row, ptrdiff_t lane,
                                 ptrdiff_t lanes, Probing out) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    const ptrdiff_t low = map.edges[1] * lane / lanes, high = map.edges[1] * (lane + 1) / lanes;
    TYPED(RowPair) waiting = {0}; /* each pair waits for the next, so that it can fetch that */
    for (ptrdiff_t row = 0; row < a.rows; row++) {
        TYPED(place)(&placer, first_row + row, 1);
        const ptrdiff_t place = placer.places[0];
        if (place < low || place >= high) continue;
        const REAL sign = placer.values[0];
        const TYPED(RowPair) next = {
            {(const REAL *)a.values + row * a.cols, (REAL *)out.a_sketch + place * a.cols, sign},
            {(const REAL *)b.values + row * b.cols, (REAL *)out.b_sketch + place * b.cols, sign},
        };
        if (waiting.a.in) TYPED(probe_pair)(waiting, next, a, b, out);
        waiting = next;
    }
    if (waiting.a.in) TYPED(probe_pair)(waiting, waiting, a, b, out);
    free(placer.values);
    return 0;
}
