/* The layout of a record, for any module that decodes one. Include it before "kernel.h". */
#include "arguments.h"

#ifdef JL_X86
#include <immintrin.h>
#endif

#define GROUP_AXES 8
#define MOST_BITS 8
#define WIDEST 4096 /* coordinates */
#define STATES 8
#define SUBSETS 4
#define MOST_PLACES (1 << (MOST_BITS - 1)) /* levels in a subset */
#define MOST_LEVELS (SUBSETS * MOST_PLACES)

/* The coordinates from `start` to `stop`, which have the same bits. */
typedef struct {
    ptrdiff_t start, stop;
    int bits;
    float deviation;
    const float *levels;
} Segment;

/* `Trellis` of reference.py, and where its planes lie in a record. */
typedef struct {
    Segment segments[MOST_BITS];
    int count;
    ptrdiff_t width, plane_starts[MOST_BITS], code_bytes, record_bytes;
} Trellis;

/* For records of so many bytes. */
static Trellis take_trellis(Arguments *arguments, PyObject *object, ptrdiff_t record_bytes) {
    Trellis trellis = {.record_bytes = record_bytes};
    PyObject *widths, *bits, *deviations, *levels;
    if (!require(arguments, PyTuple_Check(object), "the trellis must be a tuple")) return trellis;
    if (!PyArg_ParseTuple(object, "OOOO", &widths, &bits, &deviations, &levels)) {
        arguments->failed = 1;
        return trellis;
    }
    const Buffer sizes = take(arguments, widths, INT32S, READ);
    const int32_t *depths = take_shaped(arguments, bits, INT32S, READ, 1, sizes.size);
    const float *factors = take_shaped(arguments, deviations, FLOATS, READ, 1, sizes.size);
    const float *table = take_shaped(arguments, levels, FLOATS, READ, MOST_BITS, MOST_LEVELS);
    if (!require(arguments, sizes.size > 0, "wrong shape")) return trellis;

    ptrdiff_t plane_bytes[MOST_BITS] = {0};
    for (int part = 0; part < sizes.size; part++) {
        const ptrdiff_t width = ((const int32_t *)sizes.data)[part], start = trellis.width;
        const int most_bits = part ? depths[part - 1] - 1 : MOST_BITS;
        require(arguments, 1 <= depths[part] && depths[part] <= most_bits, "the bits must fall");
        if (!require(arguments, width > 0 && start % GROUP_AXES == 0, "segments must be whole groups"))
            return trellis;
        trellis.width += width;
        trellis.segments[trellis.count++] = (Segment){
            .start = start,
            .stop = trellis.width,
            .bits = depths[part],
            .deviation = factors[part],
            .levels = table + (depths[part] - 1) * MOST_LEVELS,
        };
        for (int plane = 0; plane < depths[part]; plane++)
            plane_bytes[plane] += round_up(width, GROUP_AXES) / GROUP_AXES;
    }
    for (int plane = 0; plane < MOST_BITS; plane++) {
        trellis.plane_starts[plane] = trellis.code_bytes;
        trellis.code_bytes += plane_bytes[plane];
    }
    require(arguments, trellis.width <= WIDEST, "width out of range");
    /* The widest vectors read a byte past the end of a plane. */
    require(arguments, record_bytes > trellis.code_bytes, "the codes do not fit the records");
    return trellis;
}

/* For the last four steps of a path, newest lowest. It works on vectors too. */
#define SUBSET_OF(steps) ((((steps) ^ (steps) >> 1 ^ (steps) >> 3) & 1) << 1 | ((steps) >> 2 & 1))

/* Up to 8 bytes as a little-endian word. */
INLINE uint64_t word_at(const uint8_t *bytes, const int count) {
    uint64_t word = 0;
    memcpy(&word, bytes, count);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

INLINE void put_word(uint8_t *bytes, uint64_t word) {
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    memcpy(bytes, &word, sizeof word);
}

/* Runs `call(bits)` with a constant, so that its loops unroll and its tables have a known size. */
#define WITH_CONSTANT_BITS(bits, call) \
    switch (bits) {                    \
    case 1: call(1); break;            \
    case 2: call(2); break;            \
    case 3: call(3); break;            \
    case 4: call(4); break;            \
    case 5: call(5); break;            \
    case 6: call(6); break;            \
    case 7: call(7); break;            \
    default: call(8);                  \
    }
