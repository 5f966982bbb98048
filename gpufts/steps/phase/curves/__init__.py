"""The smooth curves that stand for a measured phase."""
