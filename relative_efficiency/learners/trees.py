"""Regression trees as plain data, which NumPy alone evaluates."""

from dataclasses import dataclass, fields

import numpy as np

from ..core.arrays import Array, blocks

_DEEPEST = 32


@dataclass(frozen=True, kw_only=True)
class Tree:
    """Node 0 is the root. A patient goes ``left`` if their ``column`` is at most the ``threshold``.

    A leaf has a ``left`` of -1, and gives its ``value``.
    """

    column: tuple[int, ...]
    threshold: tuple[float, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    value: tuple[float, ...]

    def __post_init__(self) -> None:
        if len({len(part) for part in vars(self).values()}) > 1 or not self.value:
            raise ValueError("a tree's lists are empty, or differ in length")
        depth = [0] * len(self.value)
        for node, children in enumerate(zip(self.left, self.right, strict=True)):
            for child in children if children[0] != -1 else ():
                if not node < child < len(depth) or depth[node] == _DEEPEST:
                    raise ValueError(f"a tree loops, or does not end: node {node} leads to node {child}")
                depth[child] = max(depth[child], depth[node] + 1)


@dataclass(frozen=True)
class Trees:
    """The sum of the trees' values, on the columns ``(x - centres) / scales``."""

    centres: tuple[float, ...]
    scales: tuple[float, ...]
    members: tuple[Tree, ...]

    def __call__(self, matrix: Array) -> Array:
        # All the trees' nodes are numbered in one sequence, so that they are descended together.
        sizes = [len(tree.value) for tree in self.members]
        roots = np.cumsum(sizes) - sizes
        column, threshold, left, right, value = (
            np.concatenate([getattr(tree, part.name) for tree in self.members]) for part in fields(Tree)
        )
        leaf, own = left == -1, np.arange(len(left))
        left, right = (np.where(leaf, own, side + np.repeat(roots, sizes)) for side in (left, right))
        total, column = np.empty(len(matrix)), np.where(leaf, 0, column)
        for rows in blocks(len(matrix), len(roots)):
            design = (matrix[rows] - self.centres) / self.scales
            node = np.tile(roots, (len(design), 1))
            while not leaf[node].all():
                goes_left = np.take_along_axis(design, column[node], axis=1) <= threshold[node]
                node = np.where(goes_left, left[node], right[node])
            total[rows] = value[node].sum(axis=1)
        return total
