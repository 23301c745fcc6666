"""The scoreboard's rivals: a graded response model with correlated factors, the 2PL, and the 3PL.

P(y_j >= c | theta) = expit(a_j . theta + d_jc), with theta ~ N(0, R) and a_jk = 0 wherever Q is 0. With
two categories that is the 2PL, and the 3PL raises it to g_j + (1 - g_j) P. An exploratory model has
uncorrelated factors, and slopes of either sign on all of them.

`fit` finds the mode under weak priors by adaptive importance sampling, in any number of dimensions.
`fit_with_mirt` checks it with the package mirt, whose fixed grid grows exponentially with the factors.
Either result is scored by `log_likelihood`. Codes count from 0, and -1 is no answer.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp, ndtri
from scipy.stats import qmc

FAR = 30.0  # an intercept that stands for infinity
# The mean and the standard deviation of each normal prior. An item's slopes share out a typical 1.5.
PRIORS = {
    "log slope": (np.log(1.5), 1.0),
    "exploratory slope": (0.0, 2.0),
    "first intercept": (0.0, 10.0),
    "log gap": (0.0, 2.0),
    "logit of guessing": (-1.5, 1.5),
    "root of R": (0.0, 3.0),  # its entries over its diagonal; 3 is a correlation of 0.95
}
# Each person's draws, and the steps that are taken on them, in successive rounds. Many steps on the same
# draws would fit their noise, which keeps a model with many factors from settling.
ROUNDS = [(16, 10)] * 2 + [(32, 10)] * 2 + [(32, 3)] * 2 + [(128, 3)] * 8 + [(256, 2)] * 30
SETTLED = 0.2  # a fit ends when a round gains less in the log posterior, in all or for each 750 people


class Graded(NamedTuple):
    slopes: np.ndarray  # (J, K), on uncorrelated factors: a_j times a square root of R
    intercepts: np.ndarray  # (J, categories - 1), falling
    guessing: np.ndarray | None = None  # (J,)
    converged: bool = True


class Answers:
    """Each person's answers, moved to the left so that booklets cost no more than short tests."""

    def __init__(self, codes: np.ndarray) -> None:
        self.item = np.argsort(codes < 0, axis=1, kind="stable")[:, : (codes >= 0).sum(axis=1).max()]
        code = np.take_along_axis(codes, self.item, axis=1).astype(int)
        self.seen, self.upper, self.lower = code >= 0, np.maximum(code, 0), np.where(code >= 0, code + 1, -1)

    def of(self, model: Graded) -> tuple[np.ndarray, ...]:
        """For each answer: the slopes, the intercepts of its category and the next, g, and the luck."""
        edges = np.pad(model.intercepts, ((0, 0), (1, 1)), constant_values=(FAR, -FAR))
        slopes = model.slopes[self.item] * self.seen[..., None]
        guess = self.seen * (0.0 if model.guessing is None else model.guessing[self.item])
        luck = guess * self.upper / (1 - guess)  # the odds that a right answer is given by guessing
        return slopes, edges[self.item, self.upper], edges[self.item, self.lower], guess, luck


def adapt(model: Graded, answers: Answers, n_draws: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Draws (n, draws, K) from a widened Laplace approximation to each posterior, and their log weights.

    Guesses and extreme scores give a posterior a long tail, so one draw in eight is from the population.
    """
    slopes, upper, lower, _, luck = answers.of(model)
    n, _, k = slopes.shape
    mode = np.zeros((n, k))
    for _ in range(15):
        eta = (slopes @ mode[..., None])[..., 0]
        high, low = expit(eta + upper), expit(eta + lower)
        known = 1 - luck / (luck + high + 1e-300)  # the chance that the answer was no guess
        curvature = known * (high * (1 - high) + low * (1 - low))
        precision = np.eye(k) + (slopes.mT * curvature[:, None]) @ slopes
        gradient = slopes.mT @ (known * (1 - high - low))[..., None] - mode[..., None]
        step = np.linalg.solve(precision, gradient)[..., 0]
        mode += step / np.maximum(1, 2 * np.linalg.norm(step, axis=1, keepdims=True))
        if np.abs(step).max() < 0.05:
            break
    root = 1.15 * np.linalg.cholesky(np.linalg.inv(precision))
    points = qmc.Sobol(k, rng=seed).random_base2(int(np.ceil(np.log2(n * n_draws))))
    normal = ndtri(points[: n * n_draws].clip(1e-9)).reshape(n, n_draws, k)
    z, wide = mode[:, None] + normal @ root.mT, n_draws // 8
    z[:, :wide] = normal[:, :wide]
    normal[:, :wide] = (z[:, :wide] - mode[:, None]) @ np.linalg.inv(root).mT
    log_ratio = (z**2 - normal**2).sum(axis=2) / 2 - np.linalg.slogdet(root)[1][:, None]
    return z.astype(np.float32), -np.log(wide + (n_draws - wide) * np.exp(log_ratio.clip(-600, 600)))


def evaluate(
    model: Graded, answers: Answers, z: np.ndarray, log_weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's log-likelihood, and its gradient answer by answer.

    The last axis of the gradient has the slopes, the upper and the lower intercept, and the logit of g.
    """
    slopes, upper, lower, guess, luck = answers.of(model)
    against, beyond, luck = (
        part[:, None].astype(np.float32) for part in (np.exp(-upper), np.exp(lower), luck)
    )
    slopes = slopes.astype(np.float32)
    total, by = np.empty(len(z)), np.zeros((*upper.shape, z.shape[2] + 3))
    size = max(1, 2**16 // z.shape[1] // upper.shape[1])
    for rows in (slice(start, start + size) for start in range(0, len(z), size)):
        odds = np.exp((z[rows] @ slopes[rows].mT).clip(-40, 40))
        reach, stop = odds / (odds + against[rows]), 1 / (1 + odds * beyond[rows])
        chance, short = reach * stop, 1 - reach
        if model.guessing is not None:
            known = chance / (chance := chance + luck[rows])
            short *= known
        joint = np.log(chance) @ np.ones(upper.shape[1], np.float32) + log_weight[rows]
        peak = joint.max(axis=1, keepdims=True)
        weight = np.exp((joint - peak).clip(-30)).astype(np.float32)[:, None]
        mass = weight.sum(axis=2, keepdims=True)
        total[rows], weight = (peak + np.log(mass[:, 0]))[:, 0], weight / mass
        by[rows, :, :-3] = ((z[rows].mT * weight) @ (short + stop - 1)).mT
        by[rows, :, -3], by[rows, :, -2] = (weight @ short)[:, 0], (weight @ stop)[:, 0] - 1
        if model.guessing is not None:
            by[rows, :, -1] = 1 - (weight @ known)[:, 0] - guess[rows]
    width = 1 / np.expm1(upper - lower)
    by[..., -3:-1] += width[..., None] * [1, -1]
    return total + (np.log1p(-guess) - np.log1p(width)).sum(axis=1), by * answers.seen[..., None]


def log_likelihood(model: Graded, codes: np.ndarray, n_batches: int = 4) -> np.ndarray:
    """Each person's marginal log-likelihood, from `n_batches` of 256 quasi-random draws."""
    answers = Answers(codes)
    parts = [
        evaluate(model, answers, *adapt(model, answers, 256, seed))[0] for seed in range(1, n_batches + 1)
    ]
    return logsumexp(parts, axis=0) - np.log(n_batches)


class Parameters:
    """A model as one free vector: slopes, each item's first intercept and log gaps, guessing, R's root."""

    def __init__(
        self, codes: np.ndarray, q: np.ndarray, n_categories: int, guessing: bool, free: bool
    ) -> None:
        (self.n_items, self.k), self.mask, self.free = q.shape, q > 0, free
        self.below, counts = np.tril_indices(0 if free else self.k, -1), (codes >= 0).sum(axis=0)
        reached = (codes[..., None] >= np.arange(1, n_categories)).sum(axis=0)
        rates = (reached + np.arange(n_categories - 1, 0, -1) / n_categories) / (counts[:, None] + 1)
        intercepts, root = 1.2 * logit(rates), np.linalg.cholesky(0.5 + 0.5 * np.eye(self.k))
        shares = -np.log(q.sum(axis=1, keepdims=True) * np.ones(q.shape))[self.mask]
        parts = [
            _principal_slopes(codes, self.k).ravel() if free else np.log(1.5) + shares,
            np.column_stack([intercepts[:, 0], np.log(-np.diff(intercepts))]).ravel(),
            np.full(self.n_items * guessing, -2.0),
            (root / np.diag(root)[:, None])[self.below],
        ]
        self.start, self.ends = np.concatenate(parts), np.cumsum([len(part) for part in parts[:-1]])
        names = ["exploratory slope" if free else "log slope"] * len(shares)
        names += (["first intercept"] + ["log gap"] * (n_categories - 2)) * self.n_items
        names += ["logit of guessing"] * len(parts[2]) + ["root of R"] * len(parts[3])
        self.mean, self.sd = np.array([PRIORS[name] for name in names]).T
        self.mean[: len(shares)] += 0 if free else shares

    def _unpack(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        slopes, root = np.zeros(self.mask.shape), np.eye(self.k)
        raw, edges, guessing, root[self.below] = np.split(x.clip(-25, 25), self.ends)
        slopes[self.mask], edges = raw if self.free else np.exp(raw), edges.reshape(self.n_items, -1)
        length = np.linalg.norm(root, axis=1, keepdims=True)
        return slopes, np.column_stack([edges[:, 0], -np.exp(edges[:, 1:])]), guessing, root / length, length

    def model(self, x: np.ndarray) -> Graded:
        slopes, moves, guessing, root, _ = self._unpack(x)
        return Graded(slopes @ root, moves.cumsum(axis=1), expit(guessing) if len(guessing) else None)

    def gradients(self, x: np.ndarray, answers: Answers, by: np.ndarray, n_sums: int) -> np.ndarray:
        """The gradient `by` of `evaluate` in `x`, summed within `n_sums` sets of people."""
        slopes, moves, guessing, root, length = self._unpack(x)
        place, n_edges = (
            (np.arange(len(by)) % n_sums * self.n_items)[:, None] + answers.item,
            len(moves.T) + 2,
        )

        def summed(values: np.ndarray, column: np.ndarray | int = 0, width: int = 1) -> np.ndarray:
            sums = np.bincount(
                (place * width + column).ravel(), values.ravel(), n_sums * self.n_items * width
            )
            return sums.reshape(n_sums, self.n_items, width)

        to_slopes = np.concatenate([summed(by[..., m]) for m in range(self.k)], axis=2)
        to_edges = summed(by[..., -3], answers.upper, n_edges)
        to_edges += summed(by[..., -2], answers.lower % n_edges, n_edges)
        to_moves = to_edges[..., -2:0:-1].cumsum(axis=2)[..., ::-1]
        to_moves[..., 1:] *= moves[:, 1:]
        to_root = slopes.T @ to_slopes
        to_root = (to_root - root * (to_root * root).sum(axis=2, keepdims=True)) / length
        parts = [
            (to_slopes @ root.T * (1 if self.free else slopes))[:, self.mask],
            to_moves.reshape(n_sums, -1),
            summed(by[..., -1])[:, : len(guessing), 0],
            to_root[:, *self.below],
        ]
        return np.hstack(parts)


def _principal_slopes(codes: np.ndarray, k: int) -> np.ndarray:
    answers = np.ma.masked_less(codes, 0)
    standard = ((answers - answers.mean(axis=0)) / (answers.std(axis=0) + 1e-9)).filled(0)
    pairs = (codes >= 0).T.astype(float) @ (codes >= 0)
    correlations = standard.T @ standard / (pairs + 1)
    values, vectors = np.linalg.eigh(correlations - 0.6 * np.eye(len(pairs)))
    slopes = 2.5 * vectors[:, -k:] * np.sqrt(values[-k:].clip(0.05))
    return slopes * np.sign(slopes.sum(axis=0))


def fit(
    codes: np.ndarray, q: np.ndarray, n_categories: int, guessing: bool = False, exploratory: bool = False
) -> Graded:
    """Maximise the posterior at fixed draws, adapt them, and repeat until nothing is gained.

    Each round works in coordinates in which the outer product of the scores and the prior is the identity.
    """
    form, answers = Parameters(codes, q, n_categories, guessing, exploratory), Answers(codes)
    x, precision = form.start, form.sd**-2

    def loss(step: np.ndarray, origin: np.ndarray, axes: np.ndarray, *draws: np.ndarray) -> tuple:
        x = origin + axes @ step
        values, by = evaluate(form.model(x), answers, *draws)
        gradient = precision * (x - form.mean) - form.gradients(x, answers, by, 1)[0]
        return precision @ (x - form.mean) ** 2 / 2 - values.sum(), gradient @ axes

    for n_draws, n_steps in ROUNDS:
        draws = adapt(form.model(x), answers, n_draws)
        values, by = evaluate(form.model(x), answers, *draws)
        before = precision @ (x - form.mean) ** 2 / 2 - values.sum()
        scores = form.gradients(x, answers, by, len(codes))
        axes = np.linalg.inv(np.linalg.cholesky(scores.T @ scores + np.diag(precision + 0.5))).T
        options = {"maxiter": n_steps, "ftol": 0.005 / abs(before)}
        result = minimize(loss, 0 * x, (x, axes, *draws), "L-BFGS-B", jac=True, options=options)
        x = x + axes @ result.x
        if n_draws >= (128 if form.k > 1 else 32) and before - result.fun < SETTLED * max(
            1, len(codes) / 750
        ):
            return form.model(x)
    return form.model(x)._replace(converged=False)


def fit_with_mirt(codes: np.ndarray, q: np.ndarray, n_categories: int, n_points: int) -> Graded:
    """mirt's own EM on `n_points` Gauss-Hermite points for each factor, with every correlation free."""
    import mirt

    k = q.shape[1]
    lines = [f"F{f} = " + ", ".join(map(str, np.flatnonzero(q[:, f]) + 1)) for f in range(k)]
    lines += [f"COV = F{first}*F{second}" for first, second in combinations(range(k), 2)]
    family = {"model": "GRM", "n_categories": n_categories} if n_categories > 2 else {"model": "2PL"}
    result = mirt.fit_mirt(
        codes.astype(int),
        spec="\n".join(lines),
        n_quadpts=n_points,
        tol=2e-3,
        compute_standard_errors=False,
        **family,
    )
    found = result.model.parameters
    slopes = found.get("slopes", found.get("discrimination")).reshape(q.shape)
    if "intercepts" in found:
        intercepts = found["intercepts"][:, None]
    else:
        thresholds = found.get("thresholds", found.get("difficulty")).reshape(len(q), -1)
        intercepts = -slopes.sum(axis=1, keepdims=True) * thresholds
    root = np.linalg.cholesky(result.latent_covariance) if k > 1 else np.ones((1, 1))
    return Graded(slopes @ root, intercepts, None, bool(result.converged))
