"""The page: a verdict, then sections. Every `str` that is not `Html` is escaped here."""

import base64
import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from html import escape
from importlib import resources
from pathlib import Path
from typing import NewType

from .. import __version__
from ..recordings import Recording
from ..recordings._notes import Doubt, Remark

Html = NewType("Html", str)


class Level(IntEnum):
    NOTE = 0
    GOOD = 1
    CHECK = 2
    BAD = 3


_HEADLINES = {
    Level.NOTE: "There is nothing to judge",
    Level.GOOD: "No fault was flagged",
    Level.CHECK: "Check before you rely on this",
    Level.BAD: "Do not rely on this",
}


@dataclass(frozen=True)
class Finding:
    level: Level
    text: str
    advice: str = ""
    is_cause: bool = False  # listed before what may only follow from it


@dataclass
class Content:
    """What an estimator or calibration adds to a page. `figures` are (label, value), shown in the verdict."""

    findings: list[Finding] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    sections: list[tuple[str, list[Html]]] = field(default_factory=list)
    figures_title: str = ""

    def find(self, level: Level, text: str, advice: str = "") -> None:
        self.findings.append(Finding(level, text, advice))

    def section(self, title: str, *blocks: Html | None) -> None:
        """Add the blocks that are not None, and no section if all are."""
        if shown := [block for block in blocks if block]:
            self.sections.append((title, shown))


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Html:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    return Html(f'<div class="table"><table>{row(header, "th") if header else ""}{body}</table></div>')


def percent(share: float) -> str:
    """Never rounded to none or all."""
    if 0 < share < 0.001:
        return "under 0.1 %"
    return "over 99.9 %" if 0.999 < share < 1 else f"{100 * share:.1f} %".replace(".0 ", " ")


class Page(str):
    """A page's HTML, whose verdict can take more notes."""

    _parts: tuple[str, list[Finding], Content, str]

    @classmethod
    def of(cls, before: str, findings: list[Finding], content: Content, after: str) -> "Page":
        text = before + _verdict(findings, content) + after
        page = cls(text.encode("utf-8", "replace").decode())  # a file's name need not be valid Unicode
        page._parts = before, findings, content, after
        return page

    def with_notes(self, notes: Iterable[str]) -> "Page":
        before, findings, content, after = self._parts
        return Page.of(before, _with_notes(findings, notes), content, after)


def _with_notes(findings: list[Finding], notes: Iterable[str]) -> list[Finding]:
    """A note that names an option is taken to name a cause."""
    findings = list(findings)
    for note in notes:
        if not any(note.casefold() in f"{found.text} {found.advice}".casefold() for found in findings):
            level = Level.NOTE if isinstance(note, Remark) else Level.CHECK
            is_cause = level == Level.CHECK and (isinstance(note, Doubt) or "--" in note)
            findings.append(Finding(level, _sentence(note), is_cause=is_cause))
    return findings


def _on_reading(note: str) -> Finding:
    is_doubt = isinstance(note, Doubt)
    return Finding(
        Level.CHECK if is_doubt else Level.NOTE, _sentence(f"on reading: {note}"), is_cause=is_doubt
    )


def render(
    title: str,
    content: Content,
    source: Recording | Path | None,
    *,
    sensor: str = "",
    problems: Iterable[str] = (),
) -> Page:
    """`problems` are the verb's own warnings. They join the verdict, and so do a recording's notes."""
    findings = list(content.findings)
    paths = [source] if isinstance(source, Path) else []
    if isinstance(source, Recording):
        findings = [*map(_on_reading, source.notes), *findings]
        paths = [Path(path) for path in source.paths]
    about = ", ".join(path.name for path in paths) + (f" · sensor {sensor}" if sensor else "")
    sections = "\n".join(
        f'<section id="s{number}"><h2>{escape(heading)}</h2>\n{"".join(blocks)}</section>'
        for number, (heading, blocks) in enumerate(content.sections)
    )
    links = "".join(
        f'<a href="#s{number}">{escape(heading)}</a>' for number, (heading, _) in enumerate(content.sections)
    )
    script = _asset("stage.js") + _asset("arm.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    before = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(f"{title}: {about}" if about else title)}</title>
<style>{_asset("page.css")}</style></head>
<body><header><h1>{escape(title)}</h1><p>{escape(about)}</p></header>
"""
    after = f"""
<nav>{links}</nav>
{sections}
<footer>imu_kinematics {__version__}. Degrees and millimetres here; SI units in tables of samples.</footer>
<script>{script}</script></body></html>
"""
    return Page.of(before, _with_notes(findings, problems), content, after)


def _verdict(findings: list[Finding], content: Content) -> str:
    worst = max((finding.level for finding in findings), default=Level.NOTE)
    items = "".join(
        f'<li class="{finding.level.name.lower()}"><b>{finding.level.name.lower()}</b>'
        f"<span>{escape(finding.text)} <em>{_with_code(finding.advice)}</em></span></li>"
        for finding in sorted(findings, key=lambda finding: (not finding.is_cause, -finding.level))
    )
    tiles = "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in content.figures
    )
    title = f"<h3>{escape(content.figures_title)}</h3>" if content.figures_title and tiles else ""
    return (
        f'<section id="verdict" class="{worst.name.lower()}"><h2>{_HEADLINES[worst]}</h2>'
        f"<ul>{items}</ul>{title}<dl>{tiles}</dl></section>"
    )


def _with_code(advice: str) -> str:
    return re.sub("`(.+?)`", r"<code>\1</code>", escape(advice))


def _sentence(text: str) -> str:
    first = text.split(" ")[0]
    if first.isalpha() and first.isascii():  # not a column's name or a symbol
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?")) else text + "."


def _asset(name: str) -> str:
    return resources.files("imu_kinematics.report").joinpath(name).read_text("utf-8")
