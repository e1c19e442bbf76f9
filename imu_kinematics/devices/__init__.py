"""Serial protocols: bytes in, samples out. It needs no ROS."""
