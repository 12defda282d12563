"""``scanner app``: a local page over the Python API, to aim, calibrate, scan and look."""
