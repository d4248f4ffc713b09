"""Figures as small PNG images, to embed in a page."""

import base64
import io
from dataclasses import dataclass

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_DPI = 160
_SHRINK = 0.8


@dataclass(frozen=True)
class Picture:
    png: bytes
    width: int
    height: int

    @property
    def address(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


def picture(figure: Figure) -> Picture:
    """Drawing on the canvas lays the figure out once, where `savefig` would draw it twice."""
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return _encode(Image.fromarray(np.asarray(canvas.buffer_rgba())))


def within(pictures: dict[str, Picture], budget: int) -> dict[str, Picture]:
    """The pictures, made coarser until together they take at most `budget` bytes."""
    found, scale = pictures, 1.0
    while sum(len(p.png) for p in found.values()) > budget and scale > 0.1:
        scale *= _SHRINK
        found = {name: _scaled(p, scale) for name, p in pictures.items()}
    return found


def _scaled(original: Picture, scale: float) -> Picture:
    size = max(1, round(original.width * scale)), max(1, round(original.height * scale))
    return _encode(Image.open(io.BytesIO(original.png)).convert("RGB").resize(size))


def _encode(image: Image.Image) -> Picture:
    """With 256 colours, which takes a third of the space."""
    reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    # Quantizing averages white with the pixels that are nearly so, which would tint the paper.
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    reduced.putpalette(palette.ravel().tolist())
    reduced.save(file := io.BytesIO(), "png")
    return Picture(file.getvalue(), *image.size)
