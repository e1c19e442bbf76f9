"""What is kept of a wearer between starts. It needs no ROS."""
