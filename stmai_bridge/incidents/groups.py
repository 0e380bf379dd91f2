"""Which records belong together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints
from ..geometry.merging import Merging, links_of
from ..geometry.window import Window
from ..interactions.counting import neighbour_pairs


def leaders(xyt: Floats, window: Window, rule: Merging, keys: Ints | None = None) -> Ints:
    """For each record, the row of the earliest one that a chain of links joins it to.

    Records with one key are linked too, unless that key is −1.
    """
    rows = np.arange(len(xyt))
    links = [np.empty((2, 0), dtype=np.intp)]
    if sizes := links_of(rule, window):
        # A place and time that is listed m times then costs m links, and not m².
        distinct, first, copy_of = np.unique(xyt, axis=0, return_index=True, return_inverse=True)
        links.append(np.array([rows, first[copy_of.ravel()]]))
        links += [first[neighbour_pairs(distinct, size)] for size in sizes]
    if keys is not None:
        _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
        links.append(np.array([rows, first[copy_of]])[:, keys >= 0])
    one, other = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(len(xyt), len(xyt)))
    group, in_time = connected_components(graph, directed=False)[1], np.lexsort(xyt.T)
    return np.asarray(in_time[np.unique(group[in_time], return_index=True)[1]][group])


def merged(xyt: Floats, window: Window, rule: Merging) -> Floats:
    """The earliest record of each group."""
    return xyt[np.unique(leaders(xyt, window, rule))]
