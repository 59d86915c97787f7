"""What the holder may do and what that pays, however the underlying moves."""
