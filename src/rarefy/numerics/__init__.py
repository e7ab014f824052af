"""Numerics that several stages share."""
