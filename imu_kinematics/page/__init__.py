"""The live page and its server. It needs no ROS."""
