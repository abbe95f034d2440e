/* Sparse sign maps, whose entries are hashed from their position when they are needed. */

/* The arrays are padded to this many entries, so that their loops need no scalar tail. */
#define PART_GROUP 16

typedef struct {
    uint64_t key;
    ptrdiff_t padded;
    uint32_t *starts, *sizes, *draws, *places;
    REAL *values;
} TYPED(Placer);

/* Free `values` when done. */
static int TYPED(placer)(TYPED(Placer) *placer, Hashing map) {
    const ptrdiff_t padded = (map.parts + PART_GROUP - 1) / PART_GROUP * PART_GROUP;
    REAL *values = allocate(padded * (sizeof(REAL) + 4 * sizeof(uint32_t)));
    if (!values) return -1;
    uint32_t *words = (uint32_t *)(values + padded);
    *placer = (TYPED(Placer)){map.key,           padded, words, words + padded, words + 2 * padded,
                              words + 3 * padded, values};
    for (ptrdiff_t part = 0; part < padded; part++) {
        placer->starts[part] = part < map.parts ? map.edges[part] : 0;
        placer->sizes[part] = part < map.parts ? map.edges[part + 1] - map.edges[part] : 0;
    }
    return 0;
}

/* Where input coordinate `index` lands in each part, and `value` with the sign that it gets. */
INLINE void TYPED(place)(const TYPED(Placer) *placer, uint64_t index, REAL value) {
    const uint64_t key = random_word(placer->key, index);
    const ptrdiff_t padded = placer->padded / PART_GROUP * PART_GROUP;
    const uint32_t *restrict starts = placer->starts, *restrict sizes = placer->sizes;
    uint32_t *restrict draws = placer->draws, *restrict places = placer->places;
    REAL *restrict values = placer->values;
    for (ptrdiff_t pair = 0; pair < padded / 2; pair++) {
        uint64_t word = random_word(key, pair);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        word = word << 32 | word >> 32;
#endif
        memcpy(draws + 2 * pair, &word, sizeof word);
    }
    for (ptrdiff_t part = 0; part < padded; part++) {
        places[part] = starts[part] + (uint32_t)(((uint64_t)draws[part] * sizes[part]) >> 32);
        values[part] = draws[part] & 1 ? -value : value;
    }
}

static int TYPED(hash_columns)(Block x, Hashing map, void *out) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    const REAL *values = x.values, scale = (REAL)(1 / sqrt((double)map.parts));
    const ptrdiff_t width = map.edges[map.parts];
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        REAL *restrict sums = (REAL *)out + row * width;
        memset(sums, 0, width * sizeof(REAL));
        const ptrdiff_t begin = x.indptr ? x.indptr[row] : row * x.cols;
        const ptrdiff_t end = x.indptr ? x.indptr[row + 1] : begin + x.cols;
        for (ptrdiff_t entry = begin; entry < end; entry++) {
            if (values[entry] == 0) continue;
            TYPED(place)(&placer, x.indptr ? x.indices[entry] : entry - begin, values[entry] * scale);
            _Pragma("GCC unroll 4") for (ptrdiff_t part = 0; part < map.parts; part++)
                sums[placer.places[part]] += placer.values[part];
        }
    }
    free(placer.values);
    return 0;
}

/* Adds each row of x, less `shift`, into its rows of `out`, but only those from low to high: threads
 * share one sketch that way, and its sums do not depend on how many they are. */
static int TYPED(hash_rows)(Block x, Hashing map, uint64_t first_row, const void *shift,
                            ptrdiff_t low, ptrdiff_t high, void *out) {
    TYPED(Placer) placer;
    if (TYPED(placer)(&placer, map)) return -1;
    const REAL *values = x.values, *centre = shift, scale = (REAL)(1 / sqrt((double)map.parts));
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        TYPED(place)(&placer, first_row + row, scale);
        for (ptrdiff_t part = 0; part < map.parts; part++) {
            const ptrdiff_t place = placer.places[part];
            if (place < low || place >= high) continue;
            REAL *restrict sums = (REAL *)out + place * x.cols;
            const REAL weight = placer.values[part];
            if (x.indptr) {
                for (ptrdiff_t entry = x.indptr[row]; entry < x.indptr[row + 1]; entry++)
                    sums[x.indices[entry]] += weight * values[entry];
                continue;
            }
            const REAL *in = values + row * x.cols;
            if (centre)
                for (ptrdiff_t i = 0; i < x.cols; i++) sums[i] += weight * (in[i] - centre[i]);
            else
                for (ptrdiff_t i = 0; i < x.cols; i++) sums[i] += weight * in[i];
        }
    }
    free(placer.values);
    return 0;
}
