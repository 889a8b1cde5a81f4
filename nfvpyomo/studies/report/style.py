"""The reports' style, for figures of your own."""

from nfvpyomo.drawing.style import *  # noqa: F403
