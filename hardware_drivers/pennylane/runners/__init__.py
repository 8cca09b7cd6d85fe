"""From requests to programs: a runner for each kind of test, and what they share."""
