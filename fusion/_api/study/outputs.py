"""The methods of `Study` that hand it to readers and to other programs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fusion._api import reports
from fusion._api.arguments import PathLike
from fusion._api.extras import require
from fusion._api.study.contents import StudyContents
from fusion._export.media import request

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure

    from fusion._api.exporting import Exported


class StudyOutputs(StudyContents):
    def report(
        self,
        path: PathLike | None = None,
        *,
        pictures: bool = True,
        count_wake: bool = False,
        force: bool = False,
    ) -> Path:
        """Write the report, one HTML file that needs no network.

        Parameters
        ----------
        path
            By default beside the study, with the ending .html.
        pictures
            Include small pictures of the patient from the video.
        count_wake
            Also count events that lie wholly in wake.
        force
            Replace an existing file, though never a study or an input.

        Returns
        -------
        pathlib.Path
            The report.

        Raises
        ------
        InputError
            If the file exists, or cannot be written.

        Examples
        --------
        >>> study.report("plain.html", pictures=False).name
        'plain.html'
        """
        target = Path(path) if path else reports.beside(self.path)
        options = reports.Options(pictures, count_wake)
        reports.write(self._night, target, options, force=force, progress=self._progress)
        return target

    def figure(self) -> Figure:
        """Draw the night on one time axis, as in the report.

        Returns
        -------
        matplotlib.figure.Figure
            The x of each of its axes is seconds. It is not one of pyplot's figures.

        Examples
        --------
        >>> figure = study.figure()
        >>> line = figure.axes[0].axvline(1800)
        >>> figure.savefig("night.pdf")
        """
        from fusion._report.notebook import night_figure

        return night_figure(self._night)

    def to_mne(
        self,
        *,
        channels: Sequence[str] = (),
        scorings: Sequence[str] = (),
        from_s: float | None = None,
        to_s: float | None = None,
        rate_hz: float | None = None,
    ) -> mne.io.RawArray:
        """Hand the aligned signals to MNE-Python, on one grid in memory. It needs the extra `mne`.

        Parameters
        ----------
        channels, scorings, from_s, to_s, rate_hz
            As in `export`.

        Returns
        -------
        mne.io.RawArray
            Voltages are in volts, and scorings are annotations. Missing time is 0, under the
            annotation BAD_no_data.

        Raises
        ------
        InputError
            If MNE is not installed, or a channel or scoring matches nothing.

        Warns
        -----
        UserWarning
            For each doubt or caution of the export.

        Examples
        --------
        >>> study.to_mne(channels=["psg/Thorax"], scorings=["reference"], rate_hz=10).ch_names
        ['Thorax']
        """
        require("mne", "mne")
        from fusion._export.raw import to_raw

        chosen = self._selected(channels, scorings, from_s, to_s)
        raw = to_raw(chosen, rate_hz)
        for found in chosen.findings:
            if found.level != "note":
                warnings.warn(found.line, stacklevel=2)
        return raw

    def export(
        self,
        path: PathLike,
        *,
        content: Literal["signals", "events", "epochs", "profusion", "nsrr", "bids", "study"]
        | None = None,
        channels: Sequence[str] = (),
        scorings: Sequence[str] = (),
        span: Literal["reference", "all", "overlap"] = "reference",
        from_s: float | None = None,
        to_s: float | None = None,
        rate_hz: float | None = None,
        anonymize: bool = False,
        force: bool = False,
        sources: Sequence[str] = (),
        events: Sequence[str] = (),
        max_clips: int = request.USUAL_CLIPS,
        traces: bool = False,
        edf_name: bool = False,
        media: PathLike | None = None,
        subject: str | None = None,
        night: str | None = None,
        key: PathLike | None = None,
    ) -> Exported:
        """Write the study on the common clock, for other programs. Unaligned sources are left out.

        Parameters
        ----------
        path
            Its ending chooses the format: .edf, .bdf, .h5 or .parquet for signals; .csv or .xml for
            scorings; .mp4 or .mkv for the video, .wav for the sound, .vtt for subtitles.
        content
            What to write where the ending leaves a choice. "signals", "events" or "epochs" in
            .parquet, and the last two in .csv. "profusion" or "nsrr" in .xml. "study" writes a copy
            in .h5 that opens as a study. With "bids", `path` is the folder of a new or an existing
            data set.
        channels
            Labels, sources or SOURCE/LABEL, with wildcards if you like. By default all.
        scorings
            Those to write; by default all. XML holds one.
        span
            The time that is written: that of the "reference", that of "all" sources together, or
            the "overlap" that all of them share.
        from_s, to_s
            Narrow that time, in seconds on the reference clock.
        rate_hz
            Samples a second of the one grid in .h5 and .parquet; by default the highest rate among
            the channels. In EDF each signal keeps its own.
        anonymize
            Build the file from fields that are known to be harmless, with a pseudonym and moved
            dates; docs/sharing.md lists them. Video and sound are refused.
        force
            Replace an existing file, though never an input or a study that holds a person's work.
        sources
            For video and sound: the camera, the microphone, or one of each.
        events
            For video: write a clip with traces for each event of these types, or for the
            "disagreements".
        max_clips
            Of more such events than this, take some from all over the night.
        traces
            For video: draw signals beneath the picture.
        edf_name
            For video: add the start to the name, by the EDF+ convention.
        media
            The folder to which video or sound files have moved.
        subject, night
            Whose night it is, and which, for BIDS and for pseudonyms. By default as the study says.
        key
            The table of pseudonyms; by default one among the user's settings.

        Returns
        -------
        list of str
            What you should know of the export, such as what the format cannot hold. Its attribute
            `files` has the paths that were written.

        Raises
        ------
        InputError
            If the file exists, an option does not suit the format, or a name matches nothing.

        Examples
        --------
        >>> said = study.export("night.edf")
        >>> [file.name for file in said.files]
        ['night.edf']
        >>> said = study.export("part.parquet", channels=["video"], to_s=600, rate_hz=10)
        """
        from fusion._api import exporting

        folder = None if media is None else Path(media)
        return exporting.export(
            exporting.named(self._night, subject, night, guess=False),
            Path(path),
            content,
            rate_hz,
            request.Request(sources, events, max_clips, traces, edf_name, folder),
            channels=channels,
            scorings=scorings,
            extent=span,
            from_s=from_s,
            to_s=to_s,
            anonymize=anonymize,
            key=Path(key) if key else None,
            force=force,
            progress=self._progress,
        )
