"""A station's instruments: their tables, drivers, simulators and connections."""
