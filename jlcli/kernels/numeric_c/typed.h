/* Every loop for one element type (REAL, with INDEX of the same size and LANES to a vector). */
typedef REAL TYPED(vector) __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));
typedef INDEX TYPED(lanes) __attribute__((vector_size(VECTOR_BYTES)));
#define VECTOR TYPED(vector)
#define AT(pointer) (*(VECTOR *)(pointer))

#include "hadamard.h"
#include "hashing.h"
#include "products.h"
/* It builds on the two above. */
#include "matmul.h"

const Loops TYPED(PATH) = {
    TYPED(hadamard),  TYPED(mix_rounds),    TYPED(hash_columns),
    TYPED(hash_rows), TYPED(fused_product), TYPED(pair_distances),
    TYPED(sketch_product),
};

#undef VECTOR
#undef AT
#undef REAL
#undef INDEX
#undef LANES
