/* The scan of fitted records: a row's lead rules it out, or else it is decoded and scored. */
#include "../../trellis/c/decode.h"

#define PANEL_VECTORS (PANEL / LANES)
/* The queries whose sums with a panel fit in registers. */
#define QUERY_STRIP (LANES == 16 ? 8 : LANES == 8 ? 2 : 1)

INLINE double TYPED(wide_dot)(const float *a, const double *b, ptrdiff_t count) {
    double sums[32] = {0}, sum = 0;
    ptrdiff_t i = 0;
    for (; i + 32 <= count; i += 32)
        for (int lane = 0; lane < 32; lane++) sums[lane] += a[i + lane] * b[i + lane];
    for (; i < count; i++) sum += a[i] * b[i];
    UNROLL for (int half = 16; half > 0; half /= 2)
        for (int lane = 0; lane < half; lane++) sums[lane] += sums[lane + half];
    return sum + sums[0];
}

static void TYPED(make_leads)(const uint8_t *records, ptrdiff_t rows, const Trellis *trellis,
                              const float *steps, ptrdiff_t lead, const double *axis,
                              uint8_t *panels, double *sums) {
    float decoded[WIDEST + LANES];
    double rounded[WIDEST];
    int32_t codes[WIDEST] = {0};
    const ptrdiff_t width = trellis->width, padded = round_up(lead, OCTET);
    memset(panels, 0, round_up(rows, PANEL) * padded / 2);
    for (ptrdiff_t row = 0; row < rows; row++) {
        TYPED(decode_row)(records + row * trellis->record_bytes, trellis, width, decoded);
        for (ptrdiff_t i = 0; i < lead; i++) {
            const int32_t code = decoded[i] / steps[i] + LEAD_LEVELS / 2;
            codes[i] = code < 0 ? 0 : code < LEAD_LEVELS ? code : LEAD_LEVELS - 1;
            rounded[i] = (codes[i] - (LEAD_LEVELS - 1) / 2.0) * steps[i];
        }
        uint8_t *place = panels + row / PANEL * PANEL * padded / 2 + row % PANEL * QUAD;
        for (ptrdiff_t at = 0; at < padded; at += OCTET, place += PANEL * QUAD)
            for (int i = 0; i < QUAD; i++) place[i] = codes[at + i] | codes[at + QUAD + i] << 4;
        sums[row] = TYPED(squared_length)(decoded, lead);
        sums[rows + row] = TYPED(squared_length)(decoded + lead, width - lead);
        sums[2 * rows + row] = TYPED(wide_dot)(decoded, rounded, lead);
        sums[3 * rows + row] = TYPED(wide_dot)(decoded, axis, width);
    }
}

/* Adds to each lane the product of its four bytes in `rows` with the four signed ones in `query`.
 * The first have only 4 bits, so that two products always fit in 16. */
INLINE INDEX_VECTOR TYPED(add_quads)(INDEX_VECTOR sums, INDEX_VECTOR rows, INDEX_VECTOR query) {
#if VECTOR_BYTES == 64
    __asm__("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(rows), "v"(query));
    return sums;
#elif VECTOR_BYTES == 32
    const __m256i pairs = _mm256_maddubs_epi16((__m256i)rows, (__m256i)query);
    return sums + (INDEX_VECTOR)_mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
#else
    typedef int16_t Pairs __attribute__((vector_size(VECTOR_BYTES)));
    const Pairs a = (Pairs)rows, b = (Pairs)query, low_b = ((b & 255) ^ 128) - 128;
    const INDEX_VECTOR pairs = (INDEX_VECTOR)((a & 255) * low_b + (a >> 8) * (b >> 8));
    return sums + (((pairs & 0xFFFF) ^ 0x8000) - 0x8000) + (pairs >> 16);
#endif
}

/* The products of a panel's leads with those of `count` queries, or 0 where they are negative. */
INLINE void TYPED(multiply_leads)(const uint8_t *panel, const int8_t *leads, const LeadTerms *terms,
                                  ptrdiff_t padded, const int count, int32_t (*out)[PANEL]) {
    INDEX_VECTOR sums[QUERY_STRIP][PANEL_VECTORS] = {{{0}}};
    for (ptrdiff_t at = 0; at < padded; at += OCTET, panel += PANEL * QUAD) {
        if (count == 1) prefetch_ahead(panel, PANEL * QUAD); /* memory sets the pace */
        UNROLL for (int half = 0; half < 2; half++) {
            INDEX_VECTOR rows[PANEL_VECTORS];
            UNROLL for (int part = 0; part < PANEL_VECTORS; part++)
                rows[part] = ((const INDEX_VECTOR *)panel)[part] >> 4 * half & 0x0F0F0F0F;
            UNROLL for (int query = 0; query < count; query++) {
                int32_t quad;
                memcpy(&quad, leads + query * padded + at + half * QUAD, QUAD);
                const INDEX_VECTOR repeated = (INDEX_VECTOR){0} + quad;
                UNROLL for (int part = 0; part < PANEL_VECTORS; part++)
                    sums[query][part] = TYPED(add_quads)(sums[query][part], rows[part], repeated);
            }
        }
    }
    UNROLL for (int query = 0; query < count; query++) {
        UNROLL for (int part = 0; part < PANEL_VECTORS; part++) {
            const INDEX_VECTOR products = sums[query][part] - (int32_t)terms[query].zero;
            *(INDEX_VECTOR *)(out[query] + part * LANES) = products & (products > 0);
        }
    }
}

/* Whether a hit is worse than another: it has the higher score, or else the higher row. */
INLINE int TYPED(is_worse)(double score, int64_t row, double other_score, int64_t other_row) {
    return score > other_score || (score == other_score && row > other_row);
}

/* Puts a hit in place of the heap's worst. */
INLINE void TYPED(replace_worst)(double *scores, int64_t *rows, ptrdiff_t count, double score,
                                 int64_t row) {
    ptrdiff_t at = 0;
    for (ptrdiff_t child = 1; child < count; child = 2 * at + 1) {
        const ptrdiff_t other = child + 1;
        if (other < count && TYPED(is_worse)(scores[other], rows[other], scores[child], rows[child]))
            child = other;
        if (!TYPED(is_worse)(scores[child], rows[child], score, row)) break;
        scores[at] = scores[child];
        rows[at] = rows[child];
        at = child;
    }
    scores[at] = score;
    rows[at] = row;
}

/* A bit for each of a panel's scores that is below the limit. */
INLINE uint32_t TYPED(below)(const double *scores, double limit) {
    uint32_t bits = 0;
#if VECTOR_BYTES == 64
    UNROLL for (int i = 0; i < PANEL; i += 8)
        bits |= (uint32_t)_mm512_cmplt_pd_mask(_mm512_loadu_pd(scores + i), _mm512_set1_pd(limit)) << i;
#elif VECTOR_BYTES == 32
    UNROLL for (int i = 0; i < PANEL; i += 4)
        bits |= (uint32_t)_mm256_movemask_pd((__m256d)(_mm256_loadu_pd(scores + i) < limit)) << i;
#else
    for (int i = 0; i < PANEL; i++) bits |= (uint32_t)(scores[i] < limit) << i;
#endif
    return bits;
}

/* The least score that each of a panel's rows can get. */
INLINE void TYPED(least_scores)(const LeadRows *rows, ptrdiff_t first, const LeadTerms query,
                                const int32_t *products, double *restrict least) {
    for (int i = 0; i < PANEL; i++)
        least[i] = query.constant + query.factor * rows->offsets[first + i] -
                   (query.step * products[i] + query.margin) * rows->lead_scales[first + i];
}

/* The row's slot among the survivors, where it lies decoded. */
INLINE ptrdiff_t TYPED(slot_of)(const LeadRows *rows, ptrdiff_t row, Survivors *survivors) {
    const Trellis *trellis = rows->trellis;
    const ptrdiff_t slot = row % PANEL, width = trellis->width;
    if (survivors->decoded_rows[slot] == row) return slot;
    survivors->decoded_rows[slot] = row;
    float *restrict decoded = survivors->decoded + slot * survivors->stride;
    int16_t *restrict whole = survivors->whole_rows + slot * survivors->stride;
    const float stretch = survivors->stretch;
    TYPED(decode_row)(rows->records + row * trellis->record_bytes, trellis, width, decoded);
    for (ptrdiff_t i = 0; i < width; i++) whole[i] = (int32_t)(decoded[i] * stretch);
    return slot;
}

INLINE int32_t TYPED(whole_dot)(const int16_t *a, const int16_t *b, ptrdiff_t count) {
    int32_t sum = 0;
    _Pragma("GCC unroll 4") for (ptrdiff_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* Lets a query's heap take a pair in. Most fail by their product in int16, within its error. */
static void TYPED(offer)(const LeadRows *rows, const LeadQueries *queries, Survivor pair,
                         Survivors *survivors) {
    const ptrdiff_t width = rows->trellis->width, row = pair.row, query = pair.query;
    double *scores = queries->heap_scores + query * queries->count;
    if (!(pair.least < scores[0])) return;
    const ptrdiff_t start = TYPED(slot_of)(rows, row, survivors) * survivors->stride;
    const LeadTerms terms = queries->terms[query];
    const double offset = terms.constant + terms.factor * rows->offsets[row];
    const double scale = rows->scales[row] * terms.length;

    const int16_t *whole_query = survivors->whole_queries + query * survivors->stride;
    const int32_t whole = TYPED(whole_dot)(survivors->whole_rows + start, whole_query, width);
    if (offset - scale * (whole * survivors->unit + survivors->error) > scores[0]) return;

    const double *direction = queries->directions + query * width;
    const double product = TYPED(wide_dot)(survivors->decoded + start, direction, width);
    const double estimate = offset - scale * product;
    const double score = estimate > pair.least ? estimate : pair.least;
    if (score < scores[0])
        TYPED(replace_worst)(scores, queries->heap_rows + query * queries->count, queries->count,
                             score, row);
}

/* Lets a pair wait for its record, in place of the pair that has waited longest. */
INLINE void TYPED(enqueue)(const LeadRows *rows, const LeadQueries *queries, Survivor pair,
                           Survivors *survivors) {
    const ptrdiff_t record_bytes = rows->trellis->record_bytes;
    if (survivors->decoded_rows[pair.row % PANEL] != pair.row) {
        prefetch(rows->records + pair.row * record_bytes, record_bytes);
        __builtin_prefetch(rows->scales + pair.row);
    }
    Survivor *place = survivors->waiting + survivors->count % WAITING;
    if (survivors->count++ >= WAITING) TYPED(offer)(rows, queries, *place, survivors);
    *place = pair;
}

/* The panel that starts at `row`, with a bit in `allowed` for each row, against `count` queries. */
INLINE void TYPED(rank_strip)(const LeadRows *rows, ptrdiff_t row, uint32_t allowed,
                              const LeadQueries *queries, ptrdiff_t first, const int count,
                              Survivors *survivors) {
    int32_t products[QUERY_STRIP][PANEL];
    double least[PANEL];
    TYPED(multiply_leads)(rows->panels + row * rows->padded / 2, queries->leads + first * rows->padded,
                          queries->terms + first, rows->padded, count, products);
    for (ptrdiff_t query = first; query < first + count; query++) {
        TYPED(least_scores)(rows, row, queries->terms[query], products[query - first], least);
        const double limit = queries->heap_scores[query * queries->count];
        for (uint32_t left = TYPED(below)(least, limit) & allowed; left; left &= left - 1) {
            const int i = __builtin_ctz(left);
            TYPED(enqueue)(rows, queries, (Survivor){row + i, query, least[i]}, survivors);
        }
    }
}

/* Returns -1 if there is no memory. */
static int TYPED(rank_by_leads)(const LeadRows *rows, const LeadQueries *queries) {
    Survivors survivors;
    if (start_survivors(&survivors, rows->trellis, queries)) return -1;
    for (ptrdiff_t row = 0; row < rows->count; row += PANEL) {
        const int height = smaller(PANEL, rows->count - row);
        uint32_t allowed = (UINT64_C(1) << height) - 1;
        for (int i = 0; rows->allowed && i < height; i++)
            allowed &= ~((uint32_t)!rows->allowed[row + i] << i);
        if (!allowed) continue;
        ptrdiff_t query = 0;
        for (; query + QUERY_STRIP <= queries->size; query += QUERY_STRIP)
            TYPED(rank_strip)(rows, row, allowed, queries, query, QUERY_STRIP, &survivors);
        for (; query < queries->size; query++)
            TYPED(rank_strip)(rows, row, allowed, queries, query, 1, &survivors);
    }
    for (size_t i = survivors.count - smaller(survivors.count, WAITING); i < survivors.count; i++)
        TYPED(offer)(rows, queries, survivors.waiting[i % WAITING], &survivors);
    free(survivors.decoded);
    return 0;
}

#undef PANEL_VECTORS
#undef QUERY_STRIP
