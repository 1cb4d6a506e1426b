"""The residual schedules: the paper's Algorithm 3, LRBP and DP-RBP.

An iteration has as many steps as the graph has edges. In each, an order names some checks, and
the one of their messages that would change most is sent. The three differ only in that order.
The steps are sequential, so this is slow on any device; the kernel is the fast form.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from pabp_torch._deadline import check_deadline
from pabp_torch.tensor.frame import Frames, take, unsatisfied_checks, work_of
from pabp_torch.tensor.rules import Rule, check_messages
from pabp_torch.tensor.schedules.rows import layered
from pabp_torch.tensor.schedules.step import Messages, Step


@dataclass(frozen=True)
class Graph:
    """The frames whose iteration is still running."""

    index: Tensor
    checks: Tensor
    pivots: Tensor
    prior: Tensor
    extrinsic: Tensor
    sent: Tensor
    work: Tensor
    turns: Tensor
    """[batch] the number of edges."""
    receiver: Tensor
    """[batch, n] bool: the bit that the last turn updated, if any."""
    visited: Tensor
    """[batch, n] bool."""

    @property
    def posterior(self) -> Tensor:
        return self.prior + self.extrinsic


class Shortlist(NamedTuple):
    """The edges among which a turn chooses."""

    rows: Tensor
    """[batch, r] checks."""
    edges: Tensor
    """[batch, r, n] bool."""
    visited: Tensor


def hybrid(graph: Graph, turn: int) -> Shortlist:
    """Algorithm 3's walk: on to the bit just updated, or else to the first not yet visited."""
    onward = graph.receiver & ~graph.visited
    visited = graph.visited & ~graph.visited.all(1, keepdim=True)
    bit = (2 * onward + ~visited).argmax(1, keepdim=True)
    current = torch.zeros_like(visited).scatter(1, bit, True)[:, None]

    own = (graph.checks & current).any(2)
    troubled = own & unsatisfied_checks(graph.checks, graph.posterior)
    searched = torch.where(troubled.any(1, keepdim=True), troubled, own)
    rows = torch.arange(own.shape[1], device=own.device).expand_as(own)
    return Shortlist(rows, graph.checks & searched[:, :, None] & ~current, visited | current[:, 0])


def lrbp(graph: Graph, turn: int) -> Shortlist:
    """The checks in turn."""
    row = turn % graph.checks.shape[1]
    rows = torch.full_like(graph.index, row)[:, None]
    return Shortlist(rows, graph.checks[:, row, None], graph.visited)


def dp_rbp(graph: Graph, turn: int) -> Shortlist:
    """The bits in turn, and each bit's checks in turn."""
    lap, bit = divmod(turn, graph.checks.shape[2])
    places = graph.checks[:, :, bit].cumsum(1)
    degree = places[:, -1:]
    rows = (places > lap % degree.clamp(min=1)).byte().argmax(1, keepdim=True)
    return Shortlist(rows, _rows(graph.checks, rows) & (degree > 0)[:, :, None], graph.visited)


_ORDERS: dict[str, Callable[[Graph, int], Shortlist]] = {
    "hybrid": hybrid,
    "lrbp": lrbp,
    "dp_rbp": dp_rbp,
}


@dataclass(frozen=True, kw_only=True)
class Dynamic:
    order: str
    min_residual: float
    """A smaller change is not worth sending, and choosing among such would be rounding noise."""
    max_steps: int
    """After the opening."""

    def __call__(self, checks: Tensor, frames: Frames, rule: Rule, step: Step) -> Messages:
        graph = _new_graph(checks, frames)
        opening = checks.shape[1] if self.order == "hybrid" else 0
        finished, turn = [], 0
        while len(graph.index):
            check_deadline()
            if turn < opening:  # Every pivot first hears from its check.
                row, bit = torch.full_like(graph.index, turn), graph.pivots[:, turn]
                sending = torch.ones_like(row, dtype=torch.bool)
            else:
                graph, row, bit, sending = self._choose(graph, turn - opening, rule, step)
            graph = _send(graph, row, bit, sending, rule, step)
            turn += 1

            solved = sending & step.may_stop
            solved &= ~unsatisfied_checks(graph.checks, graph.posterior).any(1)
            done = solved | (graph.turns <= turn) | (turn >= opening + self.max_steps)
            if done.any():
                finished.append(_finish(take(graph, done), solved[done], rule, step))
                graph = take(graph, ~done)
        index, *fields = (torch.cat(parts) for parts in zip(*finished, strict=True))
        return Messages(*(field[index.argsort()] for field in fields))

    def _choose(
        self, graph: Graph, turn: int, rule: Rule, step: Step
    ) -> tuple[Graph, Tensor, Tensor, Tensor]:
        """The check and bit with the largest residual, and whether it is worth sending."""
        with torch.no_grad():
            shortlist = _ORDERS[self.order](graph, turn)
            pending, sent = _pending(graph, shortlist.rows, rule, step)
            residual, edge = ((pending - sent).abs() * shortlist.edges).flatten(1).max(1)
        n_bits = graph.prior.shape[1]
        row, bit = shortlist.rows.gather(1, edge[:, None] // n_bits)[:, 0], edge % n_bits
        sending = residual > self.min_residual
        searched = shortlist.edges.sum((1, 2))
        graph = replace(
            graph,
            visited=shortlist.visited,
            receiver=torch.zeros_like(graph.receiver).scatter(1, bit[:, None], sending[:, None]),
            work=graph.work + work_of(row, residuals=searched, comparisons=searched),
        )
        return graph, row, bit, sending


def retreat(
    checks: Tensor, frames: Frames, rule: Rule, step: Step, messages: Messages, doubted: Tensor
) -> Messages:
    """`messages`, in which the `doubted` frames start their matrix again with a layered pass."""
    assert messages.sent is not None and messages.solved is not None
    afresh = replace(frames, extrinsic=torch.zeros_like(frames.prior), sent=None)
    cautious = layered(checks, afresh, rule, step._replace(remember=True))
    assert cautious.sent is not None
    return Messages(
        torch.where(doubted[:, None], cautious.extrinsic, messages.extrinsic),
        torch.where(doubted[:, None, None], cautious.sent, messages.sent),
        messages.work + cautious.work * doubted[:, None],
        messages.solved & ~doubted,
    )


def _new_graph(checks: Tensor, frames: Frames) -> Graph:
    assert frames.pivots is not None
    edges = checks.sum((1, 2))
    no_bit = torch.zeros_like(frames.prior, dtype=torch.bool)
    return Graph(
        index=torch.arange(len(checks), device=checks.device),
        checks=checks,
        pivots=frames.pivots,
        prior=frames.prior,
        extrinsic=frames.extrinsic,
        sent=frames.prior.new_zeros(checks.shape) if frames.sent is None else frames.sent,
        work=work_of(edges, variable_updates=edges),
        turns=edges,
        receiver=no_bit,
        visited=no_bit,
    )


def _rows(values: Tensor, rows: Tensor) -> Tensor:
    # Unlike `gather`, indexing does not keep all of `values` for the backward pass.
    return values[torch.arange(len(rows), device=rows.device)[:, None], rows]


def _pending(graph: Graph, rows: Tensor, rule: Rule, step: Step) -> tuple[Tensor, Tensor]:
    """What the checks `rows` [batch, r] would send now, and what they last sent."""
    sent = _rows(graph.sent, rows)
    edges = _rows(graph.checks, rows).to(sent.dtype)
    return check_messages(rule, graph.posterior[:, None] - sent, edges, step.weight), sent


def _send(graph: Graph, row: Tensor, bit: Tensor, sending: Tensor, rule: Rule, step: Step) -> Graph:
    frame = torch.arange(len(row), device=row.device)
    pending, sent = _pending(graph, row[:, None], rule, step)
    change = (pending - sent)[frame, 0, bit] * sending
    told = (graph.checks[frame, :, bit].sum(1) - 1) * sending
    return replace(
        graph,
        extrinsic=graph.extrinsic.index_put((frame, bit), change, accumulate=True),
        sent=graph.sent.index_put((frame, row, bit), change, accumulate=True),
        work=graph.work + work_of(row, check_updates=sending.long(), variable_updates=told),
    )


def _finish(graph: Graph, solved: Tensor, rule: Rule, step: Step) -> tuple[Tensor, ...]:
    """Frames that reached no codeword get every pending message at once."""
    heard = graph.posterior[:, None] - graph.sent
    sent = check_messages(rule, heard, graph.checks.to(heard.dtype), step.weight)
    sent = torch.where(solved[:, None, None], graph.sent, sent)
    extrinsic = torch.where(solved[:, None], graph.extrinsic, sent.sum(1))
    work = graph.work + work_of(solved, check_updates=graph.turns * ~solved)
    return graph.index, extrinsic, sent, work, solved
