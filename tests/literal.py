"""The paper's formulas, written out literally and with no regard for speed."""

import numpy as np


def matrix_function(matrix, func):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * func(values)) @ vectors.T


def power_pair(beta):
    if beta == 0:
        return np.log, np.exp
    return (lambda u: u**beta), (lambda v: v ** (1 / beta))


def paper_ridge(rows):
    return 1e-8 * rows.var(axis=0, ddof=1).mean()


def phi_pca(rows, labels, func, inverse, ridge):
    return phi_mean([rows[labels == label] for label in np.unique(labels)], func, inverse, ridge)


def phi_mean(blocks, func, inverse, ridge):
    """Return the size-weighted aggregate's eigenvalues, largest first, and its axes."""
    total = 0
    for block in blocks:
        covariance = np.cov(block.T)
        total = total + len(block) * matrix_function(covariance, lambda u: func(u.clip(0) + ridge))
    images, vectors = np.linalg.eigh(total / sum(map(len, blocks)))
    order = np.argsort(-inverse(images))
    return inverse(images)[order], vectors[:, order]


def product_pca(first, second):
    roots = [
        matrix_function(np.cov(half.T), lambda u: np.sqrt(u.clip(0))) for half in (first, second)
    ]
    left, values, right = np.linalg.svd(roots[0] @ roots[1])
    sums = [u + np.sign(u @ v) * v for u, v in zip(left.T, right, strict=True)]
    return values, np.linalg.qr(np.column_stack(sums))[0]


def theorem_h(values, axes):
    sigma = (axes * values) @ axes.T
    columns = [np.kron(g, g)[:, None] for g in axes.T]
    for value, axis in zip(values, axes.T, strict=True):
        columns.append(
            np.kron(axis[:, None], np.linalg.pinv(value * np.eye(len(axis)) - sigma, 1e-10))
        )
    return np.hstack(columns)


def theorem_v(centred, values, axes):
    """Return Hᵀ cov(vec xxᵀ) H."""
    h = theorem_h(values, axes)
    return h.T @ np.cov(np.array([np.kron(x, x) for x in centred]).T) @ h


def anderson_v(values, axes):
    """Return Anderson's (1963) covariance of the eigenvalues and eigenvectors."""
    p = len(values)
    v = np.zeros((p + p * p, p + p * p))
    v[:p, :p] = np.diag(2 * values**2)
    for j, k in np.ndindex(p, p):
        if j != k:
            weight = values[j] * values[k] / (values[j] - values[k]) ** 2
            own, other = slice(p + j * p, p + j * p + p), slice(p + k * p, p + k * p + p)
            v[own, own] += weight * np.outer(axes[:, k], axes[:, k])
            v[own, other] = -weight * np.outer(axes[:, k], axes[:, j])
    return v


def axis_gap(first, second):
    """Return the largest entry by which two sets of axes differ, up to sign."""
    first, second = np.asarray(first), np.asarray(second)
    return np.abs(first - second * np.sign((first * second).sum(axis=0))).max()


def gaussian_em(rows, tolerance=1e-5):
    """Return the mean and covariance of greatest likelihood, for rows with NaN."""
    mean, covariance = np.nanmean(rows, axis=0), np.diag(np.nanvar(rows, axis=0))
    for _ in range(500):
        precision, filled, unseen = np.linalg.inv(covariance), rows - mean, 0 * covariance
        for row in filled:
            if (gap := np.isnan(row)).any():
                conditional = np.linalg.inv(precision[gap][:, gap])
                row[gap] = -conditional @ precision[gap][:, ~gap] @ row[~gap]
                unseen[np.ix_(gap, gap)] += conditional
        mean, former = mean + filled.mean(axis=0), covariance
        covariance = np.cov(filled.T, ddof=0) + unseen / len(rows)
        spreads = np.sqrt(np.diag(covariance))
        if np.abs((covariance - former) / np.outer(spreads, spreads)).max() < tolerance:
            break
    return mean, covariance


def factor_em(rows, k, steps=60):
    """Return the expected covariance of rows with NaN, under k factors and equal noise."""
    mean = np.nanmean(rows, axis=0)
    covariance = np.cov(np.nan_to_num(rows - mean).T, ddof=0)
    for _ in range(steps):
        values, axes = np.linalg.eigh(covariance)
        noise = values[:-k].mean()
        loadings = axes[:, -k:] * np.sqrt(values[-k:] - noise)
        filled, unseen = rows - mean, np.diag(noise * np.isnan(rows).sum(axis=0))
        for row in filled:
            seen, gap = loadings[~np.isnan(row)], np.isnan(row)
            posterior = np.linalg.inv(np.eye(k) + seen.T @ seen / noise)
            row[gap] = loadings[gap] @ posterior @ seen.T @ row[~gap] / noise
            unseen[np.ix_(gap, gap)] += loadings[gap] @ posterior @ loadings[gap].T
        mean, covariance = mean + filled.mean(axis=0), np.cov(filled.T, ddof=0) + unseen / len(rows)
    return covariance
