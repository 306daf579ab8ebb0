"""The `gwgen` command. Each sub-command imports what it needs only when it runs."""
