/* Compiled once for each CPU path, in float only. A loop that returns int returns -1 when it runs
 * out of memory. */
#if REAL_BYTES == 4
#include "decode.h"

#include "encode.h"
#endif
