/* Compiled once for each CPU path. These loops have no version for float. */
#if REAL_BYTES == 8
#include "codes.h"
#include "screen.h"
#endif
