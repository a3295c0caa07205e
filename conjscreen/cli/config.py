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
    from conjscreen.messages.registry import chosen_metrics
    from conjscreen.rules.settings_file import to_toml

    settings = options.settings_from(
        config, metrics=metrics, escalate=escalate, hbr_m=hbr, sizes=sizes, window_s=window, fail_on=fail_on, seed=seed
    )
    chosen_metrics(settings)
    print(to_toml(settings), end="")
