# Targets that need Apache Kafka, and so Java 17 and Maven.

PORT ?= 9092
BROKERS ?= 1

.PHONY: broker demo-kafka soak soak-cluster

broker: ## Run a throwaway Apache Kafka on 127.0.0.1 until stopped (PORT=9092 BROKERS=1)
	@exec $(PYTHON) -m tools.kafka.cluster --port $(PORT) --brokers $(BROKERS)

demo-kafka: $(ADVISOR) ## Run a broker and the service on the sample events, printing the advice
	@exec $(dir $(ADVISOR))python -m tools.kafka.demo

soak: $(READY) ## Kill workers at random under load, then compare with replay (KILLS=50 SEED=1)
	$(BIN)/pytest -m long -s tests/service/kafka/test_soak.py

soak-cluster: $(READY) ## Fail workers, brokers and the network on three brokers (FAULTS=300 SEED=1)
	FAULTS=$(or $(FAULTS),300) $(BIN)/pytest -m long -s tests/service/kafka/cluster/test_soak.py
