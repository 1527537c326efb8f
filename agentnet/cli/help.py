"""Plain-text help in which options stand under headings."""

from typing import Any

from typer.core import TyperCommand


class GroupedCommand(TyperCommand):
    """Typer groups options by `rich_help_panel` only when it draws boxes. This does so in plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                plain = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or plain, []).append(record)
        is_grouped = len(groups.keys() - {"Arguments", "Options"}) > 0
        for title in sorted(groups, key=lambda title: (title != "Arguments", title == "Options")):
            with formatter.section("Other options" if is_grouped and title == "Options" else title):
                formatter.write_dl(groups[title])
