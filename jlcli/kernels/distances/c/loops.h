/* Compiled once for each CPU path and element type. */
#include "row_values.h"

#include "distances.h"
