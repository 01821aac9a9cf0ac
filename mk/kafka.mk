# Targets that need Apache Kafka.
