# A demonstration on synthetic events: docker compose -f deploy/compose.yaml up --build
# Then open http://127.0.0.1:3000. Nothing here has a password, and nothing outlives `down`.
name: rotation-advisor

x-advisor: &advisor
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  command: [run, --config, /samples/advisor.toml]
  environment:
    ROTATION_ADVISOR_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
  volumes:
    - ../sample_events:/samples:ro
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: on-failure
  stop_grace_period: 30s
  depends_on:
    traffic:
      condition: service_completed_successfully

services:
  kafka:
    image: apache/kafka:4.1.1
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 20s
      retries: 10

  # A worker's host name is its id.
  advisor-1:
    <<: *advisor
    hostname: advisor-1

  advisor-2:
    <<: *advisor
    hostname: advisor-2

  # Creates the input topic and sends the sample log. Sent twice, it would be moved by two amounts
  # and count as more rotations, so a marker in the container lets it go only once.
  traffic:
    <<: *advisor
    entrypoint: [bash, -o, pipefail, -c]
    command:
      - >-
        test -e /tmp/sent ||
        python /sample_traffic.py < /samples/events.jsonl | rotation-advisor publish -
        && touch /tmp/sent
    volumes:
      - ../sample_events:/samples:ro
      - ./sample_traffic.py:/sample_traffic.py:ro
    read_only: false
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      kafka:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - "127.0.0.1:9090:9090"
    volumes:
      - ./prometheus:/etc/prometheus:ro

  grafana:
    image: grafana/grafana:11.6.0
    ports:
      - "127.0.0.1:3000:3000"
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rotation-advisor.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
