/* The loops for AVX2 with FMA, used only where the running CPU has it. */
#include "loops.h"

#ifdef JL_X86
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define PATH avx2
#define VECTOR_BYTES 32
#include "instantiate.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
