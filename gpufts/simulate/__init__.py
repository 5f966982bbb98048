"""A forward model of a rapid-scan FTS with a known sky. It shares no maths with the steps that it tests.

The mirror starts and ends at rest, and turns in 0.5 s outside the range. Eight tones from 0.2 to 2 Hz disturb its
speed. Glitches ring through the detector's filters. The rates are fixed, so fringes above 40 Hz alias, as they
would in the instrument. Each effect in each channel has its own random stream, so turning glitches on leaves the
motion and the noise as they were. A test holds the float32 timelines to 2e-6 of the burst against a state-space
solution.
"""

from gpufts.simulate.observation import simulate
from gpufts.simulate.sky import Gaussian, Line, Sky, Tabulated
from gpufts.simulate.truth import Simulation

__all__ = ["Gaussian", "Line", "Simulation", "Sky", "Tabulated", "simulate"]
