"""ROS messages as bytes, and the topics that carry them, for nodes and bags alike. It needs no ROS."""
