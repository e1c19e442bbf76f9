"""Rate integration, dead reckoning and the pose filter. Their public names are in `orientation`."""
