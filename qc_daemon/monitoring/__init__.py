"""What people and Prometheus see of the line: logs, metrics and control charts."""
