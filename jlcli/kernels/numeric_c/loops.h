/* The table of loops that each CPU path fills in, once for float and once for double. */
#ifndef JL_LOOPS_H
#define JL_LOOPS_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__)
#define JL_X86 1
#endif

/* A block of rows: CSR when `indptr` is set, else dense. */
typedef struct {
    const void *values;
    const int64_t *indptr, *indices;
    ptrdiff_t rows, cols;
} Block;

typedef struct {
    const void *signs;           /* rounds x windows x window */
    const int32_t *permutations; /* (rounds - 1) x width, or NULL */
    const int32_t *picks;        /* the coordinates that are kept */
    ptrdiff_t rounds, width, window, kept;
    double scale;
} Rounds;

/* A sparse sign map: part b of the output is edges[b] to edges[b + 1]. */
typedef struct {
    uint64_t key;
    const int32_t *edges;
    ptrdiff_t parts;
} Hashing;

#define PROBES 4

typedef struct {
    const void *probes;
    void *a_sketch, *b_sketch, *probed;
    double *squares;
} Probing;

/* A loop that returns int returns -1 when it runs out of memory. */
typedef struct {
    void (*hadamard)(Block, const void *signs, void *out);
    int (*mix_rounds)(Block, Rounds, void *out);
    int (*hash_columns)(Block, Hashing, void *out);
    int (*hash_rows)(Block, Hashing, uint64_t first_row, const void *shift, ptrdiff_t lane,
                     ptrdiff_t lanes, void *out);
    int (*fused_product)(Block, const void *shift, const void *vectors, ptrdiff_t count,
                         void *inner, void *outer);
    void (*pair_distances)(Block left, Block right, const int64_t *first, const int64_t *second,
                           ptrdiff_t count, double *out);
    int (*sketch_product)(Block a, Block b, Hashing, uint64_t first_row, ptrdiff_t lane,
                          ptrdiff_t lanes, Probing);
} Loops;

extern const Loops portable_float, portable_double;
#ifdef JL_X86
extern const Loops avx2_float, avx2_double, avx512_float, avx512_double;
#endif

#endif
