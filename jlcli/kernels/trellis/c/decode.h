/* Decoding, with consecutive coordinates of one row in the lanes. */
#include "lanes.h"

/* The planes of the two bits of each coordinate's subset: SUBSET_OF for 64 steps at a time. */
INLINE void TYPED(subset_planes)(const uint8_t *record, ptrdiff_t record_bytes, ptrdiff_t width,
                                 uint8_t *low, uint8_t *high) {
    uint64_t earlier = 0;
    ptrdiff_t byte = 0;
    for (; byte * GROUP_AXES < width; byte += 8) {
        const ptrdiff_t left = record_bytes - byte;
        const uint64_t steps = left >= 8 ? word_at(record + byte, 8) : word_at(record + byte, left);
        put_word(low + byte, steps << 2 | earlier >> 62);
        put_word(high + byte, steps ^ (steps << 1 | earlier >> 63) ^ (steps << 3 | earlier >> 61));
        earlier = steps;
    }
    low[byte] = high[byte] = 0;
}

/* `planes` holds the bits of the levels' numbers, lowest first. */
INLINE void TYPED(decode_segment)(const Segment *segment, const int bits,
                                  const uint8_t *const *planes, ptrdiff_t width, float *restrict out) {
    const ptrdiff_t stop = smaller(segment->stop, width);
    const float *levels = segment->levels, deviation = segment->deviation;
    for (ptrdiff_t column = segment->start; column < stop; column += LANES) {
        INDEX_VECTOR number = {0};
        UNROLL for (int plane = 0; plane <= bits; plane++)
            number = TYPED(with_plane)(number, planes[plane], column, 1 << plane);
        AT(out + column) = TYPED(look_up)(levels, 2 << bits, number) * deviation;
    }
}

/* The first `width` coordinates. It writes whole vectors, so `out` needs room for LANES more. */
static void TYPED(decode_row)(const uint8_t *record, const Trellis *trellis, ptrdiff_t width,
                              float *restrict out) {
    uint8_t low[WIDEST / GROUP_AXES + 1], high[WIDEST / GROUP_AXES + 1];
    TYPED(subset_planes)(record, trellis->record_bytes, width, low, high);
    const uint8_t *planes[MOST_BITS + 1] = {low, high};
    UNROLL for (int plane = 1; plane < MOST_BITS; plane++)
        planes[plane + 1] = record + trellis->plane_starts[plane];
    for (int part = 0; part < trellis->count; part++) {
        const Segment *segment = &trellis->segments[part];
#define DECODE(bits) TYPED(decode_segment)(segment, bits, planes, width, out)
        WITH_CONSTANT_BITS(segment->bits, DECODE)
#undef DECODE
    }
}

INLINE void TYPED(decode_rows)(const uint8_t *records, ptrdiff_t rows, const Trellis *trellis,
                               ptrdiff_t width, float *out) {
    float row_with_room[WIDEST + LANES];
    for (ptrdiff_t row = 0; row < rows; row++) {
        TYPED(decode_row)(records + row * trellis->record_bytes, trellis, width, row_with_room);
        memcpy(out + row * width, row_with_room, width * sizeof *out);
    }
}
