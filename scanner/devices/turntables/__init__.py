"""Turntables: one turned by hand, and those whose firmware takes G-code over a serial port."""
