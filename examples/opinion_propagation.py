"""Two leaders hold opposite opinions. Everybody else's settles between those of their friends."""

import networkx as nx
import numpy as np

import djam_edge as dj

INSTRUCTOR, PRESIDENT = 0, 33

club = nx.karate_club_graph()  # Zachary (1977): friendships in a club that later split in two
opinions = np.full(len(club), np.nan)
opinions[INSTRUCTOR], opinions[PRESIDENT] = -1.0, 1.0

problem = dj.Problem(club, dj.Quadratic(opinions, confidence=100.0))
run = dj.simulate(problem, "mpa", schedule="nodes", tolerance=1e-8)

joined_president = [side == club.nodes[PRESIDENT]["club"] for _, side in club.nodes(data="club")]
foretold = np.count_nonzero((run.models > 0) == joined_president)
print(f"After {run.exchanges:,} conversations, opinions foretell {foretold} of {len(club)} sides.")
