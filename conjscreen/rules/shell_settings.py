"""Shell sampling as the settings ask for it and the reports show it."""

from conjscreen.arrays import Floats
from conjscreen.rules.settings import Settings
from conjscreen.sampling.shells import Shells, WindowProbability


def shells_of(settings: Settings) -> Shells:
    return Shells(
        settings.wpc_shells, settings.wpc_points, settings.wpc_cutoff, settings.wpc_directions, settings.wpc_replicates
    )


def window_columns(result: WindowProbability) -> dict[str, float | bool]:
    value, low, high = result.window[:, -1]
    return {
        "wpc": value,
        "wpc_low": low,
        "wpc_high": high,
        "kpc_max": result.kinematic[0].max(),
        "wpc_unresolved": not result.resolved,
    }


def waveform_columns(result: WindowProbability) -> dict[str, Floats]:
    """Each waveform over `result.times`, and the ends of its interval."""
    waveforms, ends = {"kpc": result.kinematic, "wpc": result.window}, ("", "_low", "_high")
    return {name + end: values for name in waveforms for end, values in zip(ends, waveforms[name], strict=True)}
