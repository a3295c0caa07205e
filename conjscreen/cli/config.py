"""conjscreen config"""

from conjscreen.cli import options


def config(
    config: options.Config = None,
    metrics: options.Metrics = None,
    escalate: options.Escalate = None,
    hbr: options.Hbr = None,
    sizes: options.Sizes = None,
    window: options.Window = None,
    fail_on: options.FailOn = None,
    seed: options.Seed = None,
) -> None:
    """Print the effective settings as commented TOML."""
    from conjscreen.api import explain

    settings = options.settings_from(
        config, metrics=metrics, escalate=escalate, hbr_m=hbr, sizes=sizes, window_s=window, fail_on=fail_on, seed=seed
    )
    print(explain.config(settings), end="")
