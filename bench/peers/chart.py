"""The figures as an SVG chart: a row for each shape, a mark for each database, on a log scale."""

import math
from collections.abc import Iterator
from xml.sax.saxutils import escape

from .engine import Result
from .report import figure, ratio

WIDTH, LEFT, RIGHT, TOP, ROW = 860, 150, 760, 76, 24

# Shapes as well as colours tell the databases apart.
MARKS = (
    '<circle r="6" fill="#d55e00"/>',
    '<rect x="-4" y="-4" width="8" height="8" fill="#0072b2"/>',
    '<path d="M0-5 5 4H-5Z" fill="#009e73"/>',
    '<path d="M0-6 5 0 0 6-5 0Z" fill="#666"/>',
)


def svg(ours: Result, peers: list[Result], title: str) -> str:
    """A whole SVG document."""
    height = TOP + ROW * len(ours.microseconds) + 28
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" '
            f'width="{WIDTH}" font-family="sans-serif" font-size="13">',
            f"<title>{escape(title)}</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            _text(12, 22, title, 'font-weight="bold"'),
            *_legend([ours, *peers]),
            *_plot(ours, peers),
            "</svg>\n",
        ]
    )


def _legend(everyone: list[Result]) -> Iterator[str]:
    for position, result in enumerate(everyone):
        x = LEFT + 150 * position
        yield _mark(position, x, 48)
        yield _text(x + 12, 48, result.name)
    yield _text(WIDTH - 12, 44, "best peer", 'text-anchor="end"')
    yield _text(WIDTH - 12, 60, "/ graphd", 'text-anchor="end"')


def _plot(ours: Result, peers: list[Result]) -> Iterator[str]:
    everyone = [ours, *peers]
    powers = [math.log10(time) for result in everyone for time in result.microseconds.values()]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1
    bottom = TOP + ROW * len(ours.microseconds)

    def x_of(power: float) -> float:
        return LEFT + (RIGHT - LEFT) * (power - low) / (high - low)

    for power in range(low, high + 1):
        unit = min(max(power // 3, 0), 2)
        label = f"{10.0 ** (power - 3 * unit):g} {('µs', 'ms', 's')[unit]}"
        yield f'<path d="M{x_of(power):.1f} {TOP - 4}V{bottom}" stroke="#ddd"/>'
        yield _text(x_of(power), bottom + 12, label, 'text-anchor="middle"')
    for row, shape in enumerate(ours.microseconds):
        y = TOP + ROW * (row + 0.5)
        yield f'<path d="M{LEFT} {y}H{RIGHT}" stroke="#eee"/>'
        yield _text(LEFT - 14, y, shape, 'text-anchor="end"')
        yield _text(WIDTH - 12, y, figure(ratio(shape, ours, peers)), 'text-anchor="end"')
        for position, result in enumerate(everyone):
            yield _mark(position, x_of(math.log10(result.microseconds[shape])), y)


def _mark(position: int, x: float, y: float) -> str:
    return f'<g transform="translate({x:.1f} {y:.1f})">{MARKS[position]}</g>'


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" {attributes}>{escape(text)}</text>'
