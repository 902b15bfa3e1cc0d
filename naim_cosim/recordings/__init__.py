"""Files to signals.

`formats` reads a file into the `model`, and `channels` and `timing` make sense of it. From these,
`measurement` makes what detectors watch, and `ambient` what drives a plant.
"""
