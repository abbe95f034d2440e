/* Viterbi's algorithm, with a row in each lane. */

/* What the way forward leaves at one coordinate, for the way back. */
typedef struct {
    VECTOR value;
    INDEX_VECTOR places;       /* a byte for each subset: which of its levels is nearest */
    INDEX_VECTOR oldest_steps; /* a bit for each state: the step that its best path has just shed */
} TYPED(Stage);

INLINE INDEX_VECTOR TYPED(nearest_place)(const Subset *subset, const int bits, VECTOR target) {
    INDEX_VECTOR place = {0};
    UNROLL for (int depth = 0; depth < bits - 1; depth++) {
        const VECTOR midpoint = TYPED(look_up)(subset->midpoints + (1 << depth), 1 << depth, place);
        place = 2 * place - (target > midpoint); /* a comparison gives -1 where it holds */
    }
    return place;
}

/* Extends the best path into each state through a segment. `totals` are their squared errors. */
INLINE void TYPED(go_forward)(const Segment *segment, const int bits, const Subset *subsets,
                              VECTOR gains, VECTOR *restrict totals, TYPED(Stage) *restrict stages) {
    const VECTOR factor = 1 / (gains * segment->deviation);
    for (ptrdiff_t column = segment->start; column < segment->stop; column++) {
        const VECTOR target = stages[column].value * factor;
        VECTOR errors[SUBSETS], next[STATES];
        INDEX_VECTOR places = {0}, oldest_steps = {0};
        UNROLL for (int number = 0; number < SUBSETS; number++) {
            const Subset *subset = &subsets[number];
            const INDEX_VECTOR place = TYPED(nearest_place)(subset, bits, target);
            const VECTOR miss = target - TYPED(look_up)(subset->levels, 1 << (bits - 1), place);
            errors[number] = miss * miss;
            places |= place << 8 * number;
        }
        UNROLL for (int state = 0; state < STATES; state++) {
            const VECTOR low = totals[state >> 1] + errors[SUBSET_OF(state)];
            const VECTOR high = totals[(state + STATES) >> 1] + errors[SUBSET_OF(state + STATES)];
            next[state] = TYPED(where)(high < low, high, low);
            oldest_steps |= (high < low) & 1 << state;
        }
        UNROLL for (int state = 0; state < STATES; state++) totals[state] = next[state];
        stages[column].places = places;
        stages[column].oldest_steps = oldest_steps;
    }
}

/* The way back along the best paths: where they stand, and the sums over their levels so far. */
typedef struct {
    INDEX_VECTOR states;
    double overlaps[LANES], squares[LANES];
} TYPED(Trace);

/* Follows the paths back through a segment. `bytes` takes a vector for each byte of the planes. */
INLINE void TYPED(go_back)(const Trellis *trellis, const Segment *segment, const int bits,
                           const TYPED(Stage) *stages, TYPED(Trace) *trace, INDEX_VECTOR *bytes) {
    INDEX_VECTOR states = trace->states;
    for (ptrdiff_t group = (segment->stop - 1) / GROUP_AXES; group >= segment->start / GROUP_AXES; group--) {
        INDEX_VECTOR planes[MOST_BITS] = {{0}};
        VECTOR overlap = {0}, square = {0};
        const ptrdiff_t first = group * GROUP_AXES, stop = smaller(segment->stop, first + GROUP_AXES);
        for (ptrdiff_t column = stop - 1; column >= first; column--) {
            const TYPED(Stage) *stage = &stages[column];
            const INDEX_VECTOR steps = states | (stage->oldest_steps >> states & 1) << 3;
            const INDEX_VECTOR subset = SUBSET_OF(steps);
            const INDEX_VECTOR place = stage->places >> 8 * subset & 0xFF;
            const INDEX_VECTOR code = (steps & 1) | place << 1;
            UNROLL for (int plane = 0; plane < bits; plane++)
                planes[plane] = planes[plane] << 1 | (code >> plane & 1);
            const VECTOR level = TYPED(look_up)(segment->levels, 2 << bits, SUBSETS * place + subset);
            const VECTOR decoded = level * segment->deviation;
            overlap += decoded * stage->value;
            square += decoded * decoded;
            states = steps >> 1;
        }
        UNROLL for (int plane = 0; plane < bits; plane++)
            bytes[trellis->plane_starts[plane] + group] = planes[plane];
        for (int lane = 0; lane < LANES; lane++) {
            trace->overlaps[lane] += overlap[lane];
            trace->squares[lane] += square[lane];
        }
    }
    trace->states = states;
}

/* Finds the best paths for the values in `stages`. */
static TYPED(Trace) TYPED(best_paths)(const Trellis *trellis, const Subset *subsets, VECTOR gains,
                                      TYPED(Stage) *stages, INDEX_VECTOR *bytes) {
    VECTOR totals[STATES] = {{0}};
    for (int state = 1; state < STATES; state++) totals[state] += INFINITY;
    for (int part = 0; part < trellis->count; part++) {
        const Segment *segment = &trellis->segments[part];
#define FORWARD(bits) TYPED(go_forward)(segment, bits, subsets + SUBSETS * part, gains, totals, stages)
        WITH_CONSTANT_BITS(segment->bits, FORWARD)
#undef FORWARD
    }
    TYPED(Trace) trace = {0};
    for (int lane = 0; lane < LANES; lane++) {
        for (int state = 1; state < STATES; state++)
            if (totals[state][lane] < totals[trace.states[lane]][lane]) trace.states[lane] = state;
    }
    for (int part = trellis->count - 1; part >= 0; part--) {
        const Segment *segment = &trellis->segments[part];
#define BACK(bits) TYPED(go_back)(trellis, segment, bits, stages, &trace, bytes)
        WITH_CONSTANT_BITS(segment->bits, BACK)
#undef BACK
    }
    return trace;
}

static int TYPED(encode)(const float *values, const float *gains, ptrdiff_t rows,
                         const Trellis *trellis, uint8_t *records, double *sums) {
    const ptrdiff_t width = trellis->width;
    TYPED(Stage) *stages = allocate(width * sizeof *stages + trellis->code_bytes * VECTOR_BYTES);
    if (!stages) return -1;
    INDEX_VECTOR *bytes = (INDEX_VECTOR *)(stages + width);
    Subset subsets[MOST_BITS * SUBSETS];
    for (int number = 0; number < trellis->count * SUBSETS; number++)
        fill_subset(&subsets[number], &trellis->segments[number / SUBSETS], number % SUBSETS);

    for (ptrdiff_t first = 0; first < rows; first += LANES) {
        const float *lane_rows[LANES];
        VECTOR lane_gains = {0};
        for (int lane = 0; lane < LANES; lane++) {
            const ptrdiff_t row = smaller(first + lane, rows - 1); /* spare lanes repeat the last */
            lane_rows[lane] = values + row * width;
            lane_gains[lane] = gains[row];
        }
        for (ptrdiff_t column = 0; column < width; column++) {
            UNROLL for (int lane = 0; lane < LANES; lane++)
                stages[column].value[lane] = lane_rows[lane][column];
        }
        const TYPED(Trace) trace = TYPED(best_paths)(trellis, subsets, lane_gains, stages, bytes);
        for (int lane = 0; lane < smaller(LANES, rows - first); lane++) {
            uint8_t *restrict record = records + (first + lane) * trellis->record_bytes;
            for (ptrdiff_t byte = 0; byte < trellis->code_bytes; byte++) record[byte] = bytes[byte][lane];
            sums[2 * (first + lane)] = trace.overlaps[lane];
            sums[2 * (first + lane) + 1] = trace.squares[lane];
        }
    }
    free(stages);
    return 0;
}
