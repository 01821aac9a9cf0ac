global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files:
  - alerts.yml

scrape_configs:
  # One job for each group of workers: the dashboard and the alerts tell groups apart by it.
  - job_name: rotation-advisor
    static_configs:
      - targets: ["advisor-1:9464", "advisor-2:9464"]
