/* Loops over the rows of a narrow least-squares problem, which they join and shift as they go. */

/* Writes `width` values. */
INLINE void TYPED(subtract)(const REAL *values, const REAL *shift, ptrdiff_t width, REAL *out) {
    if (width < LANES) {
        for (ptrdiff_t i = 0; i < width; i++) out[i] = values[i] - shift[i];
        return;
    }
    for (ptrdiff_t i = 0; i + LANES < width; i += LANES) AT(out + i) = AT(values + i) - AT(shift + i);
    const ptrdiff_t last = width - LANES; /* this vector may overlap the one before */
    AT(out + last) = AT(values + last) - AT(shift + last);
}

#define PREFETCH_BYTES 4096

/* Writes so many joined rows from `first` on. It leaves their padding as it is. */
INLINE void TYPED(join)(Joined x, ptrdiff_t first, ptrdiff_t rows, REAL *out) {
    const REAL *shift = x.shift;
    const ptrdiff_t beside_start = 1 + x.table.cols;
    for (ptrdiff_t row = first; row < first + rows; row++, out += x.width) {
        const REAL *table_row = (const REAL *)x.table.values + row * x.table.cols;
        const REAL *beside_row = (const REAL *)x.beside.values + row * x.beside.cols;
        for (size_t at = 0; at < x.table.cols * sizeof(REAL); at += CACHE_LINE)
            __builtin_prefetch((const void *)((uintptr_t)table_row + PREFETCH_BYTES + at), 0, 2);
        out[0] = 1;
        TYPED(subtract)(table_row, shift + 1, x.table.cols, out + 1);
        TYPED(subtract)(beside_row, shift + beside_start, x.beside.cols, out + beside_start);
    }
}

static void TYPED(joined_rows)(Joined x, void *out) {
    memset(out, 0, x.table.rows * x.width * sizeof(REAL));
    TYPED(join)(x, 0, x.table.rows, out);
}

/* Rows are joined this many at a time, into a panel that stays in cache. */
#define PANEL_ROWS 64

/* Zeros, or NULL. */
static REAL *TYPED(zeros)(ptrdiff_t count) {
    REAL *values = allocate(count * sizeof(REAL));
    if (values) memset(values, 0, count * sizeof(REAL));
    return values;
}

/* The random draws that `place` makes, for a whole panel: a row of PANEL_ROWS for each part. Going
 * across the rows fills the vectors, which the few parts of one row do not. */
INLINE void TYPED(draw_panel)(Hashing map, uint64_t first_row, uint32_t *restrict draws) {
    uint64_t keys[PANEL_ROWS];
    for (int row = 0; row < PANEL_ROWS; row++) keys[row] = random_word(map.key, first_row + row);
    for (ptrdiff_t pair = 0; 2 * pair < map.parts; pair++, draws += 2 * PANEL_ROWS) {
        for (int row = 0; row < PANEL_ROWS; row++) {
            const uint64_t word = random_word(keys[row], pair);
            draws[row] = (uint32_t)word;
            draws[PANEL_ROWS + row] = (uint32_t)(word >> 32);
        }
    }
}

/* Replaces each draw by its row of the sketch, and gives its weight. */
INLINE void TYPED(place_panel)(Hashing map, uint32_t *restrict draws, REAL *restrict weights) {
    const REAL scale = (REAL)(1 / sqrt((double)map.parts));
    for (ptrdiff_t part = 0; part < map.parts; part++, draws += PANEL_ROWS, weights += PANEL_ROWS) {
        const uint32_t start = map.edges[part], size = map.edges[part + 1] - start;
        for (int row = 0; row < PANEL_ROWS; row++) {
            weights[row] = draws[row] & 1 ? -scale : scale;
            draws[row] = start + (uint32_t)(((uint64_t)draws[row] * size) >> 32);
        }
    }
}

/* Adds each row of the panel, which is this many vectors wide, to its places in the sketch. */
INLINE void TYPED(scatter_panel)(const REAL *restrict panel, ptrdiff_t rows, ptrdiff_t parts,
                                 const uint32_t *restrict places, const REAL *restrict weights,
                                 REAL *restrict sketch, const ptrdiff_t vectors) {
    for (ptrdiff_t row = 0; row < rows; row++, panel += vectors * LANES) {
        for (ptrdiff_t entry = row; entry < parts * PANEL_ROWS; entry += PANEL_ROWS) {
            REAL *sums = sketch + places[entry] * vectors * LANES;
            const REAL weight = weights[entry];
            for (ptrdiff_t v = 0; v < vectors; v++) AT(sums + v * LANES) += weight * AT(panel + v * LANES);
        }
    }
}

static int TYPED(joined_sketch)(Joined x, Hashing map, uint64_t first_row, void *out) {
    const ptrdiff_t size = map.edges[map.parts] * x.width, vectors = x.width / LANES;
    const ptrdiff_t entries = round_up(map.parts, 2) * PANEL_ROWS;
    /* Sums of its own start on a cache line, which the caller's need not. */
    REAL *sketch = TYPED(zeros)(size), *panel = TYPED(zeros)(PANEL_ROWS * x.width);
    REAL *weights = allocate(entries * sizeof *weights);
    uint32_t *places = allocate(entries * sizeof *places);
    const int ready = sketch && panel && weights && places;
    for (ptrdiff_t first = 0; ready && first < x.table.rows; first += PANEL_ROWS) {
        const ptrdiff_t rows = smaller(PANEL_ROWS, x.table.rows - first);
        TYPED(join)(x, first, rows, panel);
        TYPED(draw_panel)(map, first_row + first, places);
        TYPED(place_panel)(map, places, weights);
#define SCATTER(count) TYPED(scatter_panel)(panel, rows, map.parts, places, weights, sketch, count)
        switch (vectors) { /* a constant count keeps the row in registers */
        case 1: SCATTER(1); break;
        case 2: SCATTER(2); break;
        case 3: SCATTER(3); break;
        case 4: SCATTER(4); break;
        case 6: SCATTER(6); break;
        default: SCATTER(vectors);
        }
#undef SCATTER
    }
    if (ready) memcpy(out, sketch, size * sizeof(REAL));
    free(sketch);
    free(panel);
    free(weights);
    free(places);
    return ready ? 0 : -1;
}

/* A tile of a product is held in registers, of which only AVX-512 has 32. */
#define TILE_ROWS (VECTOR_BYTES == 64 ? 8 : 4)
#define TILE_VECTORS 3

/* One factor of a product: entry (row, term) is values[row * row_step + term * term_step]. */
typedef struct {
    const REAL *values;
    ptrdiff_t row_step, term_step;
} TYPED(Strided);

/* Adds left times right to a tile of `out`. Rows of `right` and `out` are `width` apart. */
INLINE void TYPED(add_tile)(TYPED(Strided) left, const REAL *right, ptrdiff_t terms, ptrdiff_t width,
                            REAL *out, const int vectors) {
    VECTOR sums[TILE_ROWS][TILE_VECTORS] = {0};
    for (ptrdiff_t term = 0; term < terms; term++) {
        UNROLL for (int row = 0; row < TILE_ROWS; row++) {
            const REAL factor = left.values[row * left.row_step + term * left.term_step];
            UNROLL for (int v = 0; v < vectors; v++)
                sums[row][v] += factor * AT(right + term * width + v * LANES);
        }
    }
    UNROLL for (int row = 0; row < TILE_ROWS; row++)
        UNROLL for (int v = 0; v < vectors; v++) AT(out + row * width + v * LANES) += sums[row][v];
}

/* The same for TILE_ROWS rows of `out`, from column `start` on. */
INLINE void TYPED(add_band)(TYPED(Strided) left, const REAL *right, ptrdiff_t terms, ptrdiff_t start,
                            ptrdiff_t width, REAL *out) {
    for (ptrdiff_t at = start; at < width; at += TILE_VECTORS * LANES) {
        switch ((width - at) / LANES) {
        case 1: TYPED(add_tile)(left, right + at, terms, width, out + at, 1); break;
        case 2: TYPED(add_tile)(left, right + at, terms, width, out + at, 2); break;
        default: TYPED(add_tile)(left, right + at, terms, width, out + at, TILE_VECTORS);
        }
    }
}

static int TYPED(joined_gram)(Joined x, const void *multiplier, Block solution, void *out) {
    const ptrdiff_t width = x.width, used = 1 + x.table.cols + x.beside.cols;
    REAL *panel = TYPED(zeros)((2 * PANEL_ROWS + 3 * width) * width);
    if (!panel) return -1;
    REAL *product = panel + PANEL_ROWS * width;
    REAL *aligned_multiplier = product + PANEL_ROWS * width;
    REAL *correction = aligned_multiplier + width * width;
    REAL *gram = correction + width * width;
    memcpy(aligned_multiplier, multiplier, width * width * sizeof(REAL));
    const ptrdiff_t size = solution.rows;
    for (ptrdiff_t i = 0; i < size; i++)
        for (ptrdiff_t j = 0; j < solution.cols; j++)
            correction[i * width + size + j] = -((const REAL *)solution.values)[i * solution.cols + j];

    for (ptrdiff_t first = 0; first < x.table.rows; first += PANEL_ROWS) {
        const ptrdiff_t rows = smaller(PANEL_ROWS, x.table.rows - first);
        TYPED(join)(x, first, rows, panel);
        memset(product, 0, PANEL_ROWS * width * sizeof(REAL));
        /* The last band may run on into stale rows of the panel, which the Gram matrix skips. */
        for (ptrdiff_t row = 0; row < rows; row += TILE_ROWS) {
            const TYPED(Strided) band = {panel + row * width, width, 1};
            TYPED(add_band)(band, aligned_multiplier, used, 0, width, product + row * width);
            const TYPED(Strided) basis = {product + row * width, width, 1};
            TYPED(add_band)(basis, correction, size, size / LANES * LANES, width, product + row * width);
        }
        for (ptrdiff_t row = 0; row < width; row += TILE_ROWS) {
            const TYPED(Strided) transposed = {product + row, 1, width};
            const ptrdiff_t diagonal = row / LANES * LANES;
            TYPED(add_band)(transposed, product, rows, diagonal, width, gram + row * width);
        }
    }
    REAL *symmetric = out;
    for (ptrdiff_t i = 0; i < width; i++)
        for (ptrdiff_t j = i; j < width; j++)
            symmetric[i * width + j] = symmetric[j * width + i] = gram[i * width + j];
    free(panel);
    return 0;
}

#undef TILE_ROWS
