"""Read what a figure shows."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.text import Text


def texts(figure):
    figure.canvas.draw()
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def lightness(colour):
    """Convert to grey with the luma weights of ITU-R BT.601."""
    return np.dot(to_rgb(colour), [0.299, 0.587, 0.114])
