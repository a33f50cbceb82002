"""Each agent learns its own classifier from a few points, helped by agents that resemble it."""

import networkx as nx
import numpy as np

import djam_edge as dj

AGENTS, DIMENSION, REGULARISATION = 60, 10, 0.05
random = np.random.default_rng(0)

# The true classifiers turn through a half circle, so no single one suits everybody.
angles = np.linspace(0, np.pi, AGENTS)
truth = np.zeros((AGENTS, DIMENSION))
truth[:, 0], truth[:, 1] = np.cos(angles), np.sin(angles)
similar = nx.Graph((i, j) for i in range(AGENTS) for j in range(i + 1, min(i + 4, AGENTS)))


def draw_points(counts):
    features = [random.normal(size=(count, DIMENSION)) for count in counts]
    return features, [
        np.sign(points @ model) for points, model in zip(features, truth, strict=True)
    ]


features, labels = draw_points(random.integers(1, 15, AGENTS))
loss = dj.Logistic(features, labels, REGULARISATION)
pooled = dj.Logistic([np.vstack(features)], [np.hstack(labels)], AGENTS * REGULARISATION)
models = {
    "solitary": dj.solve(dj.Problem(nx.empty_graph(AGENTS), loss)),
    "consensus": dj.solve(dj.Problem(nx.empty_graph(1), pooled)).repeat(AGENTS, axis=0),
    "personal": dj.simulate(dj.Problem(similar, loss), "djam", tolerance=1e-6).models,
}

held_out, answers = draw_points([500] * AGENTS)
accuracy = {
    name: np.mean(np.sign(np.einsum("npd,nd->np", held_out, learnt)) == answers)
    for name, learnt in models.items()
}
for name, share in accuracy.items():
    print(f"{name} models: {share:.1%} of held-out points right")
