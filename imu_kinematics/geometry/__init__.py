"""Rotations, rigid motion and attitude from vectors."""
