"""Recordings played through the nodes."""
