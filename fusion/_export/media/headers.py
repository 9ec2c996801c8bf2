"""How a clip's picture and sound are encoded, which decides whether they can be copied."""

from __future__ import annotations

from dataclasses import dataclass, replace

from importers import Clip
from importers.sound.streams import is_raw, raw_format
from importers.timing.containers import open_clip
from importers.timing.stamps import Stamps


@dataclass(frozen=True)
class Header:
    codec: str = ""
    width: int = 0
    height: int = 0
    settings: bytes = b""  # the decoder's
    period_s: float = 0.0
    reorder_depth: int = 0
    pixel_shape: float = 1.0  # width to height
    sound_codec: str = ""
    sound_profile: str = ""
    rate_hz: int = 0
    channels: int = 0


def header_of(clip: Clip) -> Header:
    if is_raw(clip):
        return Header(sound_codec="PCM", rate_hz=round(raw_format(clip)[1]), channels=1)
    with open_clip(clip) as container:
        header = Header()
        if clip.kind == "video":
            stream, pace = container.streams.video[0], clip.timing.pace if clip.timing else 1.0
            picture = stream.codec_context
            header = Header(
                picture.codec.canonical_name,
                picture.width,
                picture.height,
                picture.extradata or b"",
                Stamps(container, stream).period_s * pace,
                picture.reorder_depth,
                float(stream.sample_aspect_ratio or 1),
            )
        if clip.has_sound and (sound := container.streams.audio[0].codec_context):
            return replace(
                header,
                sound_codec=sound.codec.canonical_name,
                sound_profile=sound.profile or "",
                rate_hz=sound.sample_rate,
                channels=sound.channels,
            )
    return header
