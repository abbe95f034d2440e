/* Compiles the area's "loops.h" for each CPU path. The rest of the module is for the baseline CPU. */

/* 16-byte vectors are SSE2 on x86-64 and NEON on ARM. */
#define PATH portable
#define VECTOR_BYTES 16
#include "each_type.h"

#ifdef JL_X86

/* Every CPU with AVX2 and FMA also has F16C. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,f16c"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma,f16c")
#endif
#define PATH avx2
#define VECTOR_BYTES 32
#include "each_type.h"
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,fma,f16c"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,avx512vl,avx512bw,fma,f16c,prefer-vector-width=512")
#endif
#define PATH avx512
#define VECTOR_BYTES 64
#include "each_type.h"
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

#endif
