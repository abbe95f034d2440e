/* Finds where a sparse sign map sends an input coordinate. Include it from an area's loops.h. */

/* The arrays are padded to this many entries, so that their loops need no scalar tail. */
#define PART_GROUP 16

typedef struct {
    uint64_t key;
    ptrdiff_t padded;         /* the length of each array */
    uint32_t *starts, *sizes; /* of each part */
    uint32_t *draws, *places; /* of the latest coordinate, in each part */
    REAL *values;             /* likewise */
} TYPED(Placer);

/* All the arrays share one allocation. Free `values` when done. */
static inline int TYPED(placer)(TYPED(Placer) *placer, Hashing map) {
    const ptrdiff_t padded = round_up(map.parts, PART_GROUP);
    REAL *values = allocate(padded * (sizeof(REAL) + 4 * sizeof(uint32_t)));
    if (!values) return -1;
    uint32_t *words = (uint32_t *)(values + padded);
    *placer = (TYPED(Placer)){
        .key = map.key,
        .padded = padded,
        .starts = words,
        .sizes = words + padded,
        .draws = words + 2 * padded,
        .places = words + 3 * padded,
        .values = values,
    };
    for (ptrdiff_t part = 0; part < padded; part++) {
        placer->starts[part] = part < map.parts ? map.edges[part] : 0;
        placer->sizes[part] = part < map.parts ? map.edges[part + 1] - map.edges[part] : 0;
    }
    return 0;
}

/* Where input coordinate `index` lands in each part, and `value` with the sign that it gets. */
INLINE void TYPED(place)(const TYPED(Placer) *placer, uint64_t index, REAL value) {
    const uint64_t key = random_word(placer->key, index);
    /* The division changes nothing, but tells the compiler that no tail is needed. */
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

/* A row that is to be added, times `weight`, to a row of a sketch. */
typedef struct {
    const REAL *in;
    REAL *sums, weight;
} TYPED(Addition);
