/* What the bindings hand to the loops. */

/* Dense rows to be mapped, less `centre` if there is one. */
typedef struct {
    const void *values, *centre;
    ptrdiff_t rows, cols, row_bytes;
    double *squares; /* NULL, or where to put the squared length of each row */
    int halves;      /* whether the values are float16 rather than reals */
} Input;

/* `Rounds` of reference.py. */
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

/* Memory that will soon be needed, and is fetched a few lines at a time behind the arithmetic. */
typedef struct {
    const char *next;
    ptrdiff_t lines_left;
    int pace; /* lines for each step of the arithmetic */
} Prefetcher;

/* A round has about a third as many steps as its rows have cache lines. */
INLINE Prefetcher prefetcher(const void *start, ptrdiff_t bytes, ptrdiff_t rounds) {
    return (Prefetcher){.next = start, .lines_left = bytes / CACHE_LINE, .pace = rounds < 3 ? 3 : 1};
}

INLINE int is_finished(const Prefetcher *memory) { return memory->lines_left == 0; }

INLINE void prefetch_ahead(Prefetcher *memory, int steps) {
    for (int line = 0; line < steps * memory->pace && !is_finished(memory); line++) {
        __builtin_prefetch(memory->next, 0, 2);
        memory->next += CACHE_LINE;
        memory->lines_left--;
    }
}

/* A place in a tile, in bytes, which saves a shift at each use. */
typedef uint32_t Slot;
