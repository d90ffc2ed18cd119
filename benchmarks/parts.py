"""What the screen and the φ-mean each contribute."""

import numpy as np

from benchmarks import designs
from benchmarks.harness import options, publish, run_all
from phistat import phipca, simulate, subspace_similarity


def paper(share):
    def draw(run):
        sample = simulate.paper_model(contamination=share, rng=run)
        return sample.data.to_numpy(), sample.axes.to_numpy()

    return draw


def spoiled(n, p, spoil):
    def draw(run):
        rows, axes = designs.spiked(n, p, run)
        return spoil(rows, axes, np.random.default_rng(run)), axes[:, :3]

    return draw


def far_cluster(share):
    return spoiled(
        400, 5, lambda x, axes, rng: designs.with_cluster(x, share, 50 * axes[:, -1], rng)
    )


def pushed(rows, axes, rng):
    """Move a tenth of the rows 8 units, each in a direction of its own."""
    steps = rng.standard_normal((len(rows) // 10, rows.shape[1]))
    rows[: len(steps)] += 8 * steps / np.linalg.norm(steps, axis=1, keepdims=True)
    return rows


def heavy_tailed(rows, axes, rng):
    return rows / np.sqrt(rng.chisquare(3, (len(rows), 1)) / 3)


DESIGNS = {
    "clean, 400×200": paper(0.0),
    "10% gross, 400×200": paper(0.1),
    "30% gross, 400×200": paper(0.3),
    "5% far cluster, 400×5": far_cluster(0.05),
    "20% far cluster, 400×5": far_cluster(0.2),
    "10% moderate, 100×50": spoiled(100, 50, pushed),
    "t3 rows, 400×20": spoiled(400, 20, heavy_tailed),
}


def similarities(design, run):
    rows, truth = DESIGNS[design](run)
    both = phipca(rows)
    fits = {
        "neither": phipca(rows, "pca"),
        "screen alone": phipca(rows[both.retained], "pca"),
        "mean alone": phipca(rows, screen="off"),
        '`"variances"`': phipca(rows, screen="variances"),
        "both": both,
    }
    found = {name: subspace_similarity(fit, truth, truth.shape[1]) for name, fit in fits.items()}
    return found | {"set aside": 1 - both.retained.mean()}


def main():
    args = options(__doc__)
    table = []
    for design in DESIGNS:
        found = run_all(similarities, [(design, run) for run in range(4 if args.quick else 100)])
        means = {name: np.mean([each[name] for each in found]) for name in found[0]}
        table.append({"data": design} | means | {"set aside": f"{means['set aside']:.1%}"})
    publish("parts", table, args)


if __name__ == "__main__":
    main()
