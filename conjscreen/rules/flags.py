"""The flags: what each means, what to do about it, and which are usage violations."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from conjscreen.arrays import Bools
from conjscreen.formats.arrow import Table
from conjscreen.rules.declarations import Flag, Metric

FLAGS = {
    "v_metric_exceeded": Flag(
        True,
        "2D Pc changes so much across the encounter that it may be far too low.",
        "Act on pc, not on pc_2d or the provider's number.",
    ),
    "pc_2d_inaccurate": Flag(
        True,
        "The better estimate differs from pc_2d by more than the tolerance.",
        "Act on pc. Confirm it with --metrics +mc if it changes the decision.",
    ),
    "extended_encounter": Flag(
        True,
        "The encounter is too slow or long to be taken as a straight line, or the objects meet again in this orbit.",
        "Act on pc if its method is nc or mc. For the passes before and after, screen the ephemerides with `eph`.",
    ),
    "covariance_npd": Flag(
        True,
        "A position covariance is not positive semi-definite, and was repaired.",
        "Ask the provider for a new orbit solution, and treat pc as rough.",
    ),
    "covariance_missing": Flag(
        True,
        "A covariance is absent or zero.",
        "Ask for one. For a message, pc is a worst case or the provider's; for an ephemeris, "
        "assume sigmas with --primary-sigma or --secondary-sigma.",
    ),
    "covariance_default": Flag(
        True,
        "A covariance is a placeholder of about ten Earth radii.",
        "Ask for tracking of that object. Until then pc is a worst case, or the provider's.",
    ),
    "not_converged": Flag(
        True,
        "An iteration, integral or sampling missed its tolerance or reached its bound, an orbit is unbound, "
        "or the rate is still high at the window's edge.",
        "What failed did not lower pc. Try a wider --window, more mc_max_draws, or the ephemerides.",
    ),
    "window_misses_peak": Flag(
        True,
        "The most likely collision lies outside --window, so nc, pc_mc and wpc say little of the event.",
        "pc is from the automatic window instead. Widen --window past peak_offset_s, or leave it out.",
    ),
    "linearisation_poor": Flag(
        True,
        "The orbits that collide bend away from the linear model, so even the curved estimate and nc may be off. "
        "The usual cause is a long in-track sigma without its velocity correlations.",
        "Ask for the full covariance. For a message, confirm pc with --metrics +mc.",
    ),
    "earth_orientation_missing": Flag(
        True,
        "Mixed frames needed Earth orientation beyond the table. One second of UT1 is 500 m.",
        "Pass a current file with --eop, or upgrade astropy-iers-data.",
    ),
    "earth_orientation_stale": Flag(
        True,
        "Mixed frames needed Earth orientation that was predicted over 55 days ahead, and may be metres off.",
        "Pass a current file with --eop, or upgrade astropy-iers-data.",
    ),
    "metric_failed": Flag(
        True,
        "A metric could not be computed for this row; `error` says which and why.",
        "Mend the cause, or report it to the metric's author. The other columns stand.",
    ),
    "sampling_inadequate": Flag(
        True,
        "The ephemeris has too few steps or digits, or a covariance record that contradicts its neighbour: other "
        "interpolations move pc by over 20%.",
        "Get sound tables with shorter steps and ten digits before acting on pc.",
    ),
    "coverage_gap": Flag(
        True,
        "Part of the interval has no states or no covariance, and cannot be shown to be harmless. A closest approach "
        "in it is a guess, from coasting.",
        "Get whole, current files that cover it, or narrow --start and --stop.",
    ),
    "velocity_covariance_missing": Flag(
        False,
        "The velocity terms of a covariance are absent, zero or impossible, and were inferred from its position terms.",
        "Beside a usage violation, pc can be ten times off. Ask for the 6x6 covariance.",
    ),
    "message_cut_short": Flag(
        False,
        "The first object has its whole covariance and the second does not, as when a file is cut short.",
        "Fetch the message again. Until then a green that is in doubt is unknown.",
    ),
    "covariance_rounded": Flag(
        True,
        "A covariance is printed with too few digits to hold its thinnest direction, and this row may depend on it.",
        "Ask for ten significant digits or more.",
    ),
    "state_rounded": Flag(
        True,
        "The states are printed with so few digits that the probability could be over a tenth off.",
        "Get the message as it was issued, with positions to the millimetre.",
    ),
    "covariance_uncorrelated": Flag(
        False,
        "A covariance has no correlation between position and velocity, and this row may depend on that.",
        "No orbit solution gives such a matrix. Ask for the full one.",
    ),
    "velocity_covariance_repaired": Flag(
        False,
        "The velocity terms of a covariance contradict its position terms, and gave way to them.",
        "This matters little for a fast encounter. For a slow one, ask for a new orbit solution.",
    ),
    "dilution": Flag(
        False,
        "A smaller covariance would give a higher Pc.",
        "A low pc may reflect poor tracking, not safety. See pc_max, and watch the next update.",
    ),
    "collision_not_ruled_out": Flag(
        False,
        "The risk is below red, yet the p-value is at least alpha: the data are consistent with a hit.",
        "Keep the event under watch, and ask for more tracking.",
    ),
    "hbr_assumed": Flag(False, "A radius came from a default.", "Give the real size with --sizes or --hbr."),
    "inconsistent_message": Flag(
        False,
        "The stated miss distance or speed disagrees with the states.",
        "The worse of the two verdicts holds. Check the message's units and frames with its provider.",
    ),
    "provider_pc_differs": Flag(
        False,
        "The stated Pc matches neither the circle nor the square on the message's own radius.",
        "The provider probably used another radius or method. Compare pc_provider with pc_2d and pc_square.",
    ),
    "update_rejected": Flag(
        False,
        "The newest message on this event, or the file of one of its objects, was rejected, so its risk is unknown.",
        "Mend it or fetch it again; `conjscreen show` on a message's source says what is wrong.",
    ),
    "no_longer_updated": Flag(
        False,
        "The source has sent other events of this satellite since, but not this one. Providers send no all-clear.",
        "It has probably left the provider's volume, though a few come back red. --current-only leaves it out.",
    ),
    "sources_disagree": Flag(
        False,
        "Current sources give this event different colours. The highest stands.",
        "Ask which orbits each used. `conjscreen events --plot` shows every message.",
    ),
    "outdated_source_higher": Flag(
        False,
        "A source that no longer updates this event last gave it a higher colour.",
        "Ask that provider whether it dropped the event, or lost track of it.",
    ),
    "element_set_red": Flag(
        False,
        "Element sets make this event red. A source with a real covariance gives a lower colour, and that stands.",
        "Check that this source is recent, and that it knew of any burn.",
    ),
    "left_volume": Flag(
        False,
        "An earlier screening reported this event, and the pair now passes outside the volume. This row is that pass.",
        "Nothing, so long as the files show the path that will be flown.",
    ),
    "same_object": Flag(
        False,
        "The secondary has the primary's identity. It was skipped, unless that would have left no pair.",
        "If they are two objects, give each its own identifier.",
    ),
    "no_state": Flag(
        False, "A summary row without state vectors.", "pc is the provider's, unchecked. Get the full message."
    ),
    "wpc_unresolved": Flag(
        False,
        "Too few shell points hit so thin a target: wpc is null, and only wpc_high stands.",
        "For a message use --metrics +mc. For ephemerides use the bounds, or raise wpc_points.",
    ),
    "wpc_inconsistent": Flag(
        False,
        "A covariance grows by uncertain drag or process noise, which draws cannot follow, or sampling contradicts the "
        "bounds. wpc is null.",
        "Use pc_lower and pc_upper.",
    ),
    "sampling_coarse": Flag(
        False,
        "The ephemeris's steps are so long that interpolating could move pc by over 5%.",
        "Prefer tables with shorter steps.",
    ),
    "ephemeris_discontinuity": Flag(
        False,
        "The states jump inside a segment. Nothing was interpolated across the jump: each side coasts into that step.",
        "Check whether it is a burn or the join of two predictions.",
    ),
    "mass_unknown": Flag(
        False,
        "An object's mass is not known, so the consequence of a collision is null.",
        "Pass --primary-mass, or a --sizes table with a Mass column.",
    ),
    "flying_together": Flag(
        False,
        "The objects stay near each other. This row is their closest pass, and stands for all.",
        "Act on pc, which is at least Eph-Pc's total. `conjscreen eph --plot` shows when the risk arises.",
    ),
    "pair_total_higher": Flag(
        False,
        "The pair meets again and again, and its total, pair_pc, is in a higher colour than any one pass.",
        "Act on pair_pc.",
    ),
    "approach_at_edge": Flag(
        False,
        "An ephemeris or the screened span starts or ends here, and the objects come closest just outside it.",
        "pc is for that closest approach. Get ephemerides that cover it.",
    ),
    "covariance_assumed": Flag(
        False,
        "An orbit has no covariance. The sigmas that you gave stand in for it, or for an element set those of a model.",
        "pc is only as good as those sigmas. Try others.",
    ),
    "element_set": Flag(
        False,
        "An object is on its element set, which may be kilometres off. pc is a rough estimate on assumed errors.",
        "Do not burn on it. If it is red, ask the catalogue's provider or the object's operator for better data.",
    ),
    "set_cannot_clear": Flag(
        False,
        "The pass is within four sigmas of a hit, so element sets cannot clear it. pc is raised to yellow.",
        "Watch it from night to night, as the sets get fresher.",
    ),
    "slow_on_sets": Flag(
        False,
        "The objects stay near each other, and element sets give no probability for that. pc is set to "
        "yellow, and the true risk may be far higher.",
        "Unless the two are docked, ask the other operator for an ephemeris.",
    ),
}


WARNED_OF = ("earth_orientation_missing", "earth_orientation_stale")
"""Their cure is the user's and lasting, so even a quiet run tells of them."""


def known_flags(metrics: Sequence[Metric]) -> dict[str, Flag]:
    return FLAGS | {name: flag for metric in metrics for name, flag in metric.flags.items()}


def flag_columns(raised: Mapping[str, Bools], size: int, known: Mapping[str, Flag] = FLAGS) -> Table:
    """`flags` and `usage_violation`, from where each flag is raised."""
    names = [name for name in known if np.any(raised.get(name, False))]
    marks = np.zeros((size, len(names) + 1), bool)  # one spare, so that a row has bytes to be compared by
    for place, name in enumerate(names):
        marks[:, place] = raised[name]
    _, first, which = np.unique(marks.view(f"V{marks.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    lists = np.fromiter((tuple(itertools.compress(names, row)) for row in marks[first].tolist()), object, len(first))
    violations = [place for place, name in enumerate(names) if known[name].violation]
    return {"flags": lists[which], "usage_violation": np.asarray(marks[:, violations].any(axis=1))}
