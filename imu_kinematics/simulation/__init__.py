"""An arm, IMUs and a whisker with known truth. Private: it serves the demo and the tests."""
