"""Samples, their stamps, and sensor calibration."""
