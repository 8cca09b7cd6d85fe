"""What a product carries from one batch to the next: its retained unit, control charts and alarms."""
