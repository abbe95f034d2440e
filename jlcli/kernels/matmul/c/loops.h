/* Compiled once for each CPU path and element type. A loop that returns int returns -1 when it runs
 * out of memory. */
#include "placer.h"

#include "matmul.h"
#include "probes.h"
