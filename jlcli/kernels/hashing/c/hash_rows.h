/* A sparse sign map applied down the columns: each row is added to some rows of a sketch. */

/* Makes the addition `now`, and fetches the two rows of `next` meanwhile. */
INLINE void TYPED(add_row)(TYPED(Addition) now, TYPED(Addition) next, const REAL *shift,
                           ptrdiff_t cols) {
    ptrdiff_t i = 0;
    for (; i + LANES <= cols; i += LANES) {
        __builtin_prefetch(next.in + i, 0, 2);
        __builtin_prefetch(next.sums + i, 0, 2);
        VECTOR values = AT(now.in + i);
        if (shift) values -= AT(shift + i);
        AT(now.sums + i) += now.weight * values;
    }
    for (; i < cols; i++) now.sums[i] += now.weight * (now.in[i] - (shift ? shift[i] : 0));
}

/* Adds each row of x into those of its rows of `out` that lie from low to high. */
static void TYPED(scatter_rows)(Block x, Hashing map, const TYPED(Placer) *placer,
                                uint64_t first_row, const REAL *shift, ptrdiff_t low,
                                ptrdiff_t high, REAL *out) {
    const REAL *values = x.values, scale = (REAL)(1 / sqrt((double)map.parts));
    TYPED(Addition) waiting = {0};
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        TYPED(place)(placer, first_row + row, scale);
        for (ptrdiff_t part = 0; part < map.parts; part++) {
            const ptrdiff_t place = placer->places[part];
            if (place < low || place >= high) continue;
            REAL *sums = out + place * x.cols;
            const REAL weight = placer->values[part];
            if (x.indptr) {
                for (ptrdiff_t entry = x.indptr[row]; entry < x.indptr[row + 1]; entry++)
                    sums[x.indices[entry]] += weight * values[entry];
                continue;
            }
            /* Each addition waits for the next, whose two rows it fetches as it goes. */
            const TYPED(Addition) next = {values + row * x.cols, sums, weight};
            if (waiting.in) TYPED(add_row)(waiting, next, shift, x.cols);
            waiting = next;
        }
    }
    if (waiting.in) TYPED(add_row)(waiting, waiting, shift, x.cols);
}

/* Scattering a wide row to many places is bound by memory. So a batch's entries are sorted by
 * place, and each place gathers its rows from a narrow tile of the batch that stays in cache. */
#define TILE_BYTES 128
#define TILE (TILE_BYTES / (ptrdiff_t)sizeof(REAL))
#define BATCH_ROWS 4096
#define MOST_BATCH_ENTRIES (1 << 20)
#define PREFETCH_ROWS 12

typedef struct {
    uint32_t row;
    REAL weight;
} TYPED(Term);

/* A counting sort. Afterwards the terms of place p are those from ends[p - 1], or 0, to ends[p]. */
static void TYPED(sort_terms)(Hashing map, const TYPED(Placer) *placer, uint64_t first_row,
                              ptrdiff_t rows, uint32_t *ends, TYPED(Term) *terms) {
    const REAL scale = (REAL)(1 / sqrt((double)map.parts));
    const ptrdiff_t height = map.edges[map.parts];
    memset(ends, 0, (height + 1) * sizeof *ends);
    for (ptrdiff_t row = 0; row < rows; row++) {
        TYPED(place)(placer, first_row + row, scale);
        for (ptrdiff_t part = 0; part < map.parts; part++) ends[placer->places[part] + 1]++;
    }
    for (ptrdiff_t place = 0; place < height; place++) ends[place + 1] += ends[place];
    for (ptrdiff_t row = 0; row < rows; row++) {
        TYPED(place)(placer, first_row + row, scale);
        for (ptrdiff_t part = 0; part < map.parts; part++)
            terms[ends[placer->places[part]]++] = (TYPED(Term)){row, placer->values[part]};
    }
}

INLINE void TYPED(prefetch_tile_row)(const REAL *row) {
    UNROLL for (int at = 0; at <= TILE_BYTES; at += CACHE_LINE)
        __builtin_prefetch((const char *)row + at, 0, 2);
}

/* `in`, `shift` and `out` point at the tile's first column, and it is `width` columns wide. */
INLINE void TYPED(gather_tile)(const REAL *in, ptrdiff_t rows, ptrdiff_t cols, const REAL *shift,
                               const uint32_t *ends, const TYPED(Term) *terms, ptrdiff_t height,
                               REAL *restrict tile, REAL *restrict out, const ptrdiff_t width) {
    for (ptrdiff_t row = 0; row < rows; row++) {
        if (row + PREFETCH_ROWS < rows) TYPED(prefetch_tile_row)(in + (row + PREFETCH_ROWS) * cols);
        for (ptrdiff_t i = 0; i < width; i++)
            tile[row * TILE + i] = in[row * cols + i] - (shift ? shift[i] : 0);
        for (ptrdiff_t i = width; i < TILE; i++) tile[row * TILE + i] = 0;
    }
    for (ptrdiff_t place = 0, term = 0; place < height; place++) {
        if (place + PREFETCH_ROWS < height)
            TYPED(prefetch_tile_row)(out + (place + PREFETCH_ROWS) * cols);
        VECTOR sums[TILE / LANES] = {0};
        for (; term < ends[place]; term++)
            UNROLL for (int v = 0; v < TILE / LANES; v++)
                sums[v] += AT(tile + terms[term].row * TILE + v * LANES) * terms[term].weight;
        for (ptrdiff_t i = 0; i < width; i++) out[place * cols + i] += ((REAL *)sums)[i];
    }
}

/* Adds this lane's share of the columns of x into `out`. */
static int TYPED(gather_rows)(Block x, Hashing map, const TYPED(Placer) *placer, uint64_t first_row,
                              const REAL *shift, ptrdiff_t lane, ptrdiff_t lanes, REAL *out) {
    const ptrdiff_t height = map.edges[map.parts], tiles = (x.cols + TILE - 1) / TILE;
    const ptrdiff_t low = tiles * lane / lanes * TILE, high = tiles * (lane + 1) / lanes * TILE;
    /* Equal batches, since even a short one costs a sweep over the whole sketch. */
    const ptrdiff_t batches = (x.rows - BATCH_ROWS / 2) / BATCH_ROWS + 1;
    const ptrdiff_t batch = x.rows / batches + 1;
    uint32_t *ends = allocate((height + 1) * sizeof *ends);
    TYPED(Term) *terms = allocate(batch * map.parts * sizeof *terms);
    REAL *tile = allocate(batch * TILE_BYTES);
    const int status = ends && terms && tile ? 0 : -1;
    for (ptrdiff_t first = 0; !status && low < high && first < x.rows; first += batch) {
        const ptrdiff_t rows = smaller(batch, x.rows - first);
        TYPED(sort_terms)(map, placer, first_row + first, rows, ends, terms);
        for (ptrdiff_t at = low; at < high; at += TILE) {
            const REAL *in = (const REAL *)x.values + first * x.cols + at;
            const REAL *centre = shift ? shift + at : NULL;
            /* Two calls, so that the usual one is compiled for a constant width. */
            if (at + TILE <= x.cols)
                TYPED(gather_tile)(in, rows, x.cols, centre, ends, terms, height, tile, out + at, TILE);
            else
                TYPED(gather_tile)(in, rows, x.cols, centre, ends, terms, height, tile, out + at,
                                   x.cols - at);
        }
    }
    free(ends);
    free(terms);
    free(tile);
    return status;
}

/* Each lane adds to entries of its own, so threads share one sketch, and its sums do not depend on
 * how many they are. */
static int TYPED(hash_rows)(Block x, Hashing map, uint64_t first_row, const void *shift,
                            ptrdiff_t lane, ptrdiff_t lanes, void *out) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    const ptrdiff_t height = map.edges[map.parts];
    const ptrdiff_t entries = smaller(x.rows, BATCH_ROWS) * map.parts;
    const int wide_and_dense = !x.indptr && x.cols >= 2 * TILE;
    const int worth_sorting = height <= entries && entries <= MOST_BATCH_ENTRIES;
    int status = 0;
    if (wide_and_dense && worth_sorting)
        status = TYPED(gather_rows)(x, map, &placer, first_row, shift, lane, lanes, out);
    else
        TYPED(scatter_rows)(x, map, &placer, first_row, shift, height * lane / lanes,
                            height * (lane + 1) / lanes, out);
    free(placer.values);
    return status;
}
