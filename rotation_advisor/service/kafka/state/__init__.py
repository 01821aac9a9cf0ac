"""What the service stores in Kafka, and in which format."""
