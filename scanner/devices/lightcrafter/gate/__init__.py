"""The safety gate, which every command passes on its way to the wire.

`state` pictures the device, `current_limits` gives the highest current for a picture, `decision` judges a
command by the pictures it may lead to and `verdict` puts one into words, all free of I/O. `interlock`
reads the device, applies the decision and corrects what could not be foreseen.
"""
