"""Setting up a live session, and running it."""

from __future__ import annotations

import ctypes
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fusion._files import check_target, locked
from fusion._live.controller import Schedule
from fusion._live.packets import Input
from fusion._live.ports import Port, SerialPort
from fusion._live.recorder import Recorder
from fusion._live.session import LiveStatus, Session
from fusion._live.stimulator import Stimulator, check_amplitude
from fusion._scoring import registry
from importers import InputError

if TYPE_CHECKING:
    from fusion._api.arguments import PathLike

_METHODS = ("pasithea-v1", "pasithea-v2")
_EMULATED_H = 4.0
_WATCH_S = 0.2


@dataclass(frozen=True)
class _Bench:
    source: Input
    now: Callable[[], float] = time.monotonic
    stimulator: Port | None = None


def live(
    output: PathLike | None = None,
    *,
    port: str | None = None,
    camera: int | None = None,
    replay: PathLike | None = None,
    emulate: str | None = None,
    source: str | None = None,
    speed: float = 1.0,
    hours: float | None = None,
    method: str = "pasithea-v2",
    parameters: Mapping[str, float | bool | str] | None = None,
    stimulator: str | None = None,
    arm: bool = False,
    amplitude: int = 80,
    lead_in_min: float = 60,
    on_min: float = 30,
    off_min: float = 30,
    baud: int = 115200,
    seed: int = 0,
    force: bool = False,
    watch: Callable[[LiveStatus], None] | None = None,
) -> LiveStatus:
    """Detect events as they happen, record, and drive a stimulator. For research and bench work.

    Give one of `port`, `camera`, `replay` and `emulate`. The session ends with its input, after
    `hours`, or on KeyboardInterrupt.

    Parameters
    ----------
    output
        An EDF file to record to.
    port
        A recorder's serial port, such as "COM3".
    camera
        A camera's number, from 0.
    replay
        A video, a recording or a study.
    emulate
        A simulated patient: "responder", "partial" or "non-responder".
    source
        Which source of a replay.
    speed
        Of a replay or an emulation, in times real time; 0 is as fast as it can.
    hours
        The longest that the session lasts.
    method
        "pasithea-v2" or "pasithea-v1".
    parameters
        The method's values by name, as `fusion.methods()` lists them.
    stimulator
        A stimulator's serial port.
    arm
        Nothing is sent to a stimulator unless this is true.
    amplitude
        Of a burst, in per cent; at most 80.
    lead_in_min, on_min, off_min
        Minutes without stimulation at the start, and then with and without it in turn.
    baud
        Of both serial links.
    seed
        Of the emulated patient.
    force
        Replace an existing output.
    watch
        Given the status five times a second. It may raise KeyboardInterrupt to stop.

    Returns
    -------
    LiveStatus
        How the session stood at its end.

    Raises
    ------
    InputError
        If the options contradict each other, the input cannot be opened, or the output exists.

    Examples
    --------
    >>> status = fusion.live("live.edf", emulate="responder", speed=0, hours=0.1)
    >>> round(status.time_s), status.bursts
    (360, 0)
    """
    try:
        if [port, camera, replay, emulate].count(None) != 3:
            raise ValueError("give exactly one input: --port, --camera, --replay or --emulate")
        _check_use(output, replay, emulate, speed, hours, stimulator, arm)
        if method not in _METHODS:
            raise ValueError(f"the method is {method!r}, but must be {' or '.join(_METHODS)}")
        values = registry.parameters(registry.method(method).parameters, parameters or {})
        if replay is None and (source or values.channel):
            raise ValueError("only a replay has a --source or a channel to choose")
        if seed < 0:
            raise ValueError("the seed is a number from 0 up")
        schedule = Schedule(lead_in_min, on_min, off_min)
        check_amplitude(amplitude)
    except ValueError as error:
        raise InputError(
            "live", str(error), "`sleep-fusion live --help` has the options."
        ) from None
    target = Path(output) if output else None
    with ExitStack() as stack:
        if target:
            if target.suffix.lower() != ".edf":
                raise InputError(target, "a live recording's name ends in .edf", "Rename it.")
            check_target(target, force=force, inputs=[Path(replay)] if replay else [])
            stack.enter_context(locked(target))
        if emulate is not None:
            hours = hours or _EMULATED_H
            bench = _emulated(stack, emulate, hours, speed, seed, target, force)
        elif port is not None:
            link = stack.enter_context(closing(SerialPort(port, baud, 0.05)))
            bench = _Bench(Recorder(port, link, time.monotonic))
        else:
            bench = _Bench(_filmed_or_stored(camera, replay, source, values.channel, speed))
        wire = bench.stimulator
        if stimulator:
            wire = stack.enter_context(closing(SerialPort(stimulator, baud, 0)))
        device = Stimulator(wire, amplitude) if wire and arm else None
        session = Session(
            bench.source, values, bench.now, output=target, stimulator=device, schedule=schedule
        )
        with _kept_awake(), closing(session), suppress(KeyboardInterrupt):
            _run(session, bench.source, (hours or math.inf) * 3600, watch)
        status = session.status()
    if status.time_s < 1:
        cause = "no data arrived" + " that is framed as docs/live.md says" * (port is not None)
        raise InputError(bench.source.name, cause, "Check the device, its link and its settings.")
    return status


def _check_use(
    output: PathLike | None,
    replay: PathLike | None,
    emulate: str | None,
    speed: float,
    hours: float | None,
    stimulator: str | None,
    arm: bool,
) -> None:
    faults = {
        "name the recording with -o night.edf": not output and not replay,
        "the speed is a number from 0 up": not 0 <= speed < math.inf,
        "only a replay or an emulation has a speed": speed != 1 and not (replay or emulate),
        "the hours are more than 0": hours is not None and not hours > 0,
        "a stimulator is driven only with --arm": stimulator and not arm,
        "--arm needs --stimulator PORT": arm and not (stimulator or emulate),
        "an emulation has its own stimulator": stimulator and emulate,
        "a real stimulator is driven only at speed 1": stimulator and speed != 1,
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(fault)


@contextmanager
def _kept_awake() -> Iterator[None]:
    """Windows goes to sleep when nobody touches it, whatever is being recorded."""
    if sys.platform == "win32":
        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        set_state(ctypes.c_uint(0x80000001))  # continuously, the system is required
        try:
            yield
        finally:
            set_state(ctypes.c_uint(0x80000000))
    else:
        yield


def _run(
    session: Session, source: Input, end_s: float, watch: Callable[[LiveStatus], None] | None
) -> None:
    watched_s = -math.inf
    for packet in source.packets():
        session.take(packet)
        if session.elapsed_s >= end_s:
            return
        if watch and time.monotonic() - watched_s >= _WATCH_S:
            watched_s = time.monotonic()
            watch(session.status())


def _filmed_or_stored(
    camera: int | None, replay: PathLike | None, source: str | None, channel: str, speed: float
) -> Input:
    from fusion._live import camera as cameras
    from fusion._live.replay import Replay, recording_in
    from importers.video.clips import is_video

    if replay is None:
        return cameras.from_device(camera or 0)
    if is_video(Path(replay)):
        return cameras.from_file(Path(replay), speed)
    return Replay(recording_in(Path(replay), source, channel), channel, speed)


def _emulated(
    stack: ExitStack,
    response: str,
    hours: float,
    speed: float,
    seed: int,
    target: Path | None,
    force: bool,
) -> _Bench:
    """When `stack` closes, the PSG that ran beside the recorder is written too."""
    from fusion._live.emulation import EmulatedRecorder, EmulatedStimulator
    from fusion._simulation.devices import DeviceClock, write_psg
    from fusion._simulation.patient import RESPONSES, Patient

    if response not in RESPONSES or hours > 24:
        remedy = f"Emulate up to 24 hours of one of: {', '.join(RESPONSES)}."
        raise InputError("live", f"{hours:g} hours of {response!r} cannot be emulated", remedy)
    patient = Patient(max(600, hours * 3600), response, seed)
    offset, drift, error = patient.rng.uniform([-60, -100, -200], [0, 100, 200]).tolist()
    clock = DeviceClock(hours * 3600, offset, drift, error)
    recorder = EmulatedRecorder(patient, clock, speed)
    if target:
        psg = target.with_name(f"{target.stem}-psg.edf")
        for path in (psg, psg.with_name(f"{psg.name}.XML")):
            check_target(path, force=force)

        def write() -> None:
            if not target.exists():
                return
            patient.finish(max(0.0, recorder.now()))
            write_psg(psg, patient)

        stack.callback(write)
    source = Recorder("the emulated recorder", recorder, recorder.now, clock.start)
    return _Bench(source, recorder.now, EmulatedStimulator(recorder))
