"""A block by recoupling: LS tiles go to the work file, and rows in jj coupling are assembled from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...basis.sectors import even_cuts, jj_from_ls, outer_sectors
from ...numerics.buffers import Buffers
from ...support.work import Piece, Store
from ..costs import LONGEST_UNIT, most
from ..job import Job, Settings
from ..protocol import BlockUnit, Budget, Cut, RowUnit
from .costs import TileCosts

if TYPE_CHECKING:
    from .tiles import TileEngine

_ASSEMBLY_BYTES = 100e6


class Tile(NamedTuple):
    """The key of a piece, whose lines are (row channel, row point). Families count as in `Layout`."""

    block: int
    component: int
    row_family: int
    row_points: range
    column_family: int
    column_points: range


@dataclass(frozen=True, kw_only=True, eq=False)
class TileUnit(BlockUnit):
    tiles: tuple[Tile, ...]  # for a symmetric operator, the mirrored one too


class RecouplingBlock:
    def __init__(self, job: Job, block: int, settings: Settings) -> None:
        self._job, self._block, self._costs = job, block, TileCosts(job, job.blocks[block], settings)

    @property
    def least_memory(self) -> float:
        return self._costs.least_memory

    def cut(self, budget: Budget) -> Cut:
        tiles = self._tiles(budget)
        memory = self._costs.memory(max(len(unit.tiles[0].row_points) for unit in tiles))
        return Cut([*tiles], self._rows(budget), memory, self._costs.cacheable_bytes)

    def engine(self, store: Store, budget: Budget, cache_bytes: float) -> "_Engine":
        return _Engine(self._costs, [tile for unit in self._tiles(budget) for tile in unit.tiles], store, cache_bytes)

    def _tiles(self, budget: Budget) -> list[TileUnit]:
        job, costs, layout, units = self._job, self._costs, self._costs.layout, []
        fitting, every = most(job.points, lambda n: costs.memory(n) <= budget.memory), range(job.points)
        # The largest tile comes first, so that the work space is allocated once.
        bras, kets = (sorted(enumerate(x), key=lambda item: -item[1].outer) for x in (layout.bra, layout.ket))
        for component, (a, bra), (b, ket) in product(range(len(job.components)), bras, kets):
            if job.operator.symmetric and b < a:
                continue
            middle = costs.middle_seconds(job.two_vertex_components[component], bra, ket)
            permuting = costs.permutation_seconds(bra, job.points, ket) if middle else 0
            # Each cut computes C again. That is worth much to feed idle ranks, and a little to lose less to a kill.
            for_ranks = min(
                2 * budget.ranks * (middle + permuting) / budget.seconds,
                4 * permuting / (middle + 1e-9),
                job.points / 8,
            )
            for_restart = min((middle + permuting) / LONGEST_UNIT, permuting / (4 * middle + 1e-9))
            for points in even_cuts(job.points, math.ceil(max(job.points / fitting, for_ranks, for_restart))):
                tiles = [Tile(self._block, component, a, points, b, every)]
                shapes = [(bra.outer * len(points), ket.outer * job.points)]
                if job.operator.symmetric and a != b:
                    tiles.append(Tile(self._block, component, b, every, a, points))
                    shapes.append(shapes[0][::-1])
                written = math.prod(shapes[0]) * costs.item * len(tiles)
                computing = middle + costs.permutation_seconds(bra, len(points), ket) if middle else 0
                units.append(
                    TileUnit(
                        group=self._block,
                        block=self._block,
                        component=component,
                        seconds=1e-3 + written / 3e9 + computing,
                        setup_seconds=costs.setup_seconds,
                        written=written,
                        pieces=tuple(
                            Piece(x, n, width * costs.item) for x, (n, width) in zip(tiles, shapes, strict=True)
                        ),
                        tiles=tuple(tiles),
                    )
                )
        return units

    def _rows(self, budget: Budget) -> list[RowUnit]:
        costs, n_p = self._costs, len(self._job.p)
        room = costs.assembling_bytes(0) + min(_ASSEMBLY_BYTES, budget.memory - costs.memory(0))
        cuts = even_cuts(n_p, math.ceil(n_p / most(n_p, lambda n: costs.assembling_bytes(n) <= room)))
        groups: dict[tuple[int, int, int], list[int]] = {}
        for index, channel in enumerate(costs.block.channels):
            groups.setdefault((channel.l, channel.lam, channel.s), []).append(index)
        return [
            RowUnit(
                group=self._block,
                block=self._block,
                component=component,
                channels=tuple(members),
                ps=ps,
                seconds=costs.assembling_seconds(rows := len(members) * len(ps)) + costs.finishing_seconds(rows),
                setup_seconds=0.01,
                written=rows * costs.row_bytes,
                read=int(1.3 * rows * costs.row_bytes),
            )
            for component, members, ps in product(range(len(self._job.components)), groups.values(), cuts)
        ]


class _Engine:
    def __init__(self, costs: TileCosts, tiles: list[Tile], store: Store, cache_bytes: float) -> None:
        self._costs, self._tiles, self._store, self._cache_bytes = costs, tiles, store, cache_bytes
        self._buffers = Buffers(costs.job.dtype)

    @cached_property
    def _tile_engine(self) -> "TileEngine":
        from .tiles import TileEngine  # loads numba, which planning does without

        job, costs = self._costs.job, self._costs
        grids = job.p, job.q
        return TileEngine(
            job.two_vertex_components, costs.block, job.operator, grids, costs.inner, self._buffers, self._cache_bytes
        )

    def part(self, unit: BlockUnit) -> None:
        assert isinstance(unit, TileUnit)
        own, layout = unit.tiles[0], self._costs.layout
        bra, ket = layout.bra[own.row_family], layout.ket[own.column_family]
        self._keep(unit.tiles, self._tile_engine.tile(unit.component, bra, own.row_points, ket, len(unit.tiles) > 1))

    def _keep(self, tiles: tuple[Tile, ...], parts: Iterable[np.ndarray]) -> None:
        """A second tile takes the transpose of the only part."""
        first = 0
        for rows in parts:
            self._store.write(tiles[0], first, rows)
            first += len(rows)
            for tile in tiles[1:]:
                matrix = rows.reshape(len(rows), -1)
                mirrored = self._buffers.get("mirrored", *matrix.shape[::-1])
                for start in range(0, len(matrix), 64):
                    mirrored[:, start : start + 64] = matrix[start : start + 64].T
                self._store.write(tile, 0, mirrored)

    def rows(self, unit: RowUnit, out: np.ndarray) -> None:
        """Reads the LS rows that the unit's channels are made of, and recouples both sides to jj."""
        job, block, layout = self._costs.job, self._costs.block, self._costs.layout
        to_jj = jj_from_ls(block, outer_sectors(block)).astype(job.dtype)
        needed = np.flatnonzero(to_jj[list(unit.channels)].any(axis=0))
        row_starts, column_starts = (np.cumsum([0, *(x.outer for x in side)]) for side in (layout.bra, layout.ket))
        first, last = unit.ps.start * len(job.q), unit.ps.stop * len(job.q)
        ls_rows = self._buffers.get("LS rows", len(needed), last - first, to_jj.shape[1], job.points)
        for target, row in zip(ls_rows, needed, strict=True):
            family = int(np.searchsorted(row_starts, row, "right")) - 1
            for tile in self._tiles:
                low, high = max(first, tile.row_points.start), min(last, tile.row_points.stop)
                if (tile.component, tile.row_family) == (unit.component, family) and low < high:
                    columns = slice(column_starts[tile.column_family], column_starts[tile.column_family + 1])
                    place = target[
                        low - first : high - first, columns, tile.column_points.start : tile.column_points.stop
                    ]
                    line = (row - row_starts[family]) * len(tile.row_points) + low - tile.row_points.start
                    self._store.read(tile, int(line), part := self._buffers.get("piece", *place.shape))
                    place[:] = part
        bra = to_jj[np.ix_(np.array(unit.channels), needed)]
        by_point = out.reshape(len(bra), last - first, -1, job.points)
        for point in range(last - first):
            mixed = bra @ ls_rows[:, point].reshape(len(needed), -1)
            np.matmul(to_jj, mixed.reshape(len(bra), -1, job.points), out=by_point[:, point])
