"""The experiment's curves as a picture and as a table."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure

from djam_edge._estimation.solvers.paper import POINTS, RHOS, Curve

# The colours and markers of the paper's own figure.
_ADMM_STYLES = dict(
    zip(
        RHOS,
        [("#d95319", "+"), ("#edb120", "o"), ("#7e2f8e", "s"), ("#77ac30", "^"), ("#4dbeee", "D")],
        strict=True,
    )
)
_COLOURS = {"djam": "#0072bd", "wave": "black"}
_PAPER_FLOOR = 1e-9


def figure_png(curves: Sequence[Curve], title: str) -> bytes:
    figure = Figure(figsize=(8, 5), dpi=150, layout="constrained")
    axes = figure.subplots()
    for curve in curves:
        colour, marker = _ADMM_STYLES[curve.rho] if curve.rho else (_COLOURS[curve.method], "")
        axes.semilogy(
            curve.exchanges,
            curve.errors,
            label=curve.label,
            color=colour,
            linewidth=1.1 if curve.rho else 2.2,
            marker=marker,
            markevery=POINTS // 10,
            markersize=5,
            markerfacecolor="none",
        )
    axes.axhline(_PAPER_FLOOR, color="grey", linestyle=":", label="Floor in the paper")
    axes.set(title=title, xlabel="Pairwise exchanges", ylabel="Mean relative error")
    axes.set_xlim(0, curves[0].exchanges[-1])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def table_csv(curves: Sequence[Curve]) -> str:
    rows = [
        f"{curve.method},{curve.rho or ''},{exchanges},{size},{error:.6e}\n"
        for curve in curves
        for exchanges, size, error in zip(curve.exchanges, curve.bytes, curve.errors, strict=True)
    ]
    return "method,rho,exchanges,bytes,mean_relative_error\n" + "".join(rows)
