/* What the loops share. reference.py says what each part means. */

#define SAFE_SQUARE 1e200
#define QUAD 4       /* bytes that one lane multiplies at a time */
#define PANEL 32     /* queries or rows whose bytes are interleaved, a quad at a time */
#define OCTET 8      /* coordinates of a lead that share a quad of bytes */
#define LEAD_LEVELS 16
#define WAITING 4
#define WHOLE_LENGTH 32700.0 /* of a vector in int16, so that a product fits in int32 */

INLINE void prefetch(const void *start, ptrdiff_t bytes) {
    const uintptr_t end = (uintptr_t)start + bytes;
    for (uintptr_t line = (uintptr_t)start & -CACHE_LINE; line < end; line += CACHE_LINE)
        __builtin_prefetch((const void *)line);
}

/* Asks for the bytes a page beyond these, since the CPU's own prefetching stops at each page. */
INLINE void prefetch_ahead(const void *start, ptrdiff_t bytes) {
    for (ptrdiff_t at = 0; at < bytes; at += CACHE_LINE)
        __builtin_prefetch((const void *)((uintptr_t)start + 4096 + at));
}

/* What `shifted_products` does to each row. */
typedef struct {
    const double *centre;
    int to_unit;
} Shift;

/* One line of the table that `screen` takes for its rows. */
typedef struct {
    double offset, slack, scale, error;
} RowTerms;

/* The queries of `screen`. Each has a max-heap of the `count` smallest upper ends so far. */
typedef struct {
    const double *lengths, *slacks;
    double *heaps;
    ptrdiff_t size, count;
} Queries;

/* The rows of `rank_by_leads`. A lead has `padded` coordinates, and `allowed` may be NULL. */
typedef struct {
    const Trellis *trellis;
    const uint8_t *records, *panels, *allowed;
    const double *offsets, *scales, *lead_scales;
    ptrdiff_t count, padded;
} LeadRows;

/* One line of the table that `rank_by_leads` takes for its queries. */
typedef struct {
    double constant, factor, length, step, zero, margin;
} LeadTerms;

/* Each query has a max-heap of its `count` best hits so far. */
typedef struct {
    const LeadTerms *terms;
    const int8_t *leads;
    const double *directions;
    double *heap_scores;
    int64_t *heap_rows;
    ptrdiff_t size, count;
} LeadQueries;

/* A pair that the leads did not rule out, with the least score that they allow it. */
typedef struct {
    ptrdiff_t row, query;
    double least;
} Survivor;

/* The last WAITING of `count` so far wait in a ring, while their records come from memory. A
 * panel's rows are decoded once for all queries, and `decoded_rows` says which are at hand. */
typedef struct {
    Survivor waiting[WAITING];
    size_t count;
    ptrdiff_t decoded_rows[PANEL], stride;
    float *decoded;
    /* The rows times `stretch`, and the queries times WHOLE_LENGTH, without their fractions. Their
     * product times `unit` is within `error` of the true one. */
    int16_t *whole_rows, *whole_queries;
    double stretch, unit, error;
} Survivors;

/* Free `decoded` when done. Returns -1 if there is no memory. */
static int start_survivors(Survivors *survivors, const Trellis *trellis, const LeadQueries *queries) {
    /* `decode_row` writes up to 16 values too many. */
    const ptrdiff_t width = trellis->width, stride = round_up(width + 16, CACHE_LINE / 2);
    const size_t column_bytes = PANEL * sizeof(float) + (PANEL + queries->size) * sizeof(int16_t);
    float *decoded = allocate(stride * column_bytes);
    if (!decoded) return -1;
    int16_t *whole_rows = (int16_t *)(decoded + PANEL * stride);
    *survivors = (Survivors){.stride = stride, .decoded = decoded, .whole_rows = whole_rows};
    survivors->whole_queries = whole_rows + PANEL * stride;
    for (int slot = 0; slot < PANEL; slot++) survivors->decoded_rows[slot] = -1;
    for (ptrdiff_t query = 0; query < queries->size; query++)
        for (ptrdiff_t i = 0; i < width; i++)
            survivors->whole_queries[query * stride + i] =
                (int32_t)(queries->directions[query * width + i] * WHOLE_LENGTH);

    double longest_square = 0; /* of any row; a segment's first level is its farthest from 0 */
    for (int part = 0; part < trellis->count; part++) {
        const Segment segment = trellis->segments[part];
        const double farthest = segment.levels[0] * segment.deviation;
        longest_square += (segment.stop - segment.start) * farthest * farthest;
    }
    survivors->stretch = WHOLE_LENGTH / sqrt(longest_square);
    survivors->unit = 1 / (survivors->stretch * WHOLE_LENGTH);
    /* Each side moves by less than 1 in each coordinate, and is at most WHOLE_LENGTH long. */
    survivors->error = 2.01 * sqrt(width) * WHOLE_LENGTH * survivors->unit;
    return 0;
}
