/* Compiles every loop for one CPU path (PATH, VECTOR_BYTES), in both precisions. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define JOIN_TOKENS(a, b) a##_##b
#define JOIN(a, b) JOIN_TOKENS(a, b)
#define TYPED(name) JOIN(name, REAL)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define CACHE_LINE 64

static void *allocate(size_t bytes) {
    return aligned_alloc(CACHE_LINE, (bytes / CACHE_LINE + 1) * CACHE_LINE);
}

/* SplitMix64 used as a counter-based generator; bits.py defines it. */
INLINE uint64_t random_word(uint64_t key, uint64_t counter) {
    uint64_t z = key + (counter + 1) * UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return z ^ (z >> 31);
}

#define REAL float
#define INDEX int32_t
#define LANES (VECTOR_BYTES / 4)
#include "typed.h"

#define REAL double
#define INDEX int64_t
#define LANES (VECTOR_BYTES / 8)
#include "typed.h"
