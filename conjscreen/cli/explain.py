"""conjscreen explain"""

from typing import Annotated

from typer import Argument, Option


def explain(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="A column or a flag. With none, list them all.")
    ] = None,
    markdown: Annotated[bool, Option("--markdown", help="Print the whole reference as Markdown.")] = False,
    python: Annotated[bool, Option("--python", help="Print the reference of the Python API as Markdown.")] = False,
) -> None:
    """Say what a column or flag means, and what to do."""
    import conjscreen
    from conjscreen.api.explain import glossary
    from conjscreen.api.reference import api_page
    from conjscreen.reports.explanations import reference_page
    from conjscreen.reports.terminal import Printer

    if markdown:
        print(reference_page(*glossary()), end="")
    elif python:
        print(api_page({each: getattr(conjscreen, each) for each in conjscreen.__all__}), end="")
    else:
        printer = Printer()
        for line in conjscreen.explain(name).splitlines():
            printer.paragraph(line.strip(), *((2, "") if line.startswith(" ") else (0, "bold")))
