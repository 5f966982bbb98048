"""Products as pictures: the HTML report, and the figures of `.plot()`.

A page stays under 15 MB, of which plotly.js takes 5. Its picker has at most 81 channels with 2²⁵ values together,
and those that failed worst take up to half of the places. As many as have 2²³ samples together are reduced a second
time, for their scans and phase. Maps are averaged down to 256 cells a side, or 256 by 512 for a series. A batch's
plots have 4,000 points and eight curves each, and it lists the first 200 failures.
"""
