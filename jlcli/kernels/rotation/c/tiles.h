/* The rounds on LANES rows at once. A tile has a vector for each coordinate, with a row in each
 * lane. So a permutation moves nothing: it only changes which slot of the tile holds a coordinate.
 *
 * `slots` lists the slot of each coordinate in each round, and then that of each pick. */

#define IN_SLOT(tile, slot) AT((char *)(tile) + (slot))

static void TYPED(list_slots)(const Rounds *plan, Slot *slots) {
    const ptrdiff_t width = plan->width;
    for (ptrdiff_t i = 0; i < width; i++) slots[i] = i * VECTOR_BYTES;
    for (ptrdiff_t round = 1; round < plan->rounds; round++) {
        const int32_t *from = permutation_before(plan, round);
        for (ptrdiff_t i = 0; i < width; i++) slots[width + i] = slots[from[i]];
        slots += width;
    }
    for (ptrdiff_t i = 0; i < plan->kept; i++) slots[width + i] = slots[plan->picks[i]];
}

/* Puts the `count` values of each row, times `scale`, into these slots. */
static void TYPED(load_tile)(VECTOR *tile, const Slot *slots, ptrdiff_t count, REAL scale,
                             const REAL *const rows[LANES]) {
    ptrdiff_t at = 0;
    for (; at + LANES <= count; at += LANES) {
        VECTOR v[LANES];
        UNROLL for (int lane = 0; lane < LANES; lane++) v[lane] = AT(rows[lane] + at);
        TYPED(transpose)(v);
        UNROLL for (int i = 0; i < LANES; i++) IN_SLOT(tile, slots[at + i]) = v[i] * scale;
    }
    for (; at < count; at++)
        for (int lane = 0; lane < LANES; lane++)
            IN_SLOT(tile, slots[at])[lane] = rows[lane][at] * scale;
}

/* The reverse of `load_tile`. */
static void TYPED(store_tile)(const VECTOR *tile, const Slot *slots, ptrdiff_t count, REAL scale,
                              REAL *const rows[LANES]) {
    ptrdiff_t at = 0;
    for (; at + LANES <= count; at += LANES) {
        VECTOR v[LANES];
        UNROLL for (int i = 0; i < LANES; i++) v[i] = IN_SLOT(tile, slots[at + i]) * scale;
        TYPED(transpose)(v);
        UNROLL for (int lane = 0; lane < LANES; lane++) AT(rows[lane] + at) = v[lane];
    }
    for (; at < count; at++)
        for (int lane = 0; lane < LANES; lane++)
            rows[lane][at] = IN_SLOT(tile, slots[at])[lane] * scale;
}

/* Keeps a product from being fused with the next sum, so that a tile rounds as a single row does. */
INLINE VECTOR TYPED(rounded)(VECTOR product) {
#ifdef JL_X86
    __asm__("" : "+v"(product));
#endif
    return product;
}

/* Transforms `count` coordinates that are `stride` apart, after multiplying by any `signs`. */
INLINE void TYPED(butterflies)(VECTOR *tile, const Slot *slots, ptrdiff_t stride,
                               const REAL *signs, const int count) {
    VECTOR v[LEAF];
    UNROLL for (int i = 0; i < count; i++) {
        v[i] = IN_SLOT(tile, slots[i * stride]);
        if (signs) v[i] = TYPED(rounded)(v[i] * signs[i]);
    }
    TYPED(across_vectors)(v, count);
    UNROLL for (int i = 0; i < count; i++) IN_SLOT(tile, slots[i * stride]) = v[i];
}

/* Joins `count` finished transforms of length `stride` into one. */
INLINE void TYPED(join_in_tile)(VECTOR *tile, const Slot *slots, ptrdiff_t stride,
                                Prefetcher *upcoming, const int count) {
    Prefetcher ahead = *upcoming;
    for (ptrdiff_t at = 0; at < stride; at++) {
        prefetch_ahead(&ahead, 1);
        TYPED(butterflies)(tile, slots + at, stride, NULL, count);
    }
    *upcoming = ahead;
}

/* As `join_in_tile` for twice as many transforms as a leaf has coordinates. A few vectors spill from
 * the registers, which costs less than another pass over the tile. */
INLINE void TYPED(double_join_in_tile)(VECTOR *tile, const Slot *slots, ptrdiff_t stride,
                                       Prefetcher *upcoming) {
    Prefetcher ahead = *upcoming;
    for (ptrdiff_t at = 0; at < stride; at++) {
        const Slot *first = slots + at, *second = first + LEAF * stride;
        VECTOR a[LEAF], b[LEAF];
        prefetch_ahead(&ahead, 8);
        UNROLL for (int i = 0; i < LEAF; i++) a[i] = IN_SLOT(tile, first[i * stride]);
        TYPED(across_vectors)(a, LEAF);
        UNROLL for (int i = 0; i < LEAF; i++) b[i] = IN_SLOT(tile, second[i * stride]);
        TYPED(across_vectors)(b, LEAF);
        UNROLL for (int i = 0; i < LEAF; i++) {
            IN_SLOT(tile, first[i * stride]) = a[i] + b[i];
            IN_SLOT(tile, second[i * stride]) = a[i] - b[i];
        }
    }
    *upcoming = ahead;
}

/* As `transform`, for n >= LEAF coordinates in these slots. */
static void TYPED(transform_tile)(VECTOR *tile, const Slot *slots, const REAL *signs, ptrdiff_t n,
                                  Prefetcher *upcoming) {
    const ptrdiff_t leaves = n / LEAF;
    const ptrdiff_t count = leaves == 2 * LEAF ? leaves : TYPED(pieces)(leaves), stride = n / count;
    for (ptrdiff_t at = 0; at < n; at += stride) {
        if (stride > LEAF) {
            TYPED(transform_tile)(tile, slots + at, signs + at, stride, upcoming);
        } else {
            prefetch_ahead(upcoming, 2);
            TYPED(butterflies)(tile, slots + at, 1, signs + at, LEAF);
        }
    }
    if (count == 2 * LEAF) TYPED(double_join_in_tile)(tile, slots, LEAF, upcoming);
    else if (count == LEAF) TYPED(join_in_tile)(tile, slots, stride, upcoming, LEAF);
    else if (count == 8) TYPED(join_in_tile)(tile, slots, stride, upcoming, 8);
    else if (count == 4) TYPED(join_in_tile)(tile, slots, stride, upcoming, 4);
    else if (count == 2) TYPED(join_in_tile)(tile, slots, stride, upcoming, 2);
}

/* On the way it fetches the rows that come next, and then the memory that `out` points into. */
static void TYPED(mix_tile)(const Rounds *plan, const Slot *slots, const REAL *const in[LANES],
                            Prefetcher next_rows, Prefetcher destination, VECTOR *tile,
                            REAL *const out[LANES]) {
    const ptrdiff_t width = plan->width, window = plan->window;
    const REAL *signs = plan->signs;
    TYPED(load_tile)(tile, slots, width, 1, in);
    for (ptrdiff_t round = 0; round < plan->rounds; round++) {
        for (ptrdiff_t side = 0; side < plan->windows; side++) {
            const Slot *part = slots + round * width + side * (width - window);
            Prefetcher *upcoming = is_finished(&next_rows) ? &destination : &next_rows;
            TYPED(transform_tile)(tile, part, signs, window, upcoming);
            signs += window;
        }
    }
    TYPED(store_tile)(tile, slots + plan->rounds * width, plan->kept, plan->scale, out);
}

/* The transpose of `mix_tile`. `magnitudes` is a window of the signs' absolute value. */
static void TYPED(unmix_tile)(const Rounds *plan, const Slot *slots, const REAL *const in[LANES],
                              const REAL *magnitudes, VECTOR *tile, REAL *const out[LANES]) {
    const ptrdiff_t width = plan->width, window = plan->window;
    Prefetcher nothing = {0};
    memset(tile, 0, width * sizeof(VECTOR));
    TYPED(load_tile)(tile, slots + plan->rounds * width, plan->kept, plan->scale, in);
    for (ptrdiff_t round = plan->rounds - 1; round >= 0; round--) {
        for (ptrdiff_t side = plan->windows - 1; side >= 0; side--) {
            const REAL *signs = (const REAL *)plan->signs + (round * plan->windows + side) * window;
            const Slot *part = slots + round * width + side * (width - window);
            TYPED(transform_tile)(tile, part, magnitudes, window, &nothing);
            for (ptrdiff_t i = 0; i < window; i++)
                IN_SLOT(tile, part[i]) *= (REAL)copysign(1, signs[i]);
        }
    }
    TYPED(store_tile)(tile, slots, width, 1, out);
}
