"""Redraw the two simulation figures of Hung et al. (2025), with phistat's defaults beside them."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.harness import options, publish, publish_figure, run_all
from phistat import phipca, simulate

RECIPE = {"ridge": "paper", "repeats": 1}
# Each method's options, colour and line.
METHODS = {
    "opt-PCA": ({"method": "pca"}, "black", ":"),
    "PCA": ({"method": "pca"}, "0.55", "-"),
    "AM": ({"method": "am", **RECIPE}, "#E69F00", "--"),
    "PPCA": ({"method": "ppca"}, "#CC79A7", "-"),
    "GM2": ({"method": "gm", "m": 2, **RECIPE}, "#009E73", "--"),
    "GM": ({"method": "gm", **RECIPE}, "#009E73", "-"),
    "HM": ({"method": "hm", **RECIPE}, "#56B4E9", "-"),
    "default": ({}, "#0072B2", "--"),
    "reweight": ({"reweight": True, "repeats": 1}, "#D55E00", "-."),
}
SIZES = np.arange(10, 51)
SETTINGS = [(0.05, 1), (0.1, 1), (0.05, 1000), (0.1, 1000)]


def replicate(p, share, sigma, run):
    """Return s_q for each method and q."""
    sample = simulate.paper_model(400, p, contamination=share, sigma_out=sigma, rng=run)
    curves = []
    for name, (chosen, *_) in METHODS.items():
        data = sample.clean if name == "opt-PCA" else sample.data
        cosines = (
            phipca(data, ncomp=50, rng=run, **chosen).loadings.values.T @ sample.axes.to_numpy()
        )
        curves.append([np.linalg.svd(cosines[:q], compute_uv=False).mean() for q in SIZES])
    return curves


def draw(p, curves):
    figure, axes = plt.subplots(2, 2, figsize=(10.5, 7.5), sharex=True, layout="constrained")
    for ax, (share, sigma) in zip(axes.flat, SETTINGS, strict=True):
        for curve, (name, (_, color, line)) in zip(
            curves[share, sigma], METHODS.items(), strict=True
        ):
            ax.plot(SIZES, curve, color=color, linestyle=line, label=name)
        ax.set(title=f"p = {p:,}, π = {share}, σ = {sigma:,}", ylabel="Mean $s_q$")
    for ax in axes[1]:
        ax.set_xlabel("Components kept, q")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def main():
    args = options(__doc__)
    runs, first = 2 if args.quick else 100, []
    for p in (200, 1000):
        curves = {
            setting: np.mean(
                run_all(replicate, [(p, *setting, run) for run in range(runs)]), axis=0
            )
            for setting in [(0.0, 1), *SETTINGS]
        }
        publish_figure(f"simulation_p{p}", draw(p, curves), args)
        for (share, sigma), found in curves.items():
            row = {"p": p, "π": f"{share:g}", "σ": sigma if share else "–"}
            first.append(row | dict(zip(METHODS, found[:, 0], strict=True)))
    publish("study-s10", first, args)


if __name__ == "__main__":
    main()
