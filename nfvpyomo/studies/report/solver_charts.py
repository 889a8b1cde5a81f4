"""The figures of a comparison. `looks` holds the solvers in the order of their styles."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nfvpyomo.display import Record
from nfvpyomo.drawing.style import add_legend, colour, label_log_axis, line_style, marker
from nfvpyomo.studies.comparison.scoring import charged, grouped, label, performance_ratios


def draw_profile(solves: Sequence[Record], looks: Sequence[str], figure: Figure) -> None:
    axes, names = figure.subplots(), {}
    ratios = performance_ratios(solves)
    instances = len(grouped(solves, "number", "permutation"))
    end = 1.3 * max(ratio for each in ratios.values() for ratio in (1.5, *each))
    for solver, own in grouped(solves, "solver").items():
        steps, look = ratios[solver], line_style(looks.index(solver))
        shares = [count / instances for count in (*range(len(steps) + 1), len(steps))]
        look["markevery"] = slice(1, None, max(len(steps) // 6, 1))
        (line,) = axes.step([1, *steps, end], shares, where="post", clip_on=False, **look)
        given = f" [{len(own)} of {instances}]" * (len(own) < instances)
        names[line] = label(own) + given
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.03))
    axes.set(xlabel="time ÷ the fastest solver's", ylabel="share of instances solved")
    axes.grid()
    label_log_axis(axes.xaxis)
    add_legend(figure, names)


def draw_times(
    solves: Sequence[Record], looks: Sequence[str], limit: float, figure: Figure
) -> None:
    axes, names = figure.subplots(), {}
    for solver, own in grouped(solves, "solver").items():
        n = looks.index(solver)
        for solved, face in ((False, "none"), (True, colour(n))):
            these = [solve for solve in own if solve["solved"] == solved]
            (marks,) = axes.plot(
                [max(solve["variables"], 1) for solve in these],
                [charged(solve, limit) for solve in these],
                linestyle="none",
                marker=marker(n),
                color=colour(n),
                markerfacecolor=face,
                markeredgewidth=0.6,
                alpha=0.85,
            )
        names[marks] = label(own)
    if not all(solve["solved"] for solve in solves):
        axes.axhline(limit, color="0.4", linestyle=":", linewidth=0.6, zorder=1)
    axes.set(xscale="log", yscale="log", xlabel="variables", ylabel="seconds")
    sizes = [max(solve["variables"], 1) for solve in solves]
    axes.set_xlim(min(sizes) / 1.5, max(sizes) * 1.5)
    axes.grid()
    label_log_axis(axes.xaxis)
    label_log_axis(axes.yaxis)
    add_legend(figure, names)
