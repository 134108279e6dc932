"""The built-in detectors by name. Each is an options class whose instances are detectors."""

from detector.fused.detector import Fused
from detector.gf_step import GfStep
from detector.mw_window import MwWindow
from detector.turboedit import TurboEdit
from detector.turboedit_varec import TurboEditVarec
from detector.varec import Varec

BuiltinDetector = Varec | TurboEdit | GfStep | MwWindow | Fused

BUILTIN_DETECTORS: dict[str, type[BuiltinDetector]] = {
    "varec": Varec,
    "turboedit": TurboEdit,
    "turboedit+varec": TurboEditVarec,
    "gf-step": GfStep,
    "mw-window": MwWindow,
    "fused": Fused,
}
