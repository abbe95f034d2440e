/* Products of sparse rows with a dense panel, which has a row for each of their columns.
 *
 * Each stored entry touches one row of the panel, at random. So the columns are taken a tile at a
 * time, few enough for their part of the panel to stay in the second-level cache. */

#define TILE_BYTES (384 << 10)
/* With fewer entries than this in a row of a tile, visiting each row again costs more than it saves. */
#define LEAST_TILE_ENTRIES 16
/* How many cache lines of one dense row are held in registers at once. */
#define MOST_LINES (VECTOR_BYTES == 64 ? 10 : VECTOR_BYTES == 32 ? 5 : 3)
#define LINE_VALUES (CACHE_LINE / REAL_BYTES)
#define LINE_VECTORS (CACHE_LINE / VECTOR_BYTES)

/* Works through a row's entries for as long as their columns are in the tile, on `vectors` vectors
 * of the dense rows. Returns the first entry that is left. The next row's entries are `ahead`. */
INLINE int64_t TYPED(visit_entries)(SparseRows a, Span entries, int64_t ahead, Span tile,
                                    REAL *panel, ptrdiff_t width, REAL *product_row,
                                    const Direction direction, const int vectors) {
    VECTOR held[MOST_LINES * LINE_VECTORS];
    UNROLL for (int v = 0; v < vectors; v++) held[v] = AT(product_row + v * LANES);
    int64_t entry = entries.start;
    for (; entry < entries.stop; entry++) {
        const ptrdiff_t column = a.columns[entry];
        if ((size_t)(column - tile.start) >= (size_t)(tile.stop - tile.start)) break;
        const REAL value = a.floats ? (REAL)a.floats[entry] : (REAL)a.doubles[entry];
        /* A row's part of a tile is too short for the processor to learn to fetch ahead. */
        __builtin_prefetch(a.columns + entry + ahead);
        __builtin_prefetch(a.floats ? (const void *)(a.floats + entry + ahead)
                                    : (const void *)(a.doubles + entry + ahead));
        REAL *panel_row = panel + column * width;
        UNROLL for (int v = 0; v < vectors; v++) {
            if (direction == GATHER) held[v] += value * AT(panel_row + v * LANES);
            else AT(panel_row + v * LANES) += value * held[v];
        }
    }
    if (direction == GATHER)
        UNROLL for (int v = 0; v < vectors; v++) AT(product_row + v * LANES) = held[v];
    return entry;
}

/* The same over the whole width. Each count of lines gets its own copy of the loop. */
INLINE int64_t TYPED(visit_row)(SparseRows a, Span entries, int64_t ahead, Span tile, REAL *panel,
                                ptrdiff_t width, REAL *product_row, const Direction direction) {
    int64_t next = entries.start;
    for (ptrdiff_t done = 0; done < width; done += MOST_LINES * LINE_VALUES) {
#define CASE(lines)                                                                       \
    case lines:                                                                           \
        next = TYPED(visit_entries)(a, entries, ahead, tile, panel + done, width,         \
                                    product_row + done, direction, lines * LINE_VECTORS); \
        break;
        switch (smaller((width - done) / LINE_VALUES, MOST_LINES)) {
            CASE(1) CASE(2) CASE(3)
#if MOST_LINES > 3
            CASE(4) CASE(5)
#endif
#if MOST_LINES > 5
            CASE(6) CASE(7) CASE(8) CASE(9) CASE(10)
#endif
        }
#undef CASE
    }
    return next;
}

/* The row's first entry whose column is not before this one. */
INLINE int64_t TYPED(first_entry)(SparseRows a, ptrdiff_t row, ptrdiff_t column) {
    int64_t low = a.row_starts[row], high = a.row_starts[row + 1];
    while (column > 0 && low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (a.columns[middle] < column) low = middle + 1;
        else high = middle;
    }
    return low;
}

INLINE ptrdiff_t TYPED(tile_columns)(SparseRows a, ptrdiff_t cols, ptrdiff_t width) {
    const ptrdiff_t in_cache = 1 + TILE_BYTES / (width * REAL_BYTES);
    const double density = (double)(a.row_starts[a.rows] - a.row_starts[0]) / a.rows / cols;
    return density * in_cache >= LEAST_TILE_ENTRIES ? in_cache : cols;
}

INLINE int TYPED(visit_tiles)(SparseRows a, ptrdiff_t cols, ptrdiff_t width, Span columns,
                              REAL *panel, REAL *product, const Direction direction) {
    if (a.rows == 0 || columns.start == columns.stop) return 0;
    int64_t *next_entry = allocate(a.rows * sizeof(int64_t));
    if (!next_entry) return -1;
    for (ptrdiff_t row = 0; row < a.rows; row++)
        next_entry[row] = TYPED(first_entry)(a, row, columns.start);

    const ptrdiff_t step = TYPED(tile_columns)(a, cols, width);
    for (ptrdiff_t start = columns.start; start < columns.stop; start += step) {
        const Span tile = {start, smaller(start + step, columns.stop)};
        for (ptrdiff_t row = 0; row < a.rows; row++) {
            const Span entries = {next_entry[row], a.row_starts[row + 1]};
            if (entries.start >= entries.stop) continue;
            const int64_t ahead = next_entry[smaller(row + 1, a.rows - 1)] - entries.start;
            next_entry[row] = TYPED(visit_row)(a, entries, ahead, tile, panel, width,
                                               product + row * width, direction);
        }
    }
    free(next_entry);
    return 0;
}

/* product += a basis. */
static int TYPED(add_product)(SparseRows a, ptrdiff_t cols, ptrdiff_t width, void *basis,
                              void *product) {
    return TYPED(visit_tiles)(a, cols, width, (Span){0, cols}, basis, product, GATHER);
}

/* image += a^T product, for these columns of a only. */
static int TYPED(add_transposed_product)(SparseRows a, ptrdiff_t cols, ptrdiff_t width, Span columns,
                                         void *product, void *image) {
    return TYPED(visit_tiles)(a, cols, width, columns, image, product, SCATTER);
}
