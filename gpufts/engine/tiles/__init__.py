"""Running a plan a few channels at a time: on threads, on a device or on a cluster."""
