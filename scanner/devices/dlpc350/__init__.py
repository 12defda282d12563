"""Driver for the LightCrafter 4500 and its DLPC350. It has not met hardware."""
