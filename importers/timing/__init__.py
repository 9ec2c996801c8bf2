"""Time as cameras and recorders write it: one logic for picture and sound, wherever they are read.

`survey` finds out once how a file's stamps become time, and the clip keeps the answer. `packets`
applies it. `starts` and `placing` put a device's clips on one clock.
"""
