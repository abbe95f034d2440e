/* Compiled once for each CPU path and element type. A loop that returns int returns -1 when it runs
 * out of memory. */
#include "placer.h"
#include "row_values.h"

#include "hash_columns.h"
#include "hash_rows.h"
