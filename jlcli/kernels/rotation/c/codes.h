/* Rotated rows to few-bit codes, and back. Levels are counted in half steps here, which makes them
 * the odd integers from -top to top, where top = 2^bits - 1 is the highest code. */

/* Rounds t = y root², in steps, for at most RUN_CODES coordinates, and packs the codes. */
INLINE void TYPED(encode_run)(const REAL *y, ptrdiff_t count, REAL root, int bits, uint8_t *packed,
                              LevelSums *sums) {
    const int32_t top = (1 << bits) - 1, middle = 1 << (bits - 1);
    uint8_t codes[RUN_CODES];
    REAL products[RUN_CODES];
    int32_t squares = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const REAL t = y[i] * root * root;
        const int32_t truncated = (int32_t)t;
        int32_t code = middle + (t < truncated ? truncated - 1 : truncated);
        code = code < 0 ? 0 : code;
        code = code > top ? top : code;
        const int32_t level = 2 * code - top;
        codes[i] = code;
        products[i] = level * t;
        squares += level * level;
    }
    for (ptrdiff_t i = count; i < RUN_CODES; i++) {
        codes[i] = 0;
        products[i] = 0;
    }
    pack_run(codes, count, bits, packed);

    VECTOR overlap = {0};
    for (ptrdiff_t i = 0; i < RUN_CODES; i += LANES) overlap += AT(products + i);
    sums->overlap += TYPED(lane_sum)(overlap);
    sums->squares += squares;
}

/* The record of a row without a direction. */
static void TYPED(encode_degenerate)(double length, Grid grid, uint8_t *record) {
    const ptrdiff_t code_bytes = packed_bytes(grid.dim, grid.bits);
    memset(record, 0, code_bytes);
    for (ptrdiff_t i = 0; i < grid.dim; i++) {
        const ptrdiff_t highest_bit = (i + 1) * grid.bits - 1;
        record[highest_bit / 8] |= 1 << highest_bit % 8;
    }
    store_trailer(record + code_bytes, length, 0);
}

/* Writes the record of y, and returns the cosine between y and its levels. */
static double TYPED(encode_row)(const REAL *y, Grid grid, uint8_t *record) {
    const double length = sqrt(TYPED(squared_length)(y, grid.dim));
    if (length == 0 || !isfinite(length)) {
        TYPED(encode_degenerate)(length, grid, record);
        return 1;
    }
    /* The factor is applied as its root twice, since it may itself be beyond float32. */
    const REAL root = sqrt(sqrt(grid.dim) / grid.step / length);
    LevelSums sums = {0};
    for (ptrdiff_t at = 0; at < grid.dim; at += RUN_CODES)
        TYPED(encode_run)(y + at, smaller(RUN_CODES, grid.dim - at), root, grid.bits,
                          record + packed_bytes(at, grid.bits), &sums);
    const double along_y = sums.overlap / (length * root * root); /* the levels' component */
    const double scale = length / (along_y * grid.step / 2);
    store_trailer(record + packed_bytes(grid.dim, grid.bits), length, scale);
    /* Rounding must not take a cosine past 1. */
    return fmin(1, along_y / sqrt(sums.squares));
}

/* y = the record's levels, stretched to the stored length. */
static void TYPED(decode_row)(const uint8_t *record, Grid grid, REAL *y) {
    const int32_t top = (1 << grid.bits) - 1;
    double squares = 0;
    for (ptrdiff_t at = 0; at < grid.dim; at += RUN_CODES) {
        const ptrdiff_t count = smaller(RUN_CODES, grid.dim - at);
        uint8_t codes[RUN_CODES];
        unpack_run(record + packed_bytes(at, grid.bits), count, grid.bits, codes);
        int32_t run_squares = 0;
        for (ptrdiff_t i = 0; i < count; i++) {
            const int32_t level = 2 * codes[i] - top;
            y[at + i] = level;
            run_squares += level * level;
        }
        squares += run_squares;
    }
    const double stretch = stored_length(record + packed_bytes(grid.dim, grid.bits)) / sqrt(squares);
    for (ptrdiff_t i = 0; i < grid.dim; i++) y[i] *= (REAL)stretch;
}

/* For rows that come rotated. */
static int TYPED(quantize_rows)(Input x, Grid grid, uint8_t *records, double *cosines) {
    REAL *buffer = allocate(grid.dim * sizeof(REAL));
    if (!buffer) return -1;
    for (ptrdiff_t row = 0; row < x.rows; row++) {
        const REAL *y = TYPED(prepared_row)(&x, row, grid.dim, buffer);
        cosines[row] = TYPED(encode_row)(y, grid, records + row * grid.record_bytes);
    }
    free(buffer);
    return 0;
}

/* Each group of rows is centred, rotated, rounded and packed while it is in cache. */
static int TYPED(mix_and_quantize)(Input x, Rounds plan, Grid grid, uint8_t *records,
                                   double *cosines) {
    TYPED(Mixer) mixer;
    if (TYPED(open_mixer)(&mixer, plan, FORWARD)) return -1;
    for (ptrdiff_t first = 0; first < x.rows; first += mixer.group) {
        const ptrdiff_t count = smaller(mixer.group, x.rows - first);
        TYPED(mix_group)(&mixer, &x, first, count, mixer.staged);
        for (ptrdiff_t row = first; row < first + count; row++) {
            const REAL *y = mixer.staged + (row - first) * grid.dim;
            cosines[row] = TYPED(encode_row)(y, grid, records + row * grid.record_bytes);
        }
    }
    TYPED(close_mixer)(&mixer);
    return 0;
}

INLINE void TYPED(add_centre)(REAL *row, const REAL *centre, ptrdiff_t dim) {
    for (ptrdiff_t i = 0; i < dim; i++) row[i] += centre[i];
}

static void TYPED(restore_rows)(const uint8_t *records, ptrdiff_t rows, Grid grid, const void *centre,
                                void *out) {
    for (ptrdiff_t row = 0; row < rows; row++) {
        REAL *point = (REAL *)out + row * grid.dim;
        TYPED(decode_row)(records + row * grid.record_bytes, grid, point);
        TYPED(add_centre)(point, centre, grid.dim);
    }
}

static int TYPED(restore_and_unmix)(const uint8_t *records, ptrdiff_t rows, Grid grid, Rounds plan,
                                    const void *centre, void *out) {
    TYPED(Mixer) mixer;
    if (TYPED(open_mixer)(&mixer, plan, BACKWARD)) return -1;
    for (ptrdiff_t first = 0; first < rows; first += mixer.group) {
        const ptrdiff_t count = smaller(mixer.group, rows - first);
        const uint8_t *group = records + first * grid.record_bytes;
        REAL *points = (REAL *)out + first * grid.dim;
        for (ptrdiff_t i = 0; i < count; i++)
            TYPED(decode_row)(group + i * grid.record_bytes, grid, mixer.staged + i * grid.dim);
        TYPED(unmix_group)(&mixer, mixer.staged, count, points);
        for (ptrdiff_t i = 0; i < count; i++)
            TYPED(add_centre)(points + i * grid.dim, centre, grid.dim);
    }
    TYPED(close_mixer)(&mixer);
    return 0;
}
