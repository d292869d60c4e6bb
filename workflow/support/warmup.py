"""A panel on which to compile the samplers. The compiled code is the same for every panel."""

import numpy as np

from stratadid.panel.container import Layout, Panel


def smallest_panel() -> Panel:
    """Return two treated and two never-treated units over two periods."""
    units = np.arange(4)
    outcomes = np.sin(np.arange(8.0)).reshape(4, 2)
    return Panel(Layout((1, 2), (1,)), outcomes, np.empty((4, 0)), units % 2, 0 * units, units)
