"""What the steps on timelines know of the mirror, the clocks and the detectors. It is found once, on the host."""
