"""Adaptive belief propagation for one frame, as plainly as it can be written.

It shares nothing with the package but the random draws: it sorts, eliminates column by column
from the code's own matrix, and computes every message from its definition in float64.
"""

import math

import numpy as np

MESSAGE_LIMIT = math.log(2**15 - 1)


def select(llr, previous, rows, rho, shuffle):
    """SubAlg-1: all columns, in the order in which they are offered as pivots."""
    ranked = sorted(range(len(llr)), key=lambda j: abs(llr[j]))
    kept = ranked[: rows - rho]
    unstable = [j for j in reversed(ranked[rows:]) if (llr[j] < 0) != (previous[j] < 0)]
    at_random = [j for j in shuffle if j not in kept + unstable]
    chosen = kept + (unstable + at_random)[:rho]
    return chosen + [j for j in ranked if j not in chosen]


def eliminate(matrix, order):
    matrix, pivots = np.array(matrix), []
    for column in order:
        top = len(pivots)
        below = [row for row in range(top, len(matrix)) if matrix[row, column]]
        if below:
            matrix[[top, below[0]]] = matrix[[below[0], top]]
            for row in range(len(matrix)):
                if row != top and matrix[row, column]:
                    matrix[row] ^= matrix[top]
            pivots.append(column)
    return matrix, pivots


class Graph:
    def __init__(self, matrix, pivots, prior, min_sum):
        self.matrix, self.pivots, self.prior, self.min_sum = matrix, pivots, prior, min_sum
        self.sent = np.zeros(matrix.shape)
        self.weight, self.fresh = 1.0, True
        self.edges = [(row, bit) for row, bit in np.argwhere(matrix).tolist()]

    def posterior(self):
        return self.prior + self.sent.sum(0)

    def syndrome(self, llr):
        return self.matrix @ (llr < 0) % 2

    def message(self, row, bit):
        others = self.matrix[row] == 1
        others[bit] = False
        heard = (self.posterior() - self.sent[row])[others]
        if self.min_sum:
            return self.weight * np.prod(np.sign(heard)) * np.abs(heard).min()
        limit = math.tanh(MESSAGE_LIMIT / 2)
        return self.weight * 2 * math.atanh(np.clip(np.prod(np.tanh(heard / 2)), -limit, limit))

    def send(self, edges):
        """Update `edges` at the same moment."""
        for edge, message in [(edge, self.message(*edge)) for edge in edges]:
            self.sent[edge] = message

    def send_by(self, axis, edges):
        """Update `edges` one row (axis 0) or column (axis 1) after another."""
        for line in range(self.matrix.shape[axis]):
            self.send([edge for edge in edges if edge[axis] == line])


def partial(graph, llr, rule, threshold):
    weak, unsatisfied = np.abs(llr) < threshold, graph.syndrome(llr)
    edges = []
    for row, bit in graph.edges:
        wanted = {"paper": bit in graph.pivots, "eflooding": weak[bit]}.get(rule, True)
        if unsatisfied[row] or (wanted and weak[graph.matrix[row] == 1].any()):
            edges.append((row, bit))
    if rule in ("paper", "weak_checks") and graph.fresh:
        graph.send(graph.edges)
    if rule == "eflooding":
        graph.send(edges)
    else:
        graph.send_by(0, edges)


def dynamic(graph, order, min_residual, max_steps, may_stop):
    """Returns whether it stopped at a codeword."""
    rows, n = graph.matrix.shape
    visited, receiver = set(), None
    for turn in range(min(len(graph.edges), rows * (order == "hybrid") + (max_steps or 10**9))):
        if order == "hybrid" and turn < rows:
            edge = (turn, graph.pivots[turn])
        else:
            barred = None
            if order == "lrbp":
                checks = [turn % rows]
            elif order == "dp_rbp":
                own = np.flatnonzero(graph.matrix[:, turn % n])
                checks = [own[turn // n % len(own)]]
            else:
                if receiver is None or receiver in visited:
                    visited = set() if len(visited) == n else visited
                    receiver = min(set(range(n)) - visited)
                barred = receiver
                visited.add(barred)
                own, syndrome = graph.matrix[:, barred], graph.syndrome(graph.posterior())
                checks = np.flatnonzero(own & syndrome if (own & syndrome).any() else own)
            residuals = {
                edge: abs(graph.message(*edge) - graph.sent[edge])
                for edge in graph.edges
                if edge[0] in checks and edge[1] != barred
            }
            edge = max(residuals, key=residuals.get)
            receiver = edge[1] if residuals[edge] > min_residual else None
            if receiver is None:
                continue
        graph.send([edge])
        if may_stop and not graph.syndrome(graph.posterior()).any():
            return True
    graph.send(graph.edges)
    return False


def cost(llr, channel):
    return np.abs(channel)[(llr < 0) != (channel < 0)].sum()


def plausible(llr, channel, rows):
    """Whether a random code would rarely hold a word as likely as the signs of `llr`."""
    right = 1 / (1 + np.exp(-np.abs(channel)))
    return np.where((llr < 0) == (channel < 0), right, 1 - right).prod() > 10 / 2**rows


def decode(matrix, channel, options, shuffles, neighbours):
    """The final LLRs and the number of iterations. Without `rho` the matrix stays as it is."""
    channel, doubted = np.array(channel, float), []
    llr, iterations = iterate(matrix, channel, options, shuffles, neighbours, doubted)
    words = doubted + [llr] * (not (matrix @ (llr < 0) % 2).any())
    best = min(words, key=lambda word: cost(word, channel), default=llr)
    return np.copysign(llr, best), iterations


def iterate(matrix, channel, options, shuffles, neighbours, doubted):
    llr = previous = channel
    schedule, limit = options["schedule"], options["max_iterations"]
    first_stop = options["min_iterations"] if options["early_stop"] else limit
    for iteration in range(limit):
        if iteration >= first_stop and not (matrix @ (llr < 0) % 2).any():
            return llr, iteration
        if iteration % options.get("local_iterations", limit) == 0:
            checks, pivots = matrix, None
            if "rho" in options:
                order = select(llr, previous, len(matrix), options["rho"], shuffles[iteration])
                reduced, pivots = eliminate(matrix, order)
                checks, previous = reduced.copy(), llr
                for row, neighbour in enumerate(neighbours[iteration]):
                    checks[row] ^= reduced[neighbour] if neighbour >= 0 else 0
            graph = Graph(checks, pivots, llr, options["check_rule"] == "min-sum")
        graph.weight = np.broadcast_to(options["message_weight"], limit)[iteration]
        damping = np.broadcast_to(options["damping"], limit)[iteration]
        if schedule == "flooding":
            graph.send(graph.edges)
        elif schedule in ("layered", "shuffled"):
            graph.send_by(int(schedule == "shuffled"), graph.edges)
        elif schedule in ("partial", "eflooding"):
            rule = options["edge_rule"] if schedule == "partial" else schedule
            partial(graph, llr, rule, options["threshold"])
        elif dynamic(
            graph, schedule, options["min_residual"], options["max_steps"], iteration >= first_stop
        ):
            if options["stop_at"] == "first" or plausible(graph.posterior(), channel, len(matrix)):
                damping = 1
            else:
                doubted.append(graph.posterior())
                graph.sent[:] = 0
                graph.send_by(0, graph.edges)
        llr, graph.fresh = graph.prior + damping * graph.sent.sum(0), False
    return llr, limit


def algorithm_2(row_checks, column_checks, channel, options, shuffles):
    """PL-P-ABP-P on `channel` [rows, columns, bits of a symbol]: the LLRs and the iterations.

    `options` are those of Algorithm 1 on a line, and `shuffles` has an entry for each half of a
    global iteration. Unlike the paper, it stops only if the rows and the columns are all codewords.
    """
    channel = np.array(channel, float)
    llr, carried = channel.copy(), channel.copy()
    rows = [(row_checks, np.s_[row]) for row in range(channel.shape[0])]
    columns = [(column_checks, np.s_[:, column]) for column in range(channel.shape[1])]

    def is_codeword(checks, line):
        return not (checks @ (llr[line].ravel() < 0) % 2).any()

    for half, shuffle in enumerate(shuffles):
        if all(is_codeword(*each) for each in rows + columns):
            return llr, (half + 1) // 2
        for checks, line in columns if half % 2 else rows:
            output, _ = iterate(checks, carried[line].ravel(), options, [shuffle], [[]], [])
            llr[line] = output.reshape(llr[line].shape)
            carried[line] = llr[line] if is_codeword(checks, line) else channel[line]  # (22)
    return llr, len(shuffles) // 2
