"""The `spinelab` command."""
