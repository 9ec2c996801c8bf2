"""sleep-fusion: every recording of one night on one clock. Research software, not a medical device.

The names in `__all__` are the public API. All else, `importers` and `sync` too, is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fusion._names import claim_names as _claim_names
from fusion._version import __version__ as __version__

if TYPE_CHECKING:
    from fusion._api.checking import CameraCheck, check
    from fusion._api.comparison import Comparison
    from fusion._api.files import demo, draft_manifest, info, merge, methods
    from fusion._api.plug_ins import register
    from fusion._api.study import Study
    from fusion._cohort.command import Cohort, cohort
    from fusion._cohort.demo import demo_cohort
    from fusion._cohort.exporting import export_nights
    from fusion._cohort.fitting import Fit, fit
    from fusion._live.command import live
    from fusion._live.session import LiveStatus
    from fusion._nights.finder import NightFiles, Nights, find_nights
    from fusion._review.server import review
    from fusion._scoring.plug_ins import Method
    from fusion._worklist.command import desktop_shortcut, worklist
    from importers import Hints, InputError
    from importers.extensions.arrays import Signal, Source
    from importers.extensions.readers import Reader

_claim_names()

__all__ = [
    "CameraCheck",
    "Cohort",
    "Comparison",
    "Fit",
    "Hints",
    "InputError",
    "LiveStatus",
    "Method",
    "NightFiles",
    "Nights",
    "Reader",
    "Signal",
    "Source",
    "Study",
    "check",
    "cohort",
    "demo",
    "demo_cohort",
    "desktop_shortcut",
    "draft_manifest",
    "export_nights",
    "find_nights",
    "fit",
    "info",
    "live",
    "merge",
    "methods",
    "register",
    "review",
    "worklist",
]

_HOMES = {
    "fusion._api.checking": ("CameraCheck", "check"),
    "fusion._api.comparison": ("Comparison",),
    "fusion._api.files": ("demo", "draft_manifest", "info", "merge", "methods"),
    "fusion._cohort.fitting": ("Fit", "fit"),
    "fusion._api.study": ("Study",),
    "fusion._cohort.command": ("Cohort", "cohort"),
    "fusion._cohort.demo": ("demo_cohort",),
    "fusion._cohort.exporting": ("export_nights",),
    "fusion._live.command": ("live",),
    "fusion._live.session": ("LiveStatus",),
    "fusion._nights.finder": ("NightFiles", "Nights", "find_nights"),
    "fusion._review.server": ("review",),
    "fusion._api.plug_ins": ("register",),
    "fusion._scoring.plug_ins": ("Method",),
    "fusion._worklist.command": ("desktop_shortcut", "worklist"),
    "importers": ("Hints", "InputError"),
    "importers.extensions.arrays": ("Signal", "Source"),
    "importers.extensions.readers": ("Reader",),
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, so that `--help` loads no heavy library."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'fusion' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
