"""A report's pictures, kept so that those drawn while steps were running are not drawn again."""

from collections.abc import Set
from typing import Any

from bayesepi.analysis.findings import Findings
from bayesepi.catalogue import FIGURES
from bayesepi.catalogue.declaration import Figure
from bayesepi.report import images
from bayesepi.report.figures import drawing


class Gallery:
    def __init__(self) -> None:
        self._drawn: dict[str, tuple[list[Any], images.Picture]] = {}

    def picture(self, figure: Figure, findings: Findings) -> images.Picture:
        """It is drawn anew unless it was drawn from these very results."""
        given, kept = _sources(figure, findings), self._drawn.get(figure.name)
        if kept is None or [*map(id, given)] != [*map(id, kept[0])]:
            self._drawn[figure.name] = given, images.picture(drawing.draw(figure, findings))
        return self._drawn[figure.name][1]

    def draw_one(self, findings: Findings, unfinished: Set[str]) -> bool:
        """A further figure that waits for none of the `unfinished` steps; False if none is left."""
        for name, figure in FIGURES.items():
            is_due = name not in self._drawn and unfinished.isdisjoint(figure.saved_with)
            is_due = is_due and unfinished.isdisjoint(figure.optional(findings))
            if is_due and drawing.is_possible(figure, findings):
                self.picture(figure, findings)
                return True
        return False


def _sources(figure: Figure, findings: Findings) -> list[Any]:
    found = [findings.study, *drawing.needed(figure, findings)]
    for value in figure.optional(findings).values():
        found += value if isinstance(value, list) else [value]
    return found
