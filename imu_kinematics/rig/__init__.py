"""A rig's description and its nodes' parameters. It needs no ROS."""
