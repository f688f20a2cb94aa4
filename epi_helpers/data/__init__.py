"""The pinned public series; what a series of counts is, and its faults."""
