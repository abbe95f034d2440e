/* What every loop may use, whatever its CPU path and element type. */
#ifndef JL_BASICS_H
#define JL_BASICS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__)
#define JL_X86 1
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define CACHE_LINE 64

/* A block of rows: CSR when `indptr` is set, else dense. */
typedef struct {
    const void *values;
    const int64_t *indptr, *indices;
    ptrdiff_t rows, cols;
} Block;

/* Where a row's values begin among those that the block stores. */
INLINE ptrdiff_t row_start(Block x, ptrdiff_t row) { return x.indptr ? x.indptr[row] : row * x.cols; }

/* A sparse sign map: part b of the output is edges[b] to edges[b + 1]. */
typedef struct {
    uint64_t key;
    const int32_t *edges;
    ptrdiff_t parts;
} Hashing;

/* Memory that starts on a cache line, or NULL. Release it with `free`. */
static inline void *allocate(size_t bytes) {
    return aligned_alloc(CACHE_LINE, (bytes / CACHE_LINE + 1) * CACHE_LINE);
}

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

INLINE ptrdiff_t round_up(ptrdiff_t count, ptrdiff_t multiple) {
    return (count + multiple - 1) / multiple * multiple;
}

/* SplitMix64 used as a counter-based generator; bits.py defines it. */
INLINE uint64_t random_word(uint64_t key, uint64_t counter) {
    uint64_t z = key + (counter + 1) * UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return z ^ (z >> 31);
}

#endif
