"""Java's choice of partition for many keys at once. One by one, it took a tenth of all time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

_SEED = 0x9747B28C
_MIX = np.uint32(0x5BD1E995)


def key_hashes(keys: Sequence[bytes]) -> list[int]:
    """Return each key's MurmurHash2 as Kafka takes it. Its remainder is the key's partition."""
    by_length = defaultdict(list)
    for index, key in enumerate(keys):
        by_length[len(key)].append(index)
    hashes = np.zeros(len(keys), np.uint32)
    for length, indexes in by_length.items():
        # Padding makes a last word of the bytes left over, which is 0 if there are none.
        padding = bytes(4 - length % 4)
        data = padding.join([*(keys[index] for index in indexes), b""])
        *words, rest = np.frombuffer(data, "<u4").reshape(len(indexes), -1).T
        state = np.full(len(indexes), _SEED ^ length, np.uint32)
        for word in words:
            mixed = word * _MIX
            state = state * _MIX ^ (mixed ^ mixed >> 24) * _MIX
        if length % 4:
            state = (state ^ rest) * _MIX
        state = (state ^ state >> 13) * _MIX
        hashes[indexes] = (state ^ state >> 15) & 0x7FFFFFFF
    return list(hashes.tolist())
