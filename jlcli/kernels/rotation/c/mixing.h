/* Runs the rounds over a block, a group of rows at a time: a tile of them, or a single one.
 * The choice depends on the map alone, so equal rows get equal images wherever they stand. */

/* A larger tile falls out of the second-level cache. */
#define LARGEST_TILE_BYTES (512 << 10)

typedef struct {
    Rounds plan;
    ptrdiff_t group;  /* rows at a time */
    REAL *staged;     /* a group of rows on their way in or out */
    REAL *work;       /* the tile, or the scratch of a single row */
    REAL *magnitudes; /* a window of the signs' absolute value */
    Slot *slots;      /* NULL unless the rows go in tiles */
} TYPED(Mixer);

static void TYPED(close_mixer)(TYPED(Mixer) *mixer) {
    free(mixer->staged);
    free(mixer->work);
    free(mixer->magnitudes);
    free(mixer->slots);
}

static int TYPED(open_mixer)(TYPED(Mixer) *mixer, Rounds plan, Direction direction) {
    /* Without permutations, a single row is already all vector work. */
    const int tiled = plan.permutations && plan.window >= LEAF &&
                      plan.width * VECTOR_BYTES <= LARGEST_TILE_BYTES;
    const ptrdiff_t group = tiled ? LANES : 1;
    const ptrdiff_t work_size = tiled ? plan.width * LANES : 2 * TYPED(scratch_stride)(&plan);
    *mixer = (TYPED(Mixer)){
        .plan = plan,
        .group = group,
        .staged = allocate(group * plan.width * sizeof(REAL)),
        .work = allocate(work_size * sizeof(REAL)),
        .magnitudes = allocate(plan.window * sizeof(REAL)),
        .slots = tiled ? allocate((plan.rounds * plan.width + plan.kept) * sizeof(Slot)) : NULL,
    };
    if (!mixer->staged || !mixer->work || !mixer->magnitudes || (tiled && !mixer->slots)) {
        TYPED(close_mixer)(mixer);
        return -1;
    }
    if (tiled) TYPED(list_slots)(&plan, mixer->slots);
    if (direction == BACKWARD)
        for (ptrdiff_t i = 0; i < plan.window; i++)
            mixer->magnitudes[i] = fabs(((const REAL *)plan.signs)[i]);
    return 0;
}

/* A row of x as `width` reals: where it lies if it is that already, and otherwise in `buffer`.
 * It is measured here, while it is in cache. */
INLINE const REAL *TYPED(prepared_row)(const Input *x, ptrdiff_t row, ptrdiff_t width, REAL *buffer) {
    const void *stored = (const char *)x->values + row * x->row_bytes;
    const REAL *values = stored, *centre = x->centre;
    if (x->halves) {
        TYPED(widen_halves)(buffer, stored, x->cols);
        values = buffer;
    }
    if (x->squares) x->squares[row] = TYPED(squared_length)(values, x->cols);
    if (centre) {
        for (ptrdiff_t i = 0; i < x->cols; i++) buffer[i] = values[i] - centre[i];
        values = buffer;
    }
    if (x->cols < width) {
        memmove(buffer, values, x->cols * sizeof(REAL));
        memset(buffer + x->cols, 0, (width - x->cols) * sizeof(REAL));
        values = buffer;
    }
    return values;
}

/* Maps `count` rows of x, at most a group, to consecutive rows of `out`. That may be `staged`. */
static void TYPED(mix_group)(const TYPED(Mixer) *mixer, const Input *x, ptrdiff_t first,
                             ptrdiff_t count, REAL *out) {
    const Rounds *plan = &mixer->plan;
    const ptrdiff_t stop = first + count, next_count = smaller(mixer->group, x->rows - stop);
    const char *next_start = (const char *)x->values + stop * x->row_bytes;
    const Prefetcher upcoming = prefetcher(next_start, next_count * x->row_bytes, plan->rounds);
    if (!mixer->slots) {
        const REAL *in = TYPED(prepared_row)(x, first, plan->width, mixer->staged);
        TYPED(mix_row)(plan, in, upcoming, mixer->work, out);
        return;
    }
    const REAL *in[LANES] = {NULL};
    REAL *images[LANES] = {NULL};
    for (ptrdiff_t lane = 0; lane < count; lane++) {
        REAL *buffer = mixer->staged + lane * plan->width;
        in[lane] = TYPED(prepared_row)(x, first + lane, plan->width, buffer);
        images[lane] = out + lane * plan->kept;
    }
    /* Spare lanes repeat the first row. */
    for (ptrdiff_t lane = count; lane < LANES; lane++) {
        in[lane] = in[0];
        images[lane] = images[0];
    }
    const Prefetcher destination = prefetcher(out, count * plan->kept * REAL_BYTES, plan->rounds);
    TYPED(mix_tile)(plan, mixer->slots, in, upcoming, destination, (VECTOR *)mixer->work, images);
}

/* Maps `count` consecutive rows back, at most a group. */
static void TYPED(unmix_group)(const TYPED(Mixer) *mixer, const REAL *in, ptrdiff_t count, REAL *out) {
    const Rounds *plan = &mixer->plan;
    if (!mixer->slots) {
        TYPED(unmix_row)(plan, in, mixer->magnitudes, mixer->work, out);
        return;
    }
    const REAL *images[LANES];
    REAL *points[LANES];
    for (ptrdiff_t lane = 0; lane < LANES; lane++) {
        const ptrdiff_t row = lane < count ? lane : 0;
        images[lane] = in + row * plan->kept;
        points[lane] = out + row * plan->width;
    }
    TYPED(unmix_tile)(plan, mixer->slots, images, mixer->magnitudes, (VECTOR *)mixer->work, points);
}

static int TYPED(mix_rounds)(Input x, Rounds plan, void *out) {
    TYPED(Mixer) mixer;
    if (TYPED(open_mixer)(&mixer, plan, FORWARD)) return -1;
    for (ptrdiff_t row = 0; row < x.rows; row += mixer.group) {
        const ptrdiff_t count = smaller(mixer.group, x.rows - row);
        TYPED(mix_group)(&mixer, &x, row, count, (REAL *)out + row * plan.kept);
    }
    TYPED(close_mixer)(&mixer);
    return 0;
}

static int TYPED(unmix_rounds)(Block y, Rounds plan, void *out) {
    TYPED(Mixer) mixer;
    if (TYPED(open_mixer)(&mixer, plan, BACKWARD)) return -1;
    for (ptrdiff_t row = 0; row < y.rows; row += mixer.group) {
        const REAL *in = (const REAL *)y.values + row * plan.kept;
        const ptrdiff_t count = smaller(mixer.group, y.rows - row);
        TYPED(unmix_group)(&mixer, in, count, (REAL *)out + row * plan.width);
    }
    TYPED(close_mixer)(&mixer);
    return 0;
}
