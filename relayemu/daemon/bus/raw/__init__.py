"""A simulator's raw link. Its code is compiled apart, and only for a relay that has one."""
