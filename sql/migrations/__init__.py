"""Numbered steps that bring a store to the current format. A released step never changes."""
