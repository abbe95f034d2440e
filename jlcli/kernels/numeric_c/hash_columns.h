/* A sparse sign map applied to each row. Its entries are hashed when needed, or read from a table.
 * Both ways add the same terms in the same order. */

static int TYPED(hash_columns)(Block x, Hashing map, void *out) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    const REAL *values = x.values, scale = (REAL)(1 / sqrt((double)map.parts));
    const ptrdiff_t width = map.edges[map.parts];
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        REAL *restrict sums = (REAL *)out + row * width;
        memset(sums, 0, width * sizeof(REAL));
        const ptrdiff_t begin = row_start(x, row), end = row_start(x, row + 1);
        for (ptrdiff_t entry = begin; entry < end; entry++) {
            if (values[entry] == 0) continue;
            const ptrdiff_t column = x.indptr ? x.indices[entry] : entry - begin;
            TYPED(place)(&placer, column, values[entry] * scale);
            _Pragma("GCC unroll 4") for (ptrdiff_t part = 0; part < map.parts; part++)
                sums[placer.places[part]] += placer.values[part];
        }
    }
    free(placer.values);
    return 0;
}

#if REAL_BYTES == 4
static int TYPED(tabulate_columns)(Hashing map, ptrdiff_t cols, uint16_t *table) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    for (ptrdiff_t column = 0; column < cols; column++) {
        TYPED(place)(&placer, column, 1);
        for (ptrdiff_t part = 0; part < map.parts; part++)
            table[column * map.parts + part] = placer.places[part] << 1 | (placer.draws[part] & 1);
    }
    free(placer.values);
    return 0;
}
#endif

#define PREFETCH_ENTRIES 6

/* The sums are taken in a buffer that has room for any place, so the table needs no checking. */
static int TYPED(look_up_columns)(Block x, const uint16_t *table, ptrdiff_t parts, ptrdiff_t width,
                                  void *out) {
    REAL *restrict sums = calloc(TABLE_PLACES, sizeof(REAL));
    if (!sums) return -1;
    const REAL *values = x.values, scale = (REAL)(1 / sqrt((double)parts));
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const ptrdiff_t begin = row_start(x, row), end = row_start(x, row + 1);
        for (ptrdiff_t entry = begin; entry < end; entry++) {
            if (x.indptr && entry + PREFETCH_ENTRIES < end) {
                const uint16_t *upcoming = table + x.indices[entry + PREFETCH_ENTRIES] * parts;
                __builtin_prefetch(upcoming);
                __builtin_prefetch(upcoming + parts - 1);
            }
            if (values[entry] == 0) continue;
            const ptrdiff_t column = x.indptr ? x.indices[entry] : entry - begin;
            const uint16_t *codes = table + column * parts;
            const REAL by_sign_bit[2] = {values[entry] * scale, -(values[entry] * scale)};
            _Pragma("GCC unroll 4") for (ptrdiff_t part = 0; part < parts; part++) {
                const size_t code = codes[part];
                sums[code >> 1] += by_sign_bit[code & 1];
            }
        }
        memcpy((REAL *)out + row * width, sums, width * sizeof(REAL));
        memset(sums, 0, width * sizeof(REAL));
    }
    free(sums);
    return 0;
}
