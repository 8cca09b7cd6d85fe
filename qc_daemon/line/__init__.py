"""What a product carries from one batch to the next: its golden unit, control charts and alarms."""
