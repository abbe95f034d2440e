/* The loops for any CPU: 16-byte vectors are SSE2 on x86-64 and NEON on ARM. */
#include "loops.h"

#define PATH portable
#define VECTOR_BYTES 16
#include "instantiate.h"
