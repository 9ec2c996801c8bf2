"""Methods as their papers give them, so that a lab can reproduce one."""
