"""The `tradeoff` command: what steadiness costs on the user's own data."""
