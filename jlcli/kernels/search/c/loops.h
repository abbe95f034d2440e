/* Compiled once for each CPU path and element type. */
#include "row_values.h"

#include "exact.h"

#if REAL_BYTES == 4 /* this has no version for double */
#include "leads.h"
#endif

#if REAL_BYTES == 8 /* these have no version for float */
#include "codes.h"
#include "screen.h"
#endif
