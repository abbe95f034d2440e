/* The words in which loops are written. A vector holds LANES values of type REAL, and INDEX is the
 * integer of REAL's size. TYPED(name) is a name that is unique to this type and CPU path. */

#define JOIN_TOKENS(name, type, path) name##_##type##_##path
#define JOIN(name, type, path) JOIN_TOKENS(name, type, path)
#define TYPED(name) JOIN(name, REAL, PATH)

#define LANES (VECTOR_BYTES / REAL_BYTES)
#define VECTOR TYPED(vector)
#define INDEX_VECTOR TYPED(index_vector)
/* The vector that starts at this address, which need not be aligned to a whole vector. */
#define AT(pointer) (*(VECTOR *)(pointer))

typedef REAL VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(REAL_BYTES), may_alias));
typedef INDEX INDEX_VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(REAL_BYTES), may_alias));

INLINE REAL TYPED(lane_sum)(VECTOR v) {
    REAL sum = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) sum += v[lane];
    return sum;
}
