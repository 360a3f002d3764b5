"""Pattern files: opening, converting and comparing them, and using them as probes."""
