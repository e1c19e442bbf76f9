"""Following a calibrated arm, sample by sample."""
