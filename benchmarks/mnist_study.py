"""The image study of Hung et al. (2025): train on noisy images, reconstruct clean ones."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.designs import with_t3_noise
from benchmarks.harness import options, publish, publish_figure, run_all
from phistat import datasets, phipca

RECIPE = {"ridge": "paper", "repeats": 1}
METHODS = {
    "PCA": {"method": "pca"},
    "GM": {"method": "gm", **RECIPE},
    "HM": {"method": "hm", **RECIPE},
    "default": {},
    "reweight": {"reweight": True, "repeats": 1},
}
SWEEPS = {
    "share": [(step / 20, 300) for step in range(7)],
    "noise": [(0.1, sigma) for sigma in range(100, 701, 100)],
}


TABULATED = [(0, 300), (0.1, 100), (0.1, 700), (0.3, 300)]


def reconstruct(images, share, sigma):
    """Train on four fifths of the images. Return each method's RMSE and first test image."""
    train, test = np.split(images.astype(float), [len(images) * 4 // 5])
    train = with_t3_noise(train, share, sigma, np.random.default_rng(0))
    found = {}
    for name, chosen in METHODS.items():
        restored = phipca(train, ncomp=50, **chosen).reconstruct(test).to_numpy()
        found[name] = np.sqrt(np.mean((restored - test) ** 2)), restored[0]
    return found


def grid(sweep, images, results):
    settings = SWEEPS[sweep]
    figure = plt.figure(figsize=(12, 4.4), layout="constrained")
    for part, (label, originals) in zip(figure.subfigures(1, 2), images.items(), strict=True):
        axes = part.subplots(len(METHODS), 1 + len(settings))
        for row, name in zip(axes, METHODS, strict=True):
            restored = [results[label, setting][name][1] for setting in settings]
            for ax, image in zip(row, [originals[len(originals) * 4 // 5], *restored], strict=True):
                ax.imshow(image.reshape(28, 28), cmap="gray", vmin=0, vmax=255)
                ax.set(xticks=[], yticks=[])
            row[0].set_ylabel(name, fontsize="small")
        titles = [
            f"π = {share:g}" if sweep == "share" else f"σ = {sigma}" for share, sigma in settings
        ]
        for ax, title in zip(axes[0], ["original", *titles], strict=True):
            ax.set_title(title, fontsize="small")
    return figure


def main():
    args = options(
        __doc__,
        images="an IDX file of images; by default, the shipped MNIST sample",
        labels="its IDX file of labels",
        name="what to call the output, such as 'fashion' (default 'mnist')",
    )
    name, frame = args.name or "mnist", datasets.load_mnist(args.images, args.labels)
    images = {
        label: frame[frame["digit"] == label].drop(columns="digit").to_numpy() for label in (1, 2)
    }
    if args.quick:
        images = {label: found[:150] for label, found in images.items()}
    cases = list(product(images, dict.fromkeys(SWEEPS["share"] + SWEEPS["noise"])))
    found = run_all(reconstruct, [(images[label], *setting) for label, setting in cases])
    results = dict(zip(cases, found, strict=True))
    for sweep in SWEEPS:
        publish_figure(f"{name}_{sweep}", grid(sweep, images, results), args)
    table = [
        {"π": f"{share:g}", "σ": sigma}
        | {
            m: " / ".join(f"{results[label, (share, sigma)][m][0]:.1f}" for label in images)
            for m in METHODS
        }
        for label, (share, sigma) in cases
        if label == 1 and (share, sigma) in TABULATED
    ]
    publish(f"{name}-rmse", table, args)


if __name__ == "__main__":
    main()
