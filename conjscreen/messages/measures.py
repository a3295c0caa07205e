"""The metrics of a batch that need no sampling, as named arrays."""

from dataclasses import replace

import numpy as np

from conjscreen.arrays import Floats, identity, matmul, matvec, norm, outer, take, transpose
from conjscreen.formats.cdm.fields import OBJECTS
from conjscreen.formats.files.text import key_name
from conjscreen.messages.batch import Batch
from conjscreen.messages.curvature import curved_estimates
from conjscreen.metrics import bayes, mahalanobis, pc, pvalue
from conjscreen.metrics.plane import EncounterPlane
from conjscreen.metrics.vmetric import log_pc_extrema, v_metrics
from conjscreen.orbits.gaussian import GaussianOrbit, OrbitPair
from conjscreen.orbits.local import tnw_axes
from conjscreen.orbits.repair import is_indefinite
from conjscreen.rules.hard_body import hard_body

Arrays = dict[str, np.ndarray]


def probability(batch: Batch) -> Arrays:
    plane, messages, settings = batch.plane, batch.messages, batch.settings
    radii = np.array([messages[f"{role}_exclusion_radius_m"] for role in OBJECTS])
    exclusion = np.where((radii > 0).all(axis=0), radii[0] + radii[1], np.nan)
    square = pc.pc_square(plane, np.where(np.isnan(exclusion), plane.radius, exclusion))
    largest = pc.pc_max(plane, batch.pc_2d)

    own_circle, own_square = batch.pc_2d, square
    if settings.hbr_m is not None or batch.context.sizes:
        own = hard_body(messages, settings, {}, None).radius
        own_circle, own_square = (
            pc.pc_2d(replace(plane, radius=own)),
            pc.pc_square(plane, np.where(np.isnan(exclusion), own, exclusion)),
        )
    stated = messages["pc_provider"]
    differs = (
        np.minimum(np.abs(own_circle - stated), np.abs(own_square - stated)) > settings.provider_tolerance * stated
    )
    return {
        "pc_2d": batch.pc_2d,
        "pc_max": largest,
        "pc_square": square,
        "pc_provider": stated,
        "dilution": largest > batch.pc_2d * (1 + 1e-6),
        "provider_pc_differs": differs & (stated >= settings.negligible_pc),
    }


def mahalanobis_distances(batch: Batch) -> Arrays:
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
    plane, degrees = batch.plane, batch.settings.degrees_of_freedom
    low, high = pvalue.miss_interval(plane, batch.settings.alpha, degrees)
    return {
        "p_value": pvalue.p_value(plane),
        "p_obs": pvalue.p_obs(plane, degrees),
        "miss_ci_low_m": low,
        "miss_ci_high_m": high,
    }


def variation(batch: Batch) -> Arrays:
    orbits = batch.orbits
    moving = np.isfinite(batch.half_width[orbits.rows])
    least, greatest = np.full((2, len(batch)), np.nan)
    rows = orbits.rows[moving]
    least[rows], greatest[rows] = log_pc_extrema(orbits.pair.take(moving), batch.half_width[rows])
    if len(rows := orbits.rows[moving & orbits.repaired]):  # the curve before repair counts too (eq. 6)
        first, second = (
            GaussianOrbit.from_state(take(t.state, rows), take(t.inertial(t.stated), rows)) for t in batch.tracks
        )
        low, high = log_pc_extrema(OrbitPair(first, second, batch.radius[rows]), batch.half_width[rows])
        least[rows], greatest[rows] = np.fmin(least[rows], low), np.fmax(greatest[rows], high)
    v, v_prime = v_metrics(batch.pc_2d, least, greatest)
    half_width = np.where(batch.covariances == 2, batch.half_width, np.nan)
    columns = {"v_metric": v, "v_prime": v_prime, "validity_half_width_s": half_width}
    failed = orbits.raised(moving) & np.isnan(v) & batch.within_reach
    flags = {
        "v_metric_exceeded": v > batch.settings.v_boundary,
        "not_converged": orbits.flags["not_converged"] | failed,
    }
    return columns | orbits.flags | flags


def curvature(batch: Batch) -> Arrays:
    return batch.shared(curved_estimates)


def _screening_slice(batch: Batch) -> tuple[Floats, Floats]:
    """The Gaussian's mass in the slice of the screening volume, the message's or else the setting's; and its area."""
    messages, primary = batch.messages, batch.tracks[0]
    shape, frame = (
        np.array([key_name(name or "") for name in messages[f"screen_{part}"]], "U16") for part in ("shape", "frame")
    )
    size = np.where(shape == "SPHERE", messages["screen_radius_m"], [messages[f"screen_{x}_m"] for x in "xyz"])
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
    plane, settings, (mass, area) = batch.plane, batch.settings, _screening_slice(batch)
    prior = np.where(np.isnan(plane.sigma[1]), np.nan, np.minimum(np.pi * plane.radius**2 / area, 1))
    return {
        "pc_truncated_prior": np.minimum(batch.pc_2d / np.where(mass > 1e-280, mass, np.nan), 1),
        "pc_gamma_prior": bayes.pc_gamma_prior(plane, settings.gamma_shape, settings.gamma_rate_per_km2 * 1e-6),
        "p_value_exact": pvalue.p_value_exact(plane),
        "prior_probability": prior,
        "p_value_threshold": np.minimum(prior / settings.red, 1),
    }


def approximations(batch: Batch) -> Arrays:
    return {"pc_chan": pc.pc_chan(batch.plane), "pc_center": pc.pc_center(batch.plane)}


def density_correlated(batch: Batch) -> Arrays:
    """Both objects fly through one atmosphere, so the error of its forecast partly cancels (Casali et al. 2018)."""
    first, second = (
        matvec(batch.encounter.axes, matvec(track.axes, np.array([batch.messages[f"{role}_dcp_{x}_m"] for x in "rtn"])))
        * batch.messages[f"{role}_dcp_sigma"]
        for role, track in zip(OBJECTS, batch.tracks, strict=True)
    )
    covariance = identity(2) * batch.plane.sigma**2 - outer(first, second) - outer(second, first)
    covariance = np.where(is_indefinite(covariance), np.nan, covariance)
    return {
        "pc_density_correlated": pc.pc_2d(EncounterPlane.from_covariance(batch.plane.miss, covariance, batch.radius))
    }
