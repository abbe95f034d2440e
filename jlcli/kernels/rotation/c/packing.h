/* Codes of 1 to 8 bits as a little-endian stream of bits, and the float32 numbers that follow it. */

#define TRAILER_BYTES 8
/* The most codes that are packed at a time. Eight codes fill a whole number of bytes. */
#define RUN_CODES 256

INLINE ptrdiff_t packed_bytes(ptrdiff_t codes, int bits) { return (codes * bits + 7) / 8; }

INLINE uint64_t load_word(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

INLINE void store_word(uint8_t *bytes, uint64_t word) {
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__) word = __builtin_bswap64(word);
    memcpy(bytes, &word, sizeof word);
}

/* `codes` has RUN_CODES entries, which are zero after the first `count`. */
INLINE void pack_run(const uint8_t *codes, ptrdiff_t count, int bits, uint8_t *out) {
    if (bits == 4 && count == RUN_CODES) { /* the usual case, which is all vector work */
        for (int i = 0; i < RUN_CODES / 2; i++) out[i] = codes[2 * i] | codes[2 * i + 1] << 4;
        return;
    }
    const uint64_t even_bytes = 0x00FF00FF00FF00FF, even_pairs = 0x0000FFFF0000FFFF;
    uint64_t words[RUN_CODES / 8];
    for (int i = 0; i < RUN_CODES / 8; i++) {
        /* Close the gaps between neighbours, then between pairs, then between fours. */
        uint64_t word = load_word(codes + 8 * i);
        word = (word & even_bytes) | (word >> 8 & even_bytes) << bits;
        word = (word & even_pairs) | (word >> 16 & even_pairs) << 2 * bits;
        words[i] = (word & 0xFFFFFFFF) | (word >> 32) << 4 * bits;
    }
    uint8_t stream[RUN_CODES];
    for (int i = 0; i < RUN_CODES / 8; i++) store_word(stream + i * bits, words[i]);
    memcpy(out, stream, packed_bytes(count, bits));
}

/* The reverse of `pack_run`. */
INLINE void unpack_run(const uint8_t *in, ptrdiff_t count, int bits, uint8_t *codes) {
    uint8_t stream[RUN_CODES] = {0};
    memcpy(stream, in, packed_bytes(count, bits));
    uint64_t words[RUN_CODES / 8];
    for (int i = 0; i < RUN_CODES / 8; i++) words[i] = load_word(stream + i * bits);
    const uint64_t four = (UINT64_C(1) << 4 * bits) - 1;
    const uint64_t pairs = ((UINT64_C(1) << 2 * bits) - 1) * 0x0000000100000001;
    const uint64_t singles = ((UINT64_C(1) << bits) - 1) * 0x0001000100010001;
    for (int i = 0; i < RUN_CODES / 8; i++) {
        uint64_t word = words[i];
        word = (word & four) | (word >> 4 * bits & four) << 32;
        word = (word & pairs) | (word >> 2 * bits & pairs) << 16;
        store_word(codes + 8 * i, (word & singles) | (word >> bits & singles) << 8);
    }
}

INLINE void store_trailer(uint8_t *trailer, float length, float scale) {
    const FloatBits low = {.value = length}, high = {.value = scale};
    store_word(trailer, (uint64_t)high.bits << 32 | low.bits);
}

INLINE float stored_length(const uint8_t *trailer) {
    return (FloatBits){.bits = (uint32_t)load_word(trailer)}.value;
}
