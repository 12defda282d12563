"""The black frames that fill up a LightCrafter's sequence. They count towards its duty cycle.

The rule is from TI's ALC SDK and GUI: patterns fill 1, 2 or 4 buffers of 24 bit planes equally.
"""


def buffered_patterns(bit_depth: int) -> int:
    """How many patterns fit the controller's 96 planes. Depths 5 and 7 take a plane more."""
    return 96 // (bit_depth + (bit_depth in (5, 7)))


def padded_count(count: int, bit_depth: int) -> int:
    """The smallest legal pattern count that is at least `count`. No rule is known beyond 96 planes."""
    for buffers in (1, 2, 4):
        if 4 * count <= buffers * buffered_patterns(bit_depth):
            return count + -count % buffers
    return count
