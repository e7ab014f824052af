"""A run: its configuration, the parts it may use, its stages, and its conclusion."""
