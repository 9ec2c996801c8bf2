"""Video becomes breathing, movement and a few slow signals; the frames stay outside the study.

Time: `footage` lays `clips` on one clock, and `decoding` shares its `spans` out among the cores,
keeps `checkpoints` and closes the `seams`. Each frame: `pictures` reduces it, `shifts` measures its
tiles. Every few minutes: `tracking` cuts `pieces`, in whose `scene` the camera's `sway` is taken
out and `regions` are found, given a `quality` and followed. The whole night: `sleepers` chooses the
patient, and `signals`, `stills` and `advice` are what `reader` hands on.
"""
