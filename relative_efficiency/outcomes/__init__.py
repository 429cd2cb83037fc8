"""How each kind of outcome is analysed. An estimand uses one."""
