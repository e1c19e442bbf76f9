"""ROS 2 nodes: the only code that imports ROS. Their topics and parameters are public, the Python is not."""
