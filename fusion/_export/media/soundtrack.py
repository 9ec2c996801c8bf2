"""Sound as one unbroken stream: players count its samples, whatever its timestamps say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain
from math import ceil

import av
import numpy as np
from av.container import OutputContainer

from fusion._export.media.headers import Header
from fusion._export.media.retiming import Retiming, end_of
from fusion._export.media.waveform import LAYOUTS, on_clock
from importers import Clip
from importers.timing.packets import Timed, track

_AAC_SAMPLES = 1024  # in a packet
_AAC_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_LOWEST_COPIED_HZ = 16000  # below, half a packet is more than sound may be out of step
_LEAST_SLACK_S, _SLACK_PACKETS = 0.02, 0.55  # more than half, lest one be dropped and put back
_BITS_A_SAMPLE, _MOST_BITS_HZ = 4, 64_000  # for each channel
_ENCODERS = {"mp4": "aac", "matroska": "flac", "wav": "pcm_s16le"}


def obstacle(headers: Sequence[Header]) -> str | None:
    """Why the packets cannot be copied, if they cannot."""
    first = headers[0]
    if len({(h.sound_codec, h.sound_profile, h.rate_hz, h.channels) for h in headers}) > 1:
        return "it differs from clip to clip"
    if (first.sound_codec, first.sound_profile) != ("aac", "LC") or first.channels not in LAYOUTS:
        return f"it is {first.sound_codec}, and only plain AAC can be kept in step as it is"
    if first.rate_hz < _LOWEST_COPIED_HZ:
        return f"at {first.rate_hz} Hz its packets are too long to keep in step"
    return None


def copied(
    output: OutputContainer, clips: Sequence[Clip], header: Header, retiming: Retiming
) -> Iterator[Timed]:
    """Where it runs ahead a packet is dropped, and where it lags a silent one is put in."""
    stream = _added(output, "aac", header.rate_hz, header.channels)
    tick, length_s = Fraction(1, header.rate_hz), _AAC_SAMPLES / header.rate_hz
    slack = max(_LEAST_SLACK_S / length_s, _SLACK_PACKETS)
    total = ceil(retiming.duration_s / length_s)

    def packets() -> Iterator[Timed]:
        silent, count = _silent_packet(header), -1  # the first only primes the decoder
        for time_s, content in chain(_heard(clips, retiming), [(total * length_s, b"")]):
            due = time_s / length_s
            while count < total and count <= due + slack:
                lagging = count < due - slack
                packet = av.Packet(silent if lagging else content or silent)
                packet.stream, packet.time_base, packet.duration = stream, tick, _AAC_SAMPLES
                packet.pts = packet.dts = count * _AAC_SAMPLES
                packet.is_keyframe = True
                yield count * length_s, packet
                count += 1
                if not lagging:
                    break

    return packets()


def silence(output: OutputContainer, retiming: Retiming) -> Iterator[Timed]:
    return copied(output, (), Header(rate_hz=_AAC_RATES_HZ[0], channels=1), retiming)


def _heard(clips: Sequence[Clip], retiming: Retiming) -> Iterator[tuple[float, bytes]]:
    """Each packet's time in the file, and its content without the header that streams add."""
    low_s, high_s, offset_s, slope = retiming.stretches[0]
    for clip in clips:
        end_s = min(end_of(clip), retiming.own_to_s)
        with track(clip, "audio", retiming.own_from_s) as sound:
            for own_s, packet in sound.packets:
                if own_s >= end_s:
                    break
                if not low_s <= own_s < high_s:
                    low_s, high_s, offset_s, slope = retiming.at(own_s)
                    if not low_s <= own_s < high_s:
                        continue
                if not packet.is_corrupt:
                    yield offset_s + own_s * slope, _bare(bytes(packet))


def _bare(content: bytes) -> bytes:
    """An ADTS header begins with twelve set bits, and is two bytes longer with a checksum."""
    if content[:2] >= b"\xff\xf0":
        return content[7 if content[1] & 1 else 9 :]
    return content


def _silent_packet(header: Header) -> bytes:
    encoder = av.CodecContext.create("aac", "w")
    encoder.sample_rate, encoder.layout = header.rate_hz, LAYOUTS[header.channels]
    encoder.format = "fltp"
    silence = np.zeros((header.channels, 4 * _AAC_SAMPLES), np.float32)
    frame = av.AudioFrame.from_ndarray(silence, "fltp", LAYOUTS[header.channels])
    frame.sample_rate = header.rate_hz
    return bytes(encoder.encode(frame)[-1])


def encoded(
    output: OutputContainer, clips: Sequence[Clip], headers: Sequence[Header], retiming: Retiming
) -> Iterator[Timed]:
    """At the clips' highest rate, in mono or stereo; without loss where the format allows."""
    codec, rate_hz = _ENCODERS[output.format.name], max(header.rate_hz for header in headers)
    channels = min(max(header.channels for header in headers), max(LAYOUTS))
    if codec == "aac":
        rate_hz = next((rate for rate in _AAC_RATES_HZ if rate >= rate_hz), _AAC_RATES_HZ[-1])
    stream, tick = _added(output, codec, rate_hz, channels), Fraction(1, rate_hz)

    def packets() -> Iterator[Timed]:
        count = 0
        for samples in on_clock(clips, retiming, rate_hz, channels):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "s16", LAYOUTS[channels])
            frame.sample_rate, frame.time_base, frame.pts = rate_hz, tick, count
            yield from ((count / rate_hz, packet) for packet in stream.encode(frame))
            count += len(samples)
        yield from ((count / rate_hz, packet) for packet in stream.encode())

    return packets()


def _added(output: OutputContainer, codec: str, rate_hz: int, channels: int) -> av.AudioStream:
    options = {"aac_coder": "fast"} if codec == "aac" else {}
    stream = output.add_stream(codec, rate_hz, options, layout=LAYOUTS[channels])
    assert isinstance(stream, av.AudioStream)
    if codec == "aac":
        stream.codec_context.bit_rate = channels * min(_BITS_A_SAMPLE * rate_hz, _MOST_BITS_HZ)
    return stream
