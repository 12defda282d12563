"""What to change when pixels are rejected."""

from collections.abc import Mapping

ADVICE = {
    "shadow": "Too little of the projector's light came back. Raise the exposure, or dim the room.",
    "saturated": "The camera clipped. Lower the exposure or the gain.",
    "codes_disagree": (
        "The blocks gave different positions. Check that scan.toml lists the frames as they were shown, "
        "that nothing moved, and for reflections between surfaces."
    ),
    "off_epipolar_line": "Rows and columns do not fit the rig. Check it, or calibrate again.",
    "flying_pixel": "They are out of line with their neighbours. scanner reconstruct has --keep-flying.",
    "out_of_range": (
        "They fall outside the projector's image or the depth range. Check the range, the projector's size "
        "and the direction of the rig's transform."
    ),
    "no_match": (
        "The second camera did not see the same light in exactly one place. Check that both cameras see "
        "the surface, that they are listed in the rig's order, and the direction of the rig's transform."
    ),
    "ghost": (
        "Light that bounced between surfaces may have decided their code. Scan with the codec micro, "
        "whose stripes are all fine, or turn the part or coat it matte. If nothing there reflects, check "
        "that scan.toml lists the frames as they were shown."
    ),
    "removed": "They were background or backdrop, or lay outside the box or apart, so were removed as asked.",
}


def explain_rejections(rejected: Mapping[str, int]) -> str:
    """The counts, and advice on the reason that matters most.

    Most scenes have a dark background, so shadow comes first only when hardly anything was lit.
    """
    counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in rejected.items() if count)
    lit = {name: count for name, count in rejected.items() if name != "shadow"}
    main = max(lit, key=lit.__getitem__) if sum(lit.values()) > 0.01 * rejected["shadow"] else "shadow"
    return f"Rejected pixels: {counts}. {ADVICE[main]}"
