/* Compiled once for each CPU path and element type. A loop that returns int returns -1 when it runs
 * out of memory. Each file builds on those before it. */
#include "row_values.h"
#include "shuffles.h"

#include "hadamard.h"

#include "single_rows.h"

#include "tiles.h"

#include "mixing.h"

#include "codes.h"
