"""Self-contained HTML pages about a run or a calibration. Nothing here is public."""
