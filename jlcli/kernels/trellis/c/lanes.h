/* What C's vector types have no operator for. */

/* table[index] in each lane. Small tables are held in registers, so at least 32 entries must be
 * readable whatever the `size`. */
INLINE VECTOR TYPED(look_up)(const float *table, const int size, INDEX_VECTOR index) {
#if VECTOR_BYTES == 64
    const __m512i at = (__m512i)index;
    if (size <= 16) return _mm512_permutexvar_ps(at, AT(table));
    if (size <= 32) return _mm512_permutex2var_ps(AT(table), at, AT(table + 16));
    if (size > 128) return _mm512_i32gather_ps(at, table, sizeof *table);
    __m512 found = _mm512_permutex2var_ps(AT(table), at, AT(table + 16));
    UNROLL for (int from = 32; from < size; from += 32) {
        const __m512 later = _mm512_permutex2var_ps(AT(table + from), at, AT(table + from + 16));
        found = _mm512_mask_mov_ps(found, _mm512_cmpge_epi32_mask(at, _mm512_set1_epi32(from)), later);
    }
    return found;
#elif VECTOR_BYTES == 32
    const __m256i at = (__m256i)index;
    if (size > 32) return _mm256_i32gather_ps(table, at, sizeof *table);
    __m256 found = _mm256_permutevar8x32_ps(AT(table), at);
    UNROLL for (int from = 8; from < size; from += 8) {
        const __m256 later = _mm256_permutevar8x32_ps(AT(table + from), at);
        found = _mm256_blendv_ps(found, later, (__m256)(index >= from));
    }
    return found;
#else
    return (VECTOR){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

/* `index`, with `bit` set in lane i if bit number `column` + i of the plane is. */
INLINE INDEX_VECTOR TYPED(with_plane)(INDEX_VECTOR index, const uint8_t *plane, ptrdiff_t column,
                                      const int bit) {
    const uint8_t *bytes = plane + (size_t)column / GROUP_AXES;
#if VECTOR_BYTES == 64
    const __m512i bits = (__m512i)index;
    return (INDEX_VECTOR)_mm512_mask_or_epi32(bits, word_at(bytes, 2), bits, _mm512_set1_epi32(bit));
#elif VECTOR_BYTES == 32
    const INDEX_VECTOR own = {1, 2, 4, 8, 16, 32, 64, 128};
    return index | (((own & *bytes) == own) & bit);
#else
    const INDEX_VECTOR own = {1, 2, 4, 8};
    return index | (((own & *bytes >> (size_t)column % GROUP_AXES) == own) & bit);
#endif
}

/* `chosen` in the lanes where the comparison holds, else `other`. */
INLINE VECTOR TYPED(where)(INDEX_VECTOR holds, VECTOR chosen, VECTOR other) {
    return (VECTOR)((holds & (INDEX_VECTOR)chosen) | (~holds & (INDEX_VECTOR)other));
}
