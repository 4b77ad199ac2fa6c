"""Plans for life tests: to demonstrate a reliability, or to estimate one."""
