"""conjscreen explain"""

from typing import Annotated

from typer import Argument, Option

from conjscreen.errors import ConjscreenError


def explain(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="A column or a flag. With none, list them all.")
    ] = None,
    markdown: Annotated[bool, Option("--markdown", help="Print the whole reference as Markdown.")] = False,
) -> None:
    """Say what a column or flag means, and what to do."""
    from conjscreen.errors import suggestion
    from conjscreen.messages.registry import installed_metrics
    from conjscreen.reports.catalogue import all_tables
    from conjscreen.reports.explanations import explain_flag, reference_page
    from conjscreen.reports.terminal import Printer
    from conjscreen.rules.flags import FLAGS

    tables, printer = all_tables(installed_metrics()), Printer()
    if markdown:
        print(reference_page(tables), end="")
        return
    if name is None:
        for title, names in [
            ("Flags", FLAGS),
            *((f"Columns of {table}", [c.name for c in columns]) for table, columns in tables.items()),
        ]:
            printer.line((title, "bold"))
            printer.paragraph(", ".join(names), 2)
        return
    name = name.strip().lower().rstrip("*")
    if name in FLAGS:
        explain_flag(printer, name)
        return
    uses = [(column, table) for table, columns in tables.items() for column in columns if column.name.lower() == name]
    if not uses:
        known = [*FLAGS, *(column.name for columns in tables.values() for column in columns)]
        raise ConjscreenError(f"no column or flag is called {name!r}{suggestion(name, known)}")
    for column in dict(uses):
        where = ", ".join(table for other, table in uses if other == column)
        printer.line(
            (column.name, "bold"), f" ({column.type}" + f", {column.unit}" * bool(column.unit) + f") in {where}"
        )
        printer.paragraph(column.meaning, 2)
