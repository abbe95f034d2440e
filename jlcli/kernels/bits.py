"""Random bits as a pure function of a key and a counter.

Every saved map is built on these functions, so their values must never change. NumPy's own
distributions carry no such promise.
"""

import zlib

import numpy as np

from jlcli.core.blocks import Array


def random_words(keys: Array | int, counters: Array | int) -> Array:
    """Output number `counter` of SplitMix64 seeded with `key`, broadcast over both."""
    steps = np.atleast_1d(np.asarray(counters, np.uint64)) + np.uint64(1)
    words: Array = np.asarray(keys, np.uint64) + steps * np.uint64(0x9E3779B97F4A7C15)
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def stream_key(seed: int, purpose: str) -> int:
    """A key for one use of a seed, unrelated to its other uses and to nearby seeds."""
    return int(random_words(random_words(seed, 0), zlib.crc32(purpose.encode()))[0])


def word_table(key: int, indices: Array, count: int) -> Array:
    """The first `count` words of each index's own stream, one row per index."""
    return random_words(random_words(key, indices)[:, None], np.arange(count))


def uniforms(words: Array) -> Array:
    """Uniform numbers in (0, 1]."""
    return np.asarray(((words >> np.uint64(11)).view(np.int64) + 1) * 2.0**-53)


def signs(words: Array) -> Array:
    """+1 or -1, by each word's highest bit."""
    return np.asarray(1.0 - 2.0 * (words >> np.uint64(63)))


def normals(key: int, indices: Array, count: int) -> Array:
    """`count` standard normal numbers for each index, by the Box-Muller transform."""
    pairs = (count + 1) // 2
    uniform = uniforms(word_table(key, indices, 2 * pairs))
    radius = np.sqrt(-2 * np.log(uniform[:, 0::2]))
    # One tangent of the half angle gives both cosine and sine, for less than either costs.
    tangent = np.tan(np.pi * (uniform[:, 1::2] - 0.5))
    square = tangent * tangent
    radius /= 1 + square
    uniform[:, 0::2] = radius * (1 - square)
    uniform[:, 1::2] = radius * (2 * tangent)
    return uniform[:, :count]


def permutation(key: int, size: int) -> Array:
    """A uniformly random order of range(size). The words of one stream are distinct."""
    return np.argsort(random_words(key, np.arange(size)))


def distinct_draws(key: int, size: int, count: int) -> Array:
    """The first `count` distinct numbers of a uniform stream below `size`, which may be huge."""
    draws = 2 * count
    while True:
        stream = random_words(key, np.arange(draws)) % np.uint64(size)
        firsts = np.sort(np.unique(stream, return_index=True)[1])
        if len(firsts) >= count:
            return stream[firsts[:count]].astype(np.int64)
        draws *= 2
