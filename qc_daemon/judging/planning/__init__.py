"""What a policy costs, and what it lets through."""
