"""The way to the safety gate, which every command takes before it reaches the wire.

`state` pictures the device, `light` gives `scanner.safety.gate` the limits and the light of a picture, and
`decision` says which pictures a command may lead to, all free of I/O. `interlock` reads the device,
applies the decision and corrects what could not be foreseen.
"""
