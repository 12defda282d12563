"""Driver for the LightCrafter 6500 and its DLPC900. It has not met hardware."""
