"""Printing a result: the same parts as terminal text and as notebook HTML."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

_WIDTH = 96

# A result as plain Python values, which ``json`` can write.
Json = dict[str, Any]


@dataclass(frozen=True)
class Page:
    """Each table starts with its header row."""

    title: str
    lead: str
    table: Sequence[Sequence[str]]
    facts: dict[str, str] = field(default_factory=dict)
    second_table: Sequence[Sequence[str]] = ()
    lists: dict[str, Sequence[str]] = field(default_factory=dict)
    # Shown directly under the lead.
    warnings: Sequence[str] = ()
    sections: Sequence["Page"] = ()

    def text(self, underline: str = "=") -> str:
        lines = [self.title, underline * min(len(self.title), _WIDTH), *[_wrap(self.lead)] * bool(self.lead)]
        lines += [_wrap(warning, "Warning: ") for warning in self.warnings]
        if self.table:
            lines += [*[""] * bool(self.lead), *_aligned(self.table)]
        if self.facts:
            indent = max(len(name) for name in self.facts) + 2
            lines += [
                *[""] * (len(lines) > 2),
                *(_wrap(value, f"{name}:".ljust(indent)) for name, value in self.facts.items()),
            ]
        if self.second_table:
            lines += ["", *_aligned(self.second_table)]
        for heading, items in self.lists.items():
            if items:
                lines += ["", f"{heading}:", *(_wrap(item, "- ") for item in items)]
        return "\n\n".join(["\n".join(lines), *(section.text("-") for section in self.sections)])

    def html(self) -> str:
        def tag(name: str, texts: Sequence[str]) -> str:
            return "".join(f"<{name}>{html.escape(text)}</{name}>" for text in texts)

        def table(cells: Sequence[Sequence[str]]) -> str:
            rows = [tag("th", cells[0]), *(tag("td", row) for row in cells[1:])]
            return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"

        parts = [
            tag("h4", [self.title]),
            tag("p", [self.lead, *(f"Warning: {each}" for each in self.warnings)]),
        ]
        parts += [table(self.table)] if self.table else []
        parts += [
            "<dl>",
            *(tag("dt", [name]) + tag("dd", [value]) for name, value in self.facts.items()),
            "</dl>",
        ]
        if self.second_table:
            parts.append(table(self.second_table))
        parts += [
            f"{tag('b', [heading])}<ul>{tag('li', items)}</ul>"
            for heading, items in self.lists.items()
            if items
        ]
        return f"<div>{''.join([*parts, *(section.html() for section in self.sections)])}</div>"


class Printable:
    """A result that shows its page in a terminal and in a notebook."""

    def page(self) -> Page:
        """The title, tables and notes that are printed."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.page().text()

    def _repr_html_(self) -> str:
        return self.page().html()


def percent_level(confidence_level: float) -> str:
    return f"{100 * confidence_level:g}%"


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return [
        "   ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in table
    ]


def _wrap(text: str, prefix: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=prefix, subsequent_indent=" " * len(prefix), break_on_hyphens=False
    )
