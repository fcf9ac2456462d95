"""The designkit command."""
