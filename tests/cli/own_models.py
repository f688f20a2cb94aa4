"""Cells that a student might put in the hand-in, in place of its model."""

HOSPITAL = """
model = epi.Model(
    "SEIHRD",
    flows={
        "U -> L": "c * U * J / size",
        "L -> J": "L / latency",
        "J -> W": "(1 - h) * J / stay",
        "J -> H": "h * J / stay",
        "H -> W": "(1 - m) * H / ward",
        "H -> X": "m * H / ward",
    },
    counters={"K": "L / latency"},
)
params = {
    "size": N, "latency": 3, "stay": 5, "h": 0.1, "ward": epi.free(10, 1, 60),
    "c": epi.steps([epi.free(0.3, 0.01, 3)] * 3, at=[30, 90]), "m": epi.free(0.2, 0.001, 1),
}
initial = {"U": "size - J", "J": epi.free(50, 0.1, 1e6)}
observe = {"cases": "K", "deaths": "X"}
"""

WANING = """
model = epi.Model(
    "SIRS",
    equations={
        "x": "mu - b * x * y + w * z - mu * x",
        "y": "b * x * y - (g + mu) * y",
        "z": "g * y - (w + mu) * z",
    },
    external={"-> x": "mu", "x ->": "mu * x", "y ->": "mu * y", "z ->": "mu * z"},
    counters={"c": "b * x * y"},
    infected=["y"],
    fractions=True,
)
params = {
    "mu": 4e-5, "g": 0.15, "w": 1 / 200, "found": epi.free(0.1, 1e-4, 1), "people": N,
    "b": epi.linear([epi.free(0.3, 0.01, 3)] * 2, at=[0, 60]),
}
initial = {"x": "1 - y", "y": epi.free(1e-5, 1e-9, 0.1)}
observe = {"cases": "found * people * c"}
"""

DISCRETE = """
model = epi.Model(
    "Daily SIRD",
    flows={"S -> I": "b * S * I / N", "I -> R": "g * I", "I -> D": "d * I"},
    counters={"C": "b * S * I / N"},
    discrete=True,
)
params = {
    "N": N, "g": 0.12, "d": epi.free(0.002, 1e-6, 0.5),
    "b": epi.steps([epi.free(0.2, 0.01, 1)] * 3, at=[30, 90]),
}
initial = {"S": N, "I": epi.free(50, 0.1, 1e6)}
observe = {"cases": "C", "deaths": "D", "recovered": "R"}
"""

DELAYED = """
model = epi.Model(
    "Late deaths",
    flows={"S -> I": "b * S * I / N", "I -> R": "g * I"},
    counters={"C": "b * S * I / N", "D": "f * g * I(t - lag)"},
)
params = {
    "N": N, "g": 0.125, "lag": 10, "f": epi.free(0.02, 1e-5, 1),
    "b": epi.steps([epi.free(0.2, 0.01, 2)] * 3, at=[30, 90]),
}
initial = {"S": "N - I", "I": epi.free(50, 0.1, 1e6)}
observe = {"cases": "C", "deaths": "D"}
"""

TWO_AGES = """
model = epi.Model(
    "Young and old",
    flows={"S -> I": "b * S * (M @ (I / N))", "I -> R": "(1 - f) * g * I", "I -> D": "f * g * I"},
    counters={"C": "b * S * (M @ (I / N))"},
    patches=["young", "old"],
)
params = {
    "N": {"young": 0.8 * N, "old": 0.2 * N}, "M": [[0.9, 0.1], [0.4, 0.6]], "g": 0.125,
    "f": {"young": 0.002, "old": epi.free(0.05, 1e-4, 1)},
    "b": epi.steps([epi.free(0.2, 0.01, 2)] * 3, at=[30, 90]),
}
initial = {"S": "N - I", "I": {"young": epi.free(50, 0.1, 1e6)}}
observe = {"cases": "C", "deaths": "D"}
"""

NO_INFECTION = """
model = epi.Model("Richards", equations={"P": "r * P * (1 - (P / K)^a)"})
params = {"r": epi.free(0.1, 0.001, 2), "K": epi.free(N / 50, 100, N), "a": epi.free(0.5, 0.05, 3)}
initial = {"P": epi.free(100, 0.1, N / 100)}
observe = {"cases": "P"}
"""

NOTHING_FREE = """
model = epi.Model(flows={"S -> I": "b * (1 + 0.2 * cos(t / 58)) * S * I", "I -> R": "g * I"})
params = {"b": 0.15 / N, "g": 0.1}
initial = {"S": N, "I": 500}
observe = {"cases": "I + R"}
"""
