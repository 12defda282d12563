"""Scripts that build the manual. They are not installed with the package."""
