"""The way in: the only place that decides what a path is, and opens it as a recording, points or a mesh."""
