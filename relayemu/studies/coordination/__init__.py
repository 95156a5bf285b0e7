"""Whether each backup waits long enough for its primary."""
