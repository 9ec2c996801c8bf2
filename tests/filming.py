"""Films in which every frame and every beep tells the moment at which it was recorded."""

from fractions import Fraction

import av
import numpy as np

FPS, SOUND_HZ, BEEP_EVERY_S = 10, 16000, 3
_BITS, _BAR, _HEIGHT = 12, 8, 32


def shoot(
    path,
    from_s,
    to_s,
    *,
    codec="libx264",
    sound="aac",
    stamped_from_s=0,
    stated_fps=FPS,
    tags=None,
    height=_HEIGHT,
    container=None,
    **options,
):
    """The scene from `from_s` to `to_s`; `options` go to the picture's encoder."""
    muxing = {"movflags": "use_metadata_tags"} if tags else {}
    with av.open(str(path), "w", container, muxing) as file:
        file.metadata.update(tags or {})
        cuts = {} if codec in ("mjpeg", "libx265") else {"sc_threshold": "0"}
        picture = file.add_stream(codec, stated_fps, {"g": "20"} | cuts | options)
        encoder = picture.codec_context
        encoder.width, encoder.height, encoder.thread_count = _BITS * _BAR, height, 1
        encoder.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        track = sound and file.add_stream(sound, SOUND_HZ, layout="mono", bit_rate=32_000)
        for count, number in enumerate(range(round(from_s * FPS), round(to_s * FPS))):
            frame = av.VideoFrame.from_ndarray(_bars(number, height), "gray")
            frame.pts = count + round(stamped_from_s * stated_fps)
            frame.time_base = Fraction(1, stated_fps)
            file.mux(picture.encode(frame))
            if track:
                file.mux(track.encode(_heard(number, count / FPS + stamped_from_s)))
        file.mux([*picture.encode(), *(track.encode() if track else ())])
    return path


def _bars(number, height):
    row = np.repeat(30 + 190 * (number >> np.arange(_BITS) & 1), _BAR)
    return np.tile(row.astype(np.uint8), (height, 1))


def _heard(number, stamp_s):
    """One frame's length of faint hum, or of a beep."""
    level = 0.5 if number and number % (BEEP_EVERY_S * FPS) == 0 else 0.005
    wave = level * np.sin(2 * np.pi * 500 * np.arange(SOUND_HZ // FPS) / SOUND_HZ)
    frame = av.AudioFrame.from_ndarray(wave[None].astype(np.float32), "flt", "mono")
    frame.sample_rate, frame.pts = SOUND_HZ, round(stamp_s * SOUND_HZ)
    frame.time_base = Fraction(1, SOUND_HZ)
    return frame


def recorded_s(frame):
    """The moment that a decoded frame shows."""
    row = frame.to_ndarray(format="gray")[8]
    bits = row[((np.arange(_BITS) + 0.5) * len(row) / _BITS).astype(int)] > 128
    return int(bits @ 2 ** np.arange(_BITS)) / FPS


def onsets_s(loud, rate_hz):
    """When each beep begins, given which samples are loud."""
    times = np.flatnonzero(loud) / rate_hz
    return times[np.diff(times, prepend=-1) > 0.5]


def beeps_s(from_s, to_s):
    times = np.arange(BEEP_EVERY_S, to_s, BEEP_EVERY_S)
    return times[times > from_s]


def turn(path, turns):
    """Give an MP4 the display matrix of so many quarter turns to the left."""
    cos, sin = (round(wave(turns * np.pi / 2)) << 16 for wave in (np.cos, np.sin))
    content = bytearray(path.read_bytes())
    at = content.index(b"tkhd") + 44
    content[at : at + 20] = np.array([cos, -sin, 0, sin, cos], ">i4").tobytes()
    path.write_bytes(content)
    return path
