"""Time, frames, equinoctial elements and interpolation."""
