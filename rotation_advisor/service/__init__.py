"""The long-running service, on Kafka or on a followed file."""
