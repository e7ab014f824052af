"""Rarefy."""
