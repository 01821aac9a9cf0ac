import random

from kafka.partitioner.default import murmur2

from rotation_advisor.service.kafka.client.partitioner import key_hashes


def test_every_key_is_hashed_as_the_clients_java_compatible_partitioner_hashes_it():
    rng = random.Random(0)
    keys = [rng.randbytes(rng.randrange(60)) for _ in range(2000)]

    assert key_hashes(keys) == [murmur2(key) & 0x7FFFFFFF for key in keys]
    assert key_hashes([]) == []
