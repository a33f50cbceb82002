"""The model of docs/method.md in textbook matrices and double precision, to check the C node by.

It covers one channel of a node that has a fitted model and at least one trusted neighbour.
"""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

PAGE = (Path(__file__).parents[2] / "docs/method.md").read_text("utf-8")
TABLE = re.findall(r"^\| `([A-Z_]+)` \| ([\d.]+) \|", PAGE, re.MULTILINE)
C = SimpleNamespace(**{name: float(value) for name, value in TABLE})

# The state is the page's (u, s, b, v), and three parts that last for one reading only.
U, S, B, V, WHITE, SCATTER, SHOCK = range(7)
ONE = np.eye(7)
ACCEPTED = ONE[U] + ONE[S]
TRUE = ACCEPTED + ONE[WHITE]
DEPARTURE = ONE[B] + ONE[SCATTER]
H = TRUE + DEPARTURE

HEALTHY, SHIFTED, DRIFTING, NOISY = range(4)
BIASED = SHIFTED, DRIFTING
VERY_WIDE = 1e10


class Gaussian(NamedTuple):
    x: np.ndarray
    P: np.ndarray

    def predict(self, F, Q):
        return Gaussian(F @ self.x, F @ self.P @ F.T + Q)

    def plus(self, variance, G):
        """With independent noise along G."""
        return Gaussian(self.x, self.P + variance * np.outer(G, G))

    def update(self, e, R):
        """The posterior after an innovation e, and the density of e."""
        variance = H @ self.P @ H + R
        K = self.P @ H / variance
        A = ONE - np.outer(K, H)
        density = np.exp(-e * e / variance / 2) / np.sqrt(2 * np.pi * variance)
        return Gaussian(self.x + K * e, A @ self.P @ A.T + R * np.outer(K, K)), density


class Mode(NamedTuple):
    chance: float
    state: Gaussian
    unrest: float = 1.0  # The page's a.
    scatter: float = 0.0
    event: float = 0.0  # The page's π.
    jumped: float = 0.0


class Outcome(NamedTuple):
    """One explanation of a reading, or a mixture of them."""

    weight: float
    mean: float
    variance: float
    accepted: float = 0.0
    bias: float = 0.0
    fault: float = 0.0


class Verdict(NamedTuple):
    value: float
    sd: float
    bias: float
    status: str
    reason: str
    close_call: bool  # A chance lay so near its threshold that rounding may decide.
    assumed: np.ndarray  # The neighbours' levels, with stand-ins for the absent.


def merge(modes):
    chances, states, *rest = zip(*modes, strict=True)
    w = np.array(chances) / sum(chances)
    means, covariances = map(np.array, zip(*states, strict=True))
    apart = means - w @ means
    state = Gaussian(w @ means, np.einsum("k,kij", w, covariances) + (w * apart.T) @ apart)
    return Mode(sum(chances), state, *(np.array(rest) @ w))


def mix(outcomes):
    weights, means, variances, *rest = np.array(outcomes).T
    w = weights / weights.sum()
    return Outcome(1, w @ means, w @ (variances + (means - w @ means) ** 2), *(np.array(rest) @ w))


def toward(mean, sample, t, hours):
    return (hours * mean + t * sample) / (hours + t)


def transitions(old, t):
    """Each is the new mode, whether the bias jumps, and the weight."""
    recover, rare_jump = (HEALTHY, False, C.RECOVERY_RATE), (SHIFTED, True, C.RARE_RATE)
    rates = {
        HEALTHY: [
            *((new, True, C.JUMP_RATE) for new in BIASED),
            *((new, False, C.RARE_RATE) for new in (DRIFTING, NOISY)),
        ],
        SHIFTED: [*((new, False, C.RECOVERY_RATE / 2) for new in (HEALTHY, DRIFTING)), rare_jump],
        DRIFTING: [recover, rare_jump],
        NOISY: [recover, rare_jump],
    }[old]
    stay = 1 if old == HEALTHY else 1 / (1 + C.RECOVERY_RATE * t)
    return [(old, False, stay), *((new, jumps, stay * rate * t) for new, jumps, rate in rates)]


def summary(values, own):
    """The median, and the values from the nearest to it to the farthest."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0, np.zeros(1)
    median = np.median([*values, own] if len(values) == 2 else values)
    return median, values[np.argsort(abs(values - median))]


def half_range(values, without):
    return np.ptp(values[: len(values) - without] if len(values) > 2 else values) / 2


def gate(values, usual_variance):
    spread = half_range(values, (len(values) + 1) // 4) if len(values) > 2 else 0
    return C.WILD_SDS * np.sqrt(spread**2 + usual_variance)


class Reference:
    def __init__(self, config):
        self.keys = keys = SimpleNamespace(**config["channels"][0], **config["models"][0])
        self.shares = np.array([link["share"][0] for link in config["links"]])
        hour_s = max(3600, config["step_s"])
        self.step_hours = config["step_s"] / hour_s
        self.memory = keys.memory_s / hour_s
        self.hold = max(keys.hold_s / hour_s, self.step_hours)
        self.usual_activity = keys.hourly_activity**2 * hour_s / 3600
        self.noise = (keys.noise_sd / keys.gain) ** 2
        self.usual = keys.local_sd**2 + keys.slow_sd**2 + keys.white_sd**2 + self.noise

        self.modes = {HEALTHY: Mode(1.0, Gaussian(np.zeros(7), np.zeros((7, 7))))}
        self.alarm, self.stuck, self.close_call = None, False, False
        self.level = 0.0
        # Of the last reading that the filters took, and since then.
        self.hours, self.activities = 500.0, []
        self.last_p = self.mean_square_change = self.error = self.error_variance = 0.0
        # Of the run of repeated readings.
        self.held, self.held_hours, self.predictions = np.nan, 0.0, []

    def level_of(self, reading):
        keys = self.keys
        anomaly = (np.sqrt(abs(reading)) if keys.root_scale else abs(reading)) * np.sign(reading)
        anomaly -= keys.offset
        within = np.clip(anomaly / keys.gain, -keys.gain_span, keys.gain_span)
        return anomaly + within * (1 - keys.gain)

    def scaled(self, level):
        keys = self.keys
        within = np.clip(level, -keys.gain_span, keys.gain_span)
        return keys.offset + level + within * (keys.gain - 1)

    def reading_of(self, level):
        value = self.scaled(level)
        return value * abs(value) if self.keys.root_scale else value

    def predict(self, levels, previous, own):
        """The neighbours' prediction, and the conditions that they set for the filters."""
        keys, w, changes = self.keys, self.shares, levels - previous
        median, by_level = summary(levels, own)
        m, by_change = summary(changes, own - self.level)
        spread, r = half_range(by_level, (len(by_level) + 1) // 4), half_range(by_change, 1)
        level_gate = gate(by_level, keys.local_sd**2)
        usual_change = self.usual_activity * self.step_hours + self.noise + keys.white_sd**2
        change_gate = gate(by_change, usual_change)
        wild = (abs(levels - median) > level_gate) | (abs(changes - m) > change_gate)
        if np.all(np.isnan(levels) | wild):
            wild[:] = False
        absent = np.isnan(levels) | wild
        if wild.any() and len(by_level) == 2:
            spread = r = 0

        weights = np.maximum(w, 0) + C.EVEN_SHARE / len(w)
        known = ~absent & ~np.isnan(previous)
        mean = np.average(levels[~absent], weights=weights[~absent])
        last_mean, gaps = mean, np.zeros(len(w))
        if known.any():
            last_mean = np.average(previous[known], weights=weights[known])
            gaps = np.nan_to_num(np.clip(previous - last_mean, -level_gate, level_gate))
        assumed = np.where(absent, mean + np.exp(-self.step_hours / self.memory) * gaps, levels)
        change = w @ np.where(absent, assumed - last_mean - gaps, np.nan_to_num(changes))

        N = self.noise * np.sum(w[~absent] ** 2)
        c2 = C.SMOOTHING * self.mean_square_change + (1 - C.SMOOTHING) * change**2
        k = min(N / c2, C.SMOOTHING) if c2 else C.SMOOTHING

        self.activities.append(r**2 + C.COMMON_CHANGE_SHARE * m**2)
        activity = np.mean(self.activities) / self.step_hours / self.usual_activity
        inflation = 1 + np.sum(abs(w[absent])) ** 2 + C.ABSENCE_COST * np.sum(w[absent] ** 2)
        volatility = inflation * (1 + min(activity, C.EXTREME_SDS**2)) / 2
        phi = np.exp(-self.hours / self.memory)
        return SimpleNamespace(
            p=w @ assumed - k * change,
            assumed=assumed,
            c2=c2,
            t=self.hours,
            fault_t=min(self.hours, 0.5 / C.RECOVERY_RATE),
            phi=phi,
            q0=volatility * keys.local_sd**2 * (1 - phi**2) / (1 + keys.follow_through) ** 2,
            slow=keys.slow_sd**2 + spread**2 / 2,
            white=volatility * keys.white_sd**2 + (1 - k) * N,
            sigma=np.sqrt(self.usual + spread**2 / 2),
        )

    def advance(self, old, new, now):
        """The mode's prediction without the shock, and the direction G that a shock takes."""
        mode, t, f = self.modes[old], now.t, self.keys.follow_through
        lam, psi = np.exp(-t / C.RECENT_HOURS), np.exp(-t / C.SLOW_HOURS)
        rho = C.RECENT_HOURS * (1 - lam)
        scatter = mode.scatter if old == NOISY else (C.WILD_SDS * now.sigma) ** 2

        keeps = np.diag([1, 1, new in BIASED, (old == DRIFTING) == (new == DRIFTING), 0, 0, 0])
        state = mode.state.predict(keeps, 0)
        F = np.diag([now.phi, psi, 1, lam, 0, 0, 0])
        Q = np.diag([0, now.slow * (1 - psi**2), 0, 0, now.white, scatter * (new == NOISY), 0])
        if new == DRIFTING:
            walk = (C.SLOPE_WALK_SDS * now.sigma) ** 2 + (C.WALK_SHARE * state.x[B]) ** 2
            beyond = max(abs(now.phi * state.x[U]) - C.UNUSUAL_SDS * now.sigma, 0)
            state = state.plus(walk * now.fault_t + (beyond / C.RECENT_HOURS) ** 2, ONE[V])
            F[B, V], F[V, V] = now.fault_t, 1
            alpha, beta = 1 + f / 2, 0
        else:
            F[U, V] = rho
            alpha, beta = 1 + f * (1 - rho / t), f * rho / t / C.RECENT_HOURS
        state = state.predict(F, Q)

        limit = C.UNUSUAL_SDS * np.sqrt(now.slow)
        excess = state.x[S] - np.clip(state.x[S], -limit, limit)
        state.x[S] -= excess
        if new in BIASED:
            state.x[B] += excess
            state.P[B, B] += (C.WALK_SHARE * state.x[B]) ** 2 * now.fault_t
            state.P[B, B] += (now.pinned * (now.p - self.last_p)) ** 2
        event = 0.5 if old == HEALTHY else mode.event * C.SLOW_HOURS / (C.SLOW_HOURS + t)
        jumped = mode.jumped * (new in BIASED)
        mode = mode._replace(state=state, scatter=scatter, event=event, jumped=jumped)
        return mode, alpha * ONE[U] + beta * ONE[V] + ONE[SHOCK]

    def event_size(self, direction):
        return 2 * self.keys.event_size[int(direction > 0)]

    def transit(self, old, new, jumps, z, now):
        """The mode after a residual z, with its chance times the density of z; None if 0."""
        mode, G = self.advance(old, new, now)
        q, e = now.q0 * (1 + mode.unrest) / 2, z - H @ mode.state.x
        if jumps:
            G[V] = 0
            prior = mode.state.plus(q, G).plus(VERY_WIDE * self.usual, ONE[B])
            state, _ = prior.update(e, self.noise)
            if new == DRIFTING:
                state.P[V, V] = (e / 2) ** 2
            d = C.JUMP_SDS * now.sigma
            density = 2 / (np.pi * d) * (e / d) ** 2 / (1 + (e / d) ** 2) ** 2
            mode = mode._replace(jumped=mode.jumped + e)
        else:
            tail = C.SHOCK_RATIO if new in BIASED else self.keys.tail_sds[int(e > 0)] ** 2
            parts = []
            for multiple, weight in [
                (1 / C.SHOCK_RATIO, 1 - C.BRISK_WEIGHT - C.TAIL_WEIGHT),
                (C.SHOCK_RATIO, C.BRISK_WEIGHT),
                (tail, C.TAIL_WEIGHT),
            ]:
                state, density = mode.state.plus(q * multiple, G).update(e, self.noise)
                parts.append(Mode(weight * density, state))
            if not any(part.chance for part in parts):
                return None
            density, state, *_ = merge(parts)

        shock = state.x[SHOCK] ** 2 + state.P[SHOCK, SHOCK]
        unrest = toward(mode.unrest, shock / now.q0, now.t, C.RECENT_HOURS)
        scatter = toward(mode.scatter, max(e, -e, 2 * now.sigma) ** 2, now.t, C.MEMORY_HOURS)
        event = mode.event
        if jumps or (old, new) == (HEALTHY, NOISY):
            event /= 1 + (e / (C.EVENT_JUMP_SHARE * self.event_size(e))) ** 2
        return Mode(mode.chance * density, state, unrest, scatter, event, mode.jumped)

    def explain(self, new, mode, now):
        """As no event, and as one."""
        (x, P), threshold = mode.state, self.keys.threshold
        D = DEPARTURE @ x
        limit = threshold * (np.sqrt(self.usual) / 2 if self.alarm else now.sigma)
        large = abs(D) > limit or abs(D + x[S]) > threshold * np.sqrt(now.slow)
        fault = new == NOISY or (new in BIASED and large)
        event = 0 if new == HEALTHY else mode.event / (1 + (D / self.event_size(D)) ** 4)
        true, accepted = TRUE @ x, ACCEPTED @ x
        return [
            Outcome(mode.chance * (1 - event), true, TRUE @ P @ TRUE, accepted, x[B], fault),
            Outcome(mode.chance * event, true + D, self.noise, accepted),
        ]

    def filter(self, z, now):
        arrivals, outcomes, chances = {}, [], [self.chance_of(mode) for mode in range(4)]
        for old in self.modes:
            for new, jumps, weight in transitions(old, now.fault_t):
                main = chances[HEALTHY] * C.JUMP_RATE * now.fault_t if jumps else chances[new]
                if weight * chances[old] < C.PRUNING_SHARE * main:
                    continue
                seen = z
                if new == HEALTHY and now.pinned:
                    expected = H @ self.advance(old, new, now)[0].state.x
                    seen = max(z, expected) if now.pinned > 0 else min(z, expected)
                mode = self.transit(old, new, jumps, seen, now)
                if mode is None or weight * mode.chance < 1e-200:
                    continue
                mode = mode._replace(chance=weight * mode.chance)
                arrivals.setdefault(new, []).append(mode)
                for outcome in self.explain(new, mode, now):
                    outcomes.append(outcome._replace(mean=outcome.mean + z - seen))
        merged = {new: merge(modes) for new, modes in arrivals.items()}
        total = sum(mode.chance for mode in merged.values())
        self.modes = {new: m._replace(chance=m.chance / total) for new, m in merged.items()}
        return mix(outcomes)

    def forecast(self, now):
        outcomes = []
        for index in self.modes:
            mode, G = self.advance(index, index, now)
            x, P = mode.state.plus(now.q0 * (1 + mode.unrest) / 2, G)
            outcomes.append(Outcome(mode.chance, TRUE @ x, TRUE @ P @ TRUE, ACCEPTED @ x))
        return mix(outcomes)

    def chance_of(self, index):
        return self.modes[index].chance if index in self.modes else 0

    def passes(self, chance, threshold):
        self.close_call |= abs(chance - threshold) < 1e-4
        return chance > threshold

    def widened(self, found, corrected):
        c2 = found.accepted**2
        unseen = C.UNSEEN_SHARE * c2**2 / (c2 + C.UNUSUAL_SDS**2 * self.usual)
        return found.variance * (1 + (C.MARGIN - 1) * corrected) + unseen

    def judge_new(self, y, now):
        """The level, its variance and the bias."""
        was_well = self.passes(self.chance_of(HEALTHY), 0.5) and not self.alarm
        found = self.filter(y - now.p, now)
        bias = sum(mode.chance * mode.state.x[B] for mode in self.modes.values())
        jumped = sum(mode.chance * mode.jumped for mode in self.modes.values())
        noisy, sudden = self.passes(self.chance_of(NOISY), 0.5), jumped * bias > bias**2 / 2
        threshold = {None: C.ALARM_BEGINS, "spike": 0.5}.get(self.alarm, C.ALARM_ENDS)
        if not self.passes(found.fault, threshold):
            self.alarm = None
        elif was_well and (noisy or sudden):
            self.alarm = "spike"
        else:
            self.alarm = "noise" if noisy else "offset" if sudden else "drift"

        level, variance = now.p + found.mean, self.widened(found, 1 - self.chance_of(HEALTHY))
        self.hours, self.activities = 0, []
        self.last_p, self.mean_square_change = now.p, now.c2
        self.error, self.error_variance = y - level, variance
        return level, variance, found.bias

    def fill(self, now):
        found = self.forecast(now)
        return now.p + found.mean, self.widened(found, 1), 0

    def judge_repeat(self, y, now):
        limit = C.UNUSUAL_SDS * np.sqrt(self.usual)
        F = sum(mode.chance for mode in self.modes.values() if abs(mode.state.x[B]) > limit)
        h = min(self.held_hours / self.hold, C.MOST_HOLDS)
        m = np.ptp(self.predictions) / self.keys.hold_move
        odds = h**2 * (m**4 / 4 + C.STUCK_FAULT_ODDS * F)
        self.stuck |= self.passes(odds / (1 + odds), C.ALARM_BEGINS) and h >= C.LEAST_HOLDS
        sound = 0 if self.stuck else self.chance_of(HEALTHY) / (1 + odds)
        last = Outcome(sound, y - self.error, self.error_variance)
        found = mix([last, Outcome(1 - sound, *self.fill(now))])
        return found.mean, found.variance, (1 - sound) * (y - found.mean)

    def step(self, reading, levels, previous):
        """NaN is no reading, a neighbour with no trusted level, or one with no last estimate."""
        keys, y = self.keys, self.level_of(reading)
        valid = keys.valid_min <= reading <= keys.valid_max
        top = keys.valid_max - 0.0015 * (keys.valid_max - max(keys.valid_min, 0))
        pinned = valid * (int(reading >= top) - int(reading == keys.valid_min))
        jitter = C.JITTER_SHARE * max(keys.resolution, C.JITTER_SHARE * keys.local_sd)

        self.close_call = False
        self.hours = min(self.hours + self.step_hours, 500)
        now = self.predict(levels, previous, y if valid else self.level)
        now.pinned = pinned
        if not valid:
            level, variance, bias = self.fill(now)
        elif not pinned and abs(y - self.held) <= jitter:
            self.held_hours += self.step_hours
            self.predictions.append(now.p)
            level, variance, bias = self.judge_repeat(y, now)
        else:
            self.held, self.held_hours, self.predictions, self.stuck = y, 0, [now.p], False
            level, variance, bias = self.judge_new(y, now)
        self.level = level

        reason = "range" if not valid else "stuck" if self.stuck else self.alarm
        status = "suspect" if reason else "ok"
        if np.isnan(reading):
            status, reason = "missing", None
        value = np.clip(self.reading_of(level), keys.valid_min, keys.valid_max)
        sd = keys.gain * np.sqrt(variance)
        if keys.root_scale:
            sd = (abs(self.scaled(level)) + sd) ** 2 - self.scaled(level) ** 2
        unused = not valid or self.stuck
        bias = reading - (value if unused else self.reading_of(y - bias))
        return Verdict(value, sd, bias, status, reason or "none", self.close_call, now.assumed)
