"""The metrics of a batch that need no sampling, as named arrays."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Floats, identity, matmul, matvec, norm, outer, take, transpose
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.files.text import key_name
from conjscreen.messages.batch import Batch
from conjscreen.messages.curvature import curved_estimates
from conjscreen.messages.track import Track
from conjscreen.metrics import bayes, mahalanobis, pc, pvalue
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.metrics.vmetric import log_pc_extrema, v_metrics
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair
from conjscreen.orbits.local import tnw_axes
from conjscreen.orbits.repair import is_indefinite
from conjscreen.rules.hard_body import hard_body

Arrays = dict[str, np.ndarray]

_LEAST_MASS = 1e-280  # too near underflow to divide by
_KM2_PER_M2 = 1e-6


def probability(batch: Batch) -> Arrays:
    """The metric pc: 2D Pc, its maximum, its value for a square, and whether the provider's differs."""
    plane = batch.plane
    messages = batch.messages
    settings = batch.settings
    radii = np.array([messages[f"{role}_exclusion_radius_m"] for role in OBJECTS])
    exclusion = np.where((radii > 0).all(axis=0), radii[0] + radii[1], np.nan)
    square = pc.pc_square(plane, np.where(np.isnan(exclusion), plane.radius, exclusion))
    largest = pc.pc_max(plane, batch.pc_2d)

    # The provider's probability is compared with ours at the message's own radius, and not at the user's.
    own_circle = batch.pc_2d
    own_square = square
    if settings.hbr_m is not None or batch.context.sizes:
        own_radius = hard_body(messages, settings, {}, None).radius
        own_circle = pc.pc_2d(replace(plane, radius=own_radius))
        own_square = pc.pc_square(plane, np.where(np.isnan(exclusion), own_radius, exclusion))
    stated = messages["pc_provider"]
    least_difference = np.minimum(np.abs(own_circle - stated), np.abs(own_square - stated))
    differs = least_difference > settings.provider_tolerance * stated
    return {
        "pc_2d": batch.pc_2d,
        "pc_max": largest,
        "pc_square": square,
        "pc_provider": stated,
        "dilution": pc.is_diluted(batch.pc_2d, largest),
        "provider_pc_differs": differs & (stated >= settings.negligible_pc),
    }


def mahalanobis_distances(batch: Batch) -> Arrays:
    """The metric mahalanobis: the miss in sigmas, and the bounds that it sets on Pc."""
    plane = batch.plane
    lower, upper = mahalanobis.pc_bounds(plane)
    return {
        "mahalanobis": norm(plane.whitened_miss),
        "mahalanobis_min": plane.mahalanobis_min,
        "mahalanobis_max": plane.mahalanobis_max,
        "confidence_no_collision": mahalanobis.confidence_no_collision(plane),
        "pc_lower_bound": lower,
        "pc_upper_bound": upper,
    }


def p_values(batch: Batch) -> Arrays:
    """The metric pvalue: the chance of so large a miss if the objects do collide, and an interval for the miss."""
    plane = batch.plane
    degrees = batch.settings.degrees_of_freedom
    low, high = pvalue.miss_interval(plane, batch.settings.alpha, degrees)
    return {
        "p_value": pvalue.p_value(plane),
        "p_obs": pvalue.p_obs(plane, degrees),
        "miss_ci_low_m": low,
        "miss_ci_high_m": high,
    }


def variation(batch: Batch) -> Arrays:
    """The metric vmetric: how much 2D Pc changes while the objects pass (Hall 2019)."""
    orbits = batch.orbits
    moving = np.isfinite(batch.half_width[orbits.rows])
    least, greatest = np.full((2, len(batch)), np.nan)
    rows = orbits.rows[moving]
    least[rows], greatest[rows] = log_pc_extrema(orbits.pair.take(moving), batch.half_width[rows])
    rows = orbits.rows[moving & orbits.repaired]
    if len(rows):  # the curve before repair counts too (eq. 6)
        first, second = (
            GaussianOrbit.from_state(take(track.state, rows), take(track.inertial(track.stated), rows))
            for track in batch.tracks
        )
        low, high = log_pc_extrema(OrbitPair(first, second, batch.radius[rows]), batch.half_width[rows])
        least[rows] = np.fmin(least[rows], low)
        greatest[rows] = np.fmax(greatest[rows], high)
    v, v_prime = v_metrics(batch.pc_2d, least, greatest)
    half_width = np.where(batch.covariances == 2, batch.half_width, np.nan)
    columns = {"v_metric": v, "v_prime": v_prime, "validity_half_width_s": half_width}
    failed = orbits.raised(moving) & np.isnan(v) & batch.within_reach
    flags = {
        "v_metric_exceeded": v > batch.settings.v_boundary,
        "not_converged": orbits.unbound | failed,
    }
    return columns | orbits.flags | flags


def curvature(batch: Batch) -> Arrays:
    """The metric nc: the curved estimate, and the rate integral where that is needed."""
    return batch.shared(curved_estimates)


def _screening_slice(batch: Batch) -> tuple[Floats, Floats]:
    """The Gaussian's mass within the encounter plane's slice of the screening volume, and the slice's area.

    The volume is the message's, or else that of the settings.
    """
    messages = batch.messages
    primary = batch.tracks[0]
    shape = np.array([key_name(name or "") for name in messages["screen_shape"]], "U16")
    frame = np.array([key_name(name or "") for name in messages["screen_frame"]], "U16")
    sides = [messages[f"screen_{axis}_m"] for axis in "xyz"]
    size = np.where(shape == "SPHERE", messages["screen_radius_m"], sides)
    stated = (
        (size > 0).all(axis=0)
        & np.isin(shape, ["ELLIPSOID", "BOX", "SPHERE"])
        & np.isin(frame, ["", "RTN", "RSW", "UVW", "TVN"])
    )
    size = np.where(stated, size, np.array(batch.settings.screening_volume_m)[:, None])
    # TVN is transverse, velocity, normal.
    axes = np.where(stated & (frame == "TVN"), tnw_axes(primary.state)[:, [1, 0, 2]], primary.axes)
    to_volume = transpose(matmul(batch.encounter.axes, axes)) / size[:, None]
    mass = bayes.mass_in_ellipsoid(batch.plane, to_volume)
    box = stated & (shape == "BOX")
    mass[box] = bayes.mass_in_box(batch.plane.take(box), take(to_volume, box))
    return mass, bayes.slice_area(to_volume, box)


def posteriors(batch: Batch) -> Arrays:
    """The metric bayes: the probability under priors on the true miss, and the exact p-value with its threshold."""
    plane = batch.plane
    settings = batch.settings
    mass, area = _screening_slice(batch)
    share_of_slice = np.minimum(np.pi * plane.radius**2 / area, 1)
    prior = np.where(np.isnan(plane.sigma[1]), np.nan, share_of_slice)
    return {
        "pc_truncated_prior": np.minimum(batch.pc_2d / np.where(mass > _LEAST_MASS, mass, np.nan), 1),
        "pc_gamma_prior": bayes.pc_gamma_prior(plane, settings.gamma_shape, settings.gamma_rate_per_km2 * _KM2_PER_M2),
        "p_value_exact": pvalue.p_value_exact(plane),
        "prior_probability": prior,
        "p_value_threshold": np.minimum(prior / settings.red, 1),
    }


def approximations(batch: Batch) -> Arrays:
    return {"pc_chan": pc.pc_chan(batch.plane), "pc_center": pc.pc_center(batch.plane)}


def density_correlated(batch: Batch) -> Arrays:
    """The metric density: 2D Pc without the error that the two objects share.

    Both objects fly through one atmosphere, so the error of its forecast partly cancels (Casali et al. 2018).
    """
    first, second = (_density_error(batch, role, track) for role, track in zip(OBJECTS, batch.tracks, strict=True))
    covariance = identity(2) * batch.plane.sigma**2 - outer(first, second) - outer(second, first)
    covariance = np.where(is_indefinite(covariance), np.nan, covariance)
    plane = EncounterPlane.from_covariance(batch.plane.miss, covariance, batch.radius)
    return {"pc_density_correlated": pc.pc_2d(plane)}


def _density_error(batch: Batch, role: str, track: Track) -> Floats:
    """How far one sigma of error in the atmosphere's density moves an object, in the encounter plane."""
    sensitivity = np.array([batch.messages[f"{role}_dcp_{axis}_m"] for axis in "rtn"])
    in_plane = matvec(batch.encounter.axes, matvec(track.axes, sensitivity))
    return in_plane * batch.messages[f"{role}_dcp_sigma"]
