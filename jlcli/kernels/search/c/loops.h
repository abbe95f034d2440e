/* Compiled once for each CPU path and element type. */
#include "columns.h"

#if REAL_BYTES == 8 /* these have no version for float */
#include "codes.h"
#include "screen.h"
#endif
