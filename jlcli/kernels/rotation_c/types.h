/* What the bindings hand to the loops. */

/* Dense rows to be mapped, less `centre` if there is one. */
typedef struct {
    const void *values, *centre;
    ptrdiff_t rows, cols, row_bytes;
    int halves; /* whether the values are float16 rather than reals */
} Input;

/* `Rounds` of rotation_twin.py. */
typedef struct {
    const void *signs;           /* rounds x windows x window */
    const int32_t *permutations; /* (rounds - 1) x width, or NULL */
    const int32_t *picks;        /* the coordinates that are kept */
    ptrdiff_t rounds, windows, window, width, kept;
    double scale;
} Rounds;

INLINE const int32_t *permutation_before(const Rounds *plan, ptrdiff_t round) {
    return plan->permutations + (round - 1) * plan->width;
}

typedef enum { FORWARD, BACKWARD } Direction;

/* Each of `dim` coordinates is rounded to one of 2^bits levels, which lie `step` apart. */
typedef struct {
    ptrdiff_t dim, record_bytes;
    int bits;
    double step;
} Grid;

/* Over a row's coordinates: the sum of each level times what it stands for, and of its square. */
typedef struct {
    double overlap, squares;
} LevelSums;

/* Memory that will soon be needed, and is fetched a line at a time behind the arithmetic. */
typedef struct {
    const char *next, *end;
} Prefetcher;

INLINE void prefetch_line(Prefetcher *memory) {
    if (memory->next == memory->end) return;
    __builtin_prefetch(memory->next, 0, 2);
    memory->next += smaller(CACHE_LINE, memory->end - memory->next);
}
