/* Compiles the area's "loops.h" for one CPU path, once for float and once for double. */

#define REAL float
#define REAL_BYTES 4
#define INDEX int32_t
#include "vector.h"
#include "loops.h"
#undef REAL
#undef REAL_BYTES
#undef INDEX

#define REAL double
#define REAL_BYTES 8
#define INDEX int64_t
#include "vector.h"
#include "loops.h"
#undef REAL
#undef REAL_BYTES
#undef INDEX

#undef PATH
#undef VECTOR_BYTES
