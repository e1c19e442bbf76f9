"""LP-Research's LPMS sensors, which speak LPBUS."""
