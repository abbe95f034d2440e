/* float16, which C has no portable type for. Include it before "kernel.h". */
#include "basics.h"

#ifdef JL_X86
#include <immintrin.h>
#endif

typedef union {
    float value;
    uint32_t bits;
} FloatBits;

INLINE float half_to_float(uint16_t half) {
    /* Put in float32's places, the exponent is 112 too small. That holds for subnormals too. */
    FloatBits number = {.bits = (uint32_t)(half & 0x7FFF) << 13};
    number.value *= 0x1p112f;
    const uint32_t infinite_or_nan = (half & 0x7C00) == 0x7C00 ? 0x7F800000 : 0;
    number.bits |= infinite_or_nan | (uint32_t)(half & 0x8000) << 16;
    return number.value;
}
