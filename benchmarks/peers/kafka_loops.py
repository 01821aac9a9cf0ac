"""Bare kafka-python loops. Usage: copy|parse ADDRESS INPUT OUTPUT COUNT. Prints the seconds taken.

Each is tuned as far as the client's settings go, and timed from its first record.
"""

import json
import sys
import time

from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata

mode, address, source, sink, count = sys.argv[1:]
consumer = KafkaConsumer(
    source,
    bootstrap_servers=address,
    group_id=sink,
    isolation_level="read_committed",
    enable_auto_commit=False,
    auto_offset_reset="earliest",
    max_poll_records=5000,
    metrics_enabled=False,
)
consumer.partitions_for_topic(source)
if mode == "copy":
    producer = KafkaProducer(
        bootstrap_servers=address,
        transactional_id=sink,
        batch_size=256 * 2**10,
        linger_ms=20,
        retry_backoff_ms=10,
        metrics_enabled=False,
    )
    producer.init_transactions()

done, began = 0, None
while done < int(count):
    polled = consumer.poll(1000)
    if not polled:
        continue
    began = began or time.perf_counter()
    done += sum(map(len, polled.values()))
    if mode == "copy":
        producer.begin_transaction()
        for records in polled.values():
            for record in records:
                producer.send(sink, record.value, record.key)
        ends = {p: OffsetAndMetadata(rs[-1].offset + 1, "", -1) for p, rs in polled.items()}
        producer.send_offsets_to_transaction(ends, consumer.group_metadata())
        producer.commit_transaction()
    else:
        for records in polled.values():
            for record in records:
                json.loads(record.value)
print(time.perf_counter() - began)
