"""Help with the options in groups, in plain text: Typer's own groups would import rich."""

from typing import Any

from typer.core import TyperCommand


class GroupedCommand(TyperCommand):
    """Shows each option under its `rich_help_panel`, and the groups in order of appearance."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                title = getattr(parameter, "rich_help_panel", None) or "Options"
                groups.setdefault("Arguments" if is_argument else title, []).append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
