"""Rows by the direct method: W without a permutation, and W P with P on the softer side.

The sum over inner waves converges at a rate set by the hypermomentum of the side that is permuted. So W P is
computed from hard points to softer ones only. The other triangle is the transpose of the same for (1+P)V(1+P),
and of 2 V₃ P_c for V(1+P), where V₃ has nucleon 3 as its spectator and reaches kets of both symmetries.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis.channels import BlockBasis, Operator
from ...basis.grids import Grid, hypermomenta
from ...basis.sectors import jj_from_ls, outer_sectors, size
from ...forces.terms import Component
from ...numerics.buffers import Buffers
from ...permutation.sides import Inner, Kind, Side, sides
from . import pair_contact
from .products import Kets, Products
from .tables import Effort, Span, Tables, largest_waves


@dataclass(frozen=True)
class Points:
    """A product grid, which may be part of a job's. Its points count with q running fastest."""

    p: tuple[float, ...]
    q: tuple[float, ...]
    ends: tuple[float, float]  # of the job's grid, which sets the resolution

    @classmethod
    def of(cls, p: Grid, q: Grid) -> "Points":
        return cls(p.points, q.points, (p.points[-1], q.points[-1]))

    @cached_property
    def order(self) -> np.ndarray:
        """The points from the softest to the hardest."""
        return np.argsort(hypermomenta(np.array(self.p), np.array(self.q)), kind="stable")

    @cached_property
    def rank(self) -> np.ndarray:
        return np.argsort(self.order)

    @property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """p and q of each point."""
        return np.repeat(self.p, len(self.q)), np.tile(self.q, len(self.p))

    @property
    def top(self) -> float:
        return float(np.sqrt(self.ends[0] ** 2 + 0.75 * self.ends[1] ** 2))

    def span(self, block: BlockBasis) -> Span:
        return Span(self.p, self.q, largest_waves(outer_sectors(block)))


class PlainRows:
    """W between the points."""

    def __init__(self, operator: Operator, block: BlockBasis, points: Points, effort: Effort) -> None:
        span, ends = points.span(block), (2 * points.ends[0], 2 * points.ends[1])
        self.tables, self._buffers = Tables(span, span, ends, effort), Buffers(effort.dtype)
        self._operator, self._block = operator, block
        self._products: dict[Component, Products] = {}

    def fill(self, terms: Component, channel: int, ps: slice, out: np.ndarray) -> None:
        """Into axes (p in ps, q, α′, p′, q′)."""
        if terms not in self._products:
            sectors, u = outer_sectors(self._block), self.tables.multipoles(terms, self._operator.middles)
            kets = Kets(sectors, jj_from_ls(self._block, sectors))
            self._products[terms] = Products(self.tables, u, self._block, kets, self._buffers)
        empty = np.ones(out.shape[2], bool)
        for channels, _, left, right in self._products[terms](channel, ps):
            empty[channels] = False
            (n_p, n_p_ket, _, depth), (n_q, n_q_ket, _) = left.shape, right.shape
            product = self._buffers.get("product", n_p_ket * len(channels), n_q * n_q_ket)
            columns = right.reshape(-1, depth).T
            for p in range(n_p):
                np.matmul(left[p].reshape(-1, depth), columns, out=product)
                out[p][:, channels] = product.reshape(n_p_ket, -1, n_q, n_q_ket).transpose(2, 1, 0, 3)
        out[:, :, empty] = 0


class ContactRows:
    """The whole operator of a regulated contact pair, which W leaves out."""

    def __init__(self, terms: Component, operator: Operator, block: BlockBasis, points: Points, effort: Effort) -> None:
        self.factors = list(
            pair_contact.factors(terms, operator, block, *points.listed, effort.chebyshev, effort.dtype)
        )
        self._n_q = len(points.q)

    def add(self, channel: int, ps: range, out: np.ndarray) -> None:
        """To axes (p in ps, q, α′, p′, q′)."""
        for left, right in self.factors:
            for p, target in zip(ps, out, strict=True):
                if (own := left[channel, p * self._n_q : (p + 1) * self._n_q]).any():
                    target += (own @ right.reshape(-1, right.shape[2]).T).reshape(target.shape)


def inner_sides(block: BlockBasis, inner: Inner, transposed: bool) -> tuple[Side, ...]:
    return sides(block, Kind.TO_SET_2 if transposed else Kind.P, inner.jmax)


class PermutedRows:
    """W P from hard points to softer ones; with `transposed`, 2 V₃ P_c."""

    def __init__(
        self,
        operator: Operator,
        transposed: bool,
        block: BlockBasis,
        points: Points,
        inner: Inner,
        effort: Effort,
    ) -> None:
        from ...permutation.soft import SoftPermutation  # loads numba, which V alone does without

        self._block, self._points, self._inner, self._buffers = block, points, inner, Buffers(effort.dtype)
        parts = inner_sides(block, inner, transposed)
        sectors = [sector for side in parts for sector in side.inner]
        self._middles = (3,) if transposed else operator.middles
        self._kets = Kets(sectors, np.eye(size(sectors)) * (2 if transposed else 1), 3 if transposed else 1)
        ends = points.ends[0] + inner.p.points[-1], points.ends[1] + inner.q.points[-1]
        ket = Span(inner.p.points, inner.q.points, largest_waves(sectors))
        self._tables = Tables(points.span(block), ket, ends, effort)
        p, q = (k[points.order] for k in points.listed)
        self._permutation = SoftPermutation(parts, p, q, points.top, inner, self._buffers)
        self._to_jj = jj_from_ls(block, outer_sectors(block)).astype(effort.dtype)
        self._products: dict[Component, Products] = {}

    def __call__(self, terms: Component, channel: int, ps: slice) -> np.ndarray:
        """With axes (α′, rank of the soft point, hard point in ps), valid until the next call.

        Only the entries up to each hard point's own rank have a meaning.
        """
        from ...numerics.simd import PANEL, subnormals_flushed
        from ...permutation.soft import RUN, RUNS_AT_ONCE, Lanes, multiply_into

        if terms not in self._products:
            u = self._tables.multipoles(terms, self._middles)
            self._products[terms] = Products(self._tables, u, self._block, self._kets, self._buffers)
        buffers, count, n_q = self._buffers, len(self._points.rank), len(self._points.q)
        width = PANEL // buffers.dtype.itemsize
        lanes = Lanes.of(self._points.rank.reshape(-1, n_q)[ps], width)
        panels = buffers.get("panels", len(lanes.reach), len(self._kets.from_ls), self._inner.nodes, width)
        filled = np.zeros(len(self._kets.from_ls), bool)
        result = buffers.get("rows", len(self._to_jj), count, len(lanes.place))
        with subnormals_flushed():
            needs = self._permutation.needs[lanes.ranks]
            for kets, l, left, right in self._products[terms](channel, ps):
                filled[kets] = True
                by_run = buffers.get("right", -(-n_q // RUN), right.shape[1], RUN, right.shape[2])
                for q in range(n_q):
                    by_run[q // RUN, :, q % RUN] = right[q]
                work = buffers.get(
                    "product", left[0].size // left.shape[3] * right.shape[1] * RUN, RUNS_AT_ONCE
                ).ravel()
                multiply_into(left, by_run, kets, l, lanes.runs, needs, work, panels)
            for index, (panel, reach) in enumerate(zip(panels, lanes.reach, strict=True)):
                ls = self._permutation(panel, filled, reach)
                jj = np.matmul(self._to_jj, ls, out=buffers.get("jj", reach, len(self._to_jj), width))
                own = np.flatnonzero(lanes.place // width == index)
                result[:, :reach, own] = jj[:, :, lanes.place[own] % width].swapaxes(0, 1)
        return result
