apiVersion: 1
providers:
  - name: rotation-advisor
    type: file
    options:
      path: /etc/grafana/dashboards
