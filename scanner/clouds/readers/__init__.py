"""One reader for each format: from a file's bytes to its raw geometry, and the unit that it states, if any.

A reader's `CloudFileError` goes on from the file's name. Any other error means that the file is damaged.
"""
