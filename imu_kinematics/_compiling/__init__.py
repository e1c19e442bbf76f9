"""Starting with an empty cache: kernels run as plain Python while another process compiles them."""
