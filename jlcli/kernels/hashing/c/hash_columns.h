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
        uint16_t *listing = table + column * (map.parts + 1), *places = listing + 1;
        ptrdiff_t positives = 0, first_negative = map.parts;
        for (ptrdiff_t part = 0; part < map.parts; part++) {
            if (placer.values[part] > 0) places[positives++] = placer.places[part];
            else places[--first_negative] = placer.places[part];
        }
        listing[0] = positives;
    }
    free(placer.values);
    return 0;
}
#endif

/* The loop is bound by its loads, so the places are read two at a time. */
INLINE void TYPED(add_at_places)(REAL *restrict sums, const uint16_t *places, const REAL *signs,
                                 ptrdiff_t count, REAL value) {
    ptrdiff_t i = 0;
    _Pragma("GCC unroll 2") for (; i + 2 <= count; i += 2) {
        uint32_t pair;
        memcpy(&pair, places + i, sizeof pair);
        if (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__) pair = pair << 16 | pair >> 16;
        sums[pair & 0xFFFF] += value * signs[i];
        sums[pair >> 16] += value * signs[i + 1];
    }
    if (i < count) sums[places[i]] += value * signs[i];
}

#define PREFETCH_ENTRIES 6

/* The sums are taken in a buffer that has room for any uint16, so the places need no checking. */
static int TYPED(look_up_columns)(Block x, const uint16_t *table, ptrdiff_t parts, ptrdiff_t width,
                                  void *out) {
    REAL *sums = calloc(UINT16_MAX + 1, sizeof(REAL));
    /* Ones, and then as many minus ones. The signs of any column are a stretch of these. */
    REAL *all_signs = allocate(2 * parts * sizeof(REAL));
    if (!sums || !all_signs) {
        free(sums);
        free(all_signs);
        return -1;
    }
    for (ptrdiff_t i = 0; i < 2 * parts; i++) all_signs[i] = i < parts ? 1 : -1;

    const REAL *values = x.values, scale = (REAL)(1 / sqrt((double)parts));
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const ptrdiff_t begin = row_start(x, row), end = row_start(x, row + 1);
        for (ptrdiff_t entry = begin; entry < end; entry++) {
            if (x.indptr && entry + PREFETCH_ENTRIES < end) {
                const uint16_t *upcoming = table + x.indices[entry + PREFETCH_ENTRIES] * (parts + 1);
                __builtin_prefetch(upcoming);
                __builtin_prefetch(upcoming + parts);
            }
            if (values[entry] == 0) continue;
            const ptrdiff_t column = x.indptr ? x.indices[entry] : entry - begin;
            const uint16_t *listing = table + column * (parts + 1);
            const ptrdiff_t positives = smaller(listing[0], parts);
            const REAL *signs = all_signs + parts - positives;
            TYPED(add_at_places)(sums, listing + 1, signs, parts, values[entry] * scale);
        }
        memcpy((REAL *)out + row * width, sums, width * sizeof(REAL));
        memset(sums, 0, width * sizeof(REAL));
    }
    free(sums);
    free(all_signs);
    return 0;
}
