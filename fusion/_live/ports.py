"""A serial port that never raises once it is open, and comes back by itself."""

from __future__ import annotations

import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from fusion._api import extras
from importers import InputError

if TYPE_CHECKING:
    from serial import Serial

_RETRY_S = 0.5
_WRITE_S = 0.25


class Port(Protocol):
    def read(self) -> bytes: ...
    def write(self, content: bytes) -> None: ...


class SerialPort:
    """`read` waits at most `wait_s`. What is written while the link is down is dropped."""

    def __init__(self, name: str, baud: int, wait_s: float) -> None:
        extras.require("live", "serial")
        self._name, self._baud, self._wait_s = name, baud, wait_s
        self._closed = threading.Event()
        try:
            self._link: Serial | None = self._opened()
        except (OSError, ValueError) as error:
            remedy = "Switch the device on, pair or plug it in, and close any program that uses it."
            with suppress(OSError, AttributeError):  # the system may lack the means to list them
                from serial.tools.list_ports import comports

                ports = ", ".join(port.device for port in comports()) or "none"
                remedy += f" This computer's serial ports are: {ports}."
            raise InputError(name, f"this serial port cannot be opened ({error})", remedy) from None
        # Opening a Bluetooth port can take seconds, in which the other link must go on.
        self._keeper = threading.Thread(target=self._keep_open, daemon=True)
        self._keeper.start()

    def read(self) -> bytes:
        if link := self._link:
            try:
                return link.read(max(1, link.in_waiting))
            except OSError:
                self._drop(link)
        else:
            self._closed.wait(self._wait_s)
        return b""

    def write(self, content: bytes) -> None:
        if link := self._link:
            try:
                link.write(content)
            except OSError:
                self._drop(link)

    def close(self) -> None:
        self._closed.set()
        self._keeper.join(_RETRY_S)
        if link := self._link:
            with suppress(OSError):
                link.close()

    def _opened(self) -> Serial:
        from serial import Serial

        return Serial(
            self._name, self._baud, timeout=self._wait_s, write_timeout=_WRITE_S, exclusive=True
        )

    def _drop(self, link: Serial) -> None:
        with suppress(Exception):  # a dead POSIX port raises termios.error, which is no OSError
            link.reset_output_buffer()
        with suppress(OSError):
            link.close()
        self._link = None

    def _keep_open(self) -> None:
        while not self._closed.wait(_RETRY_S):
            if self._link is None:
                with suppress(Exception):
                    self._link = self._opened()
