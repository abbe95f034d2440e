/* The loops for AVX-512, used only where the running CPU has it. */
#include "loops.h"

#ifdef JL_X86
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512vl,avx512bw,fma,prefer-vector-width=512")
#endif

#define PATH avx512
#define VECTOR_BYTES 64
#include "instantiate.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
