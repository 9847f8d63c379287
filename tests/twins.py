"""The metrics' definitions in plain numpy and float64, to hold the kernels against."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

F = np.pi * 1080 * 3 / 180
NADENAU = [[(1 - 1 / 256) * np.exp(-5.4715e-3 * (F / 2**k / d) ** 1.91) + 1 / 256 for d in (1, 0.7)] for k in (1, 2)]
LI = [[0.00544585178, 0.00023055401], [0.16683506215, 0.04074566701]]
WATSON = [
    [[0.01738153, 0.00589069], [0.03198481, 0.01429907], [0.04337266, 0.02439691]],
    [[0.00513065, 0.00182899], [0.00831135, 0.00379459], [0.01040081, 0.00580073]],
    [[0.00599886, 0.00164671], [0.01253507, 0.00468441], [0.01886397, 0.00915396]],
]
_U = (2 * np.pi * np.arange(-10, 11) / F) ** 2
NGAN = 2 * ((0.31 * 0.29 + 0.69) * 0.29**2 + (0.31 * 0.29 - 0.69) * _U) / (0.29**2 + _U) ** 2 / F
SPATIAL = np.array([0.02531332, 0.23100677, 0.47597679, 0.23100677, 0.02531332])
# Halving, subband weights for each plane, and spatial filter.
TRANSFORMS = {
    "y_funque_plus": ("exact", [NADENAU], [1]),
    "y_funque_plus_paper": ("rounded", [NADENAU], [1]),
    "funque": ("rounded", [[[1, 1]] * 2], NGAN),
    "3c_funque_plus": ("rounded", [LI] * 3, [1]),
    "fs_y_funque_plus": (None, [[[1, 1]] * 2], SPATIAL),
    "fs_3c_funque_plus": (None, WATSON, [1]),
}


def separable(plane, taps, pad, mode, step=1):
    for _ in range(2):
        windows = sliding_window_view(np.pad(plane, (pad, (0, 0)), mode), len(taps), axis=0)
        plane = sum(tap * windows[::step, :, k] for k, tap in enumerate(taps)).T
    return plane


def haar(plane, weights):
    """For each level, A and the weighted (H, V, D)."""
    levels = []
    for straight, diagonal in weights:
        p, q, r, s = plane[::2, ::2], plane[::2, 1::2], plane[1::2, ::2], plane[1::2, 1::2]
        details = [((p + q) - (r + s)) * straight, ((p - q) + (r - s)) * straight, ((p - q) - (r - s)) * diagonal]
        levels.append((plane := ((p + q) + (r + s)) / 2, np.array(details) / 2))
    return levels


def transform(plane, depth, halve, weights, taps):
    plane = plane.astype(float)
    if halve:
        plane = separable(plane, np.array([-3, 19, 19, -3]) / 32, (1, 1), "edge", 2)
    if halve == "rounded":
        plane = np.clip(np.rint(plane), 0, 255 if depth == 8 else 65535)
    height, width = (extent // 2 ** len(weights) * 2 ** len(weights) for extent in plane.shape)
    plane = separable(plane[:height, :width], taps, (len(taps) // 2,) * 2, "symmetric")
    return [(a / (2**depth - 1), details / (2**depth - 1)) for a, details in haar(plane, weights)]


def box(plane, size, mode="reflect"):
    return separable(plane, np.ones(size) / size, (size // 2,) * 2, mode)


def down(plane):
    return (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4


def variations(x, y, vmafx=False):
    result, energy, product = [], 0, 0
    for k, ((ax, dx), (ay, dy)) in enumerate(zip(x, y, strict=True), start=1):
        side = 1 if vmafx else 2**k
        carried = (0, 0) if vmafx or k == 1 else (down(energy), down(product))
        energy, product = (dx**2 + dy**2).sum(0) / side**2 + carried[0], (dx * dy).sum(0) / side**2 + carried[1]
        similarity = (2 * product + 9e-4) / (energy + 9e-4)
        if k == len(x):
            similarity *= (2 * ax * ay / side**2 + 1e-4) / ((ax**2 + ay**2) / side**2 + 1e-4)
        result.append(similarity.std() / similarity.mean() if np.ptp(similarity) > 1e-14 else 0)
    return result


def ms_ssim(x, y, vmafx):
    return np.prod(
        [np.sign(v) * abs(v) ** w for v, w in zip(variations(x, y, vmafx), (0.0448, 0.2856, 0.3001), strict=False)]
    )


def dlm(x, y, vmafx=False):
    psi_x, psi_y = (np.arctan(z[1] / (z[0] + 1e-30)) + np.pi * (z[0] <= 0) for z in (x, y))
    restored = np.where(np.abs(psi_x - psi_y) < np.radians(1), y, np.clip(y / (x + 1e-30), 0, 1) * x)
    masks = np.array([9 * box(band, 3, "edge" if vmafx else "reflect") + band for band in np.abs(y - restored)]) / 30
    visible = np.maximum(np.abs(restored) - masks.sum(0) + masks * vmafx, 0)
    (top, left), (height, width) = (int(0.2 * extent) for extent in x.shape[1:]), x.shape[1:]
    kept, offered = (
        np.cbrt((z[:, top : height - top, left : width - left] ** 3).sum((1, 2))).sum() for z in (visible, np.abs(x))
    )
    return (kept + 1e-4) / (offered + 1e-4)


def vif(x, y):
    vx, vy, c = (box(a * b, 9) - box(a, 9) * box(b, 9) for a, b in ((x, x), (y, y), (x, y)))
    vx = np.where(vx < 1e-10, 0, vx)
    g = np.where((vx == 0) | (vy < 1e-10) | (c < 0), 0, c / (vx + 1e-10))
    return (np.log1p(g * g * vx / (np.maximum(vy - g * c, 1e-10) + 5)) + 1e-4).sum() / (np.log1p(vx / 5) + 1e-4).sum()


def rred(x, y, old_x, old_y):
    def terms(bands):
        v = np.array([np.maximum(box(band**2, 9) - box(band, 9) ** 2, 0) for band in bands])
        return np.log1p(v), np.log1p(v) * np.log((v + 0.1) * 2 * np.pi * np.e)

    levels = []
    for (_, p), (_, q), (_, old_p), (_, old_q) in zip(x, y, old_x, old_y, strict=True):
        (zx, sx), (zy, sy) = terms(p), terms(q)
        s, t = np.abs(sx - sy).mean(), np.abs(zx * terms(p - old_p)[1] - zy * terms(q - old_q)[1]).mean()
        levels.append((s, t, s * t))
    return np.mean(levels, axis=0)


def funque_atom(metric, atom, pictures, depth):
    """``pictures`` are the planes of the reference, the encode, and the same two of the frame before."""
    halve, weights, taps = TRANSFORMS[metric]
    plane = {"_u": 1, "_v": 2}.get(atom[-2:], 0)
    atom = atom[:-2] if plane else atom
    planes = (p[plane].repeat(2, 0).repeat(2, 1)[: len(p[0]), : p[0].shape[1]] if plane else p[0] for p in pictures)
    x, y, old_x, old_y = (transform(p, depth, halve, weights[plane], taps) for p in planes)
    (ax, dx), (ay, dy), vmafx = x[-1], y[-1], metric == "y_funque_plus"
    gap, level = (np.abs(dx) - np.abs(dy)).sum(0), 0 if metric == "funque" else -1
    return {
        "dlm": lambda: dlm(x[level][1], y[level][1], vmafx),
        "ms_ssim": lambda: ms_ssim(x, y, vmafx),
        "ssim": lambda: variations(x[:1], y[:1])[0],
        "mad": lambda: np.abs(ax - (ay if plane else old_x[-1][0])).mean(),
        "motion": lambda: np.abs(x[0][0] - old_x[0][0]).mean(),
        "mad_dis": lambda: np.abs(ay - old_y[-1][0]).mean(),
        "blur": lambda: np.maximum(gap, 0).mean(),
        "edge": lambda: np.maximum(-gap, 0).mean(),
        "sai_diff": lambda: np.hypot(*dx[:2]).std() ** 0.25 - np.hypot(*dy[:2]).std() ** 0.25,
        "vif_scale1": lambda: vif(x[0][0], y[0][0]),
        "vif_scale2": lambda: vif(ax, ay),
        "srred": lambda: rred(x, y, old_x, old_y)[0],
        "trred": lambda: rred(x, y, old_x, old_y)[1],
        "strred": lambda: rred(x, y, old_x, old_y)[2],
    }[atom]()


def fidelity(reference, distorted):
    """Of 8-bit planes whose sides are multiples of 16."""
    x, y = (transform(plane, 8, "exact", [[255, 255]] * 3, [1]) for plane in (reference, distorted))
    kept = []
    for level, diagonal in ((0, 0.45), (2, 0.69)):
        height, width = x[level][0].shape
        top, left = height // 10, width // 160 * 16
        p, q = (z[level][1][:, top : height - top, left : width - left] * [[[1]], [[1]], [[diagonal]]] for z in (x, y))
        share, whole = _kept_share(p, q, 1)
        kept.append(share)
    p, q = x[2][1] / 8, y[2][1] / 8
    vx, vy, c = (p * p).sum(0), (q * q).sum(0), np.maximum((p * q).sum(0), 0)
    error = np.sqrt(np.mean(((p - q) ** 2).sum(0) + ((x[2][0] - y[2][0]) * 255 / 8) ** 2))
    return [*kept, _information(vx, vy, c), error, (whole - 1) / 8]


def _information(vx, vy, c):
    explained = c * c / np.maximum(vx, 2)
    bits = np.where(
        vx < 2,
        1 / (1 + np.maximum(vy - 2, 0) / 20),
        np.log2(1 + np.minimum(explained, vx) / (np.maximum(vy - explained, 0) + 2)),
    )
    return bits.sum() / np.log2(1 + np.maximum(vx, 2) / 2).sum()


def _four_taps(picture, down, across):
    """Filtered and halved, with the edges repeated."""
    padded = np.pad(picture[: len(picture) // 2 * 2, : picture.shape[1] // 2 * 2], 1, "edge")
    rows = sum(tap * padded[k : len(padded) - 3 + k : 2] for k, tap in enumerate(down))
    return sum(tap * rows[:, k : rows.shape[1] - 3 + k : 2] for k, tap in enumerate(across))


def _kept_share(p, q, floor):
    restored = np.clip(q, np.minimum(p, 0), np.maximum(p, 0))
    visible = np.maximum(np.abs(restored) - np.abs(q - restored).mean(0), 0)
    part, whole = (np.cbrt((z**3).mean((1, 2))).sum() for z in (visible, np.abs(p)))
    return (part + floor) / (whole + floor), whole + floor


def visibility(reference, distorted):
    """Of 8-bit planes whose sides are multiples of 8: the middle, coarse, vif and added keys."""
    low = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / 8
    high, binomial = low[::-1] * [1, -1, 1, -1], np.array([1, 3, 3, 1]) / 8
    quarters = [transform(plane, 8, "exact", [[1, 1]], [1])[0][0] * 255 / 2 for plane in (reference, distorted)]
    pictures, shares = quarters, []
    for diagonal, floor in ((0.56, 3), (0.69, 4)):
        details = np.array(
            [[_four_taps(z, *taps) for taps in ((high, low), (low, high), (high, high))] for z in pictures]
        )
        height, width = details.shape[2:]
        p, q = details[..., height // 10 : height - height // 10, width // 10 : width - width // 10]
        share, whole = _kept_share(*(z * [[[1]], [[1]], [[diagonal]]] for z in (p, q)), floor)
        shares.append((share, np.maximum(np.abs(q) - np.abs(p), 0)[:2].sum(0).mean() / whole))
        pictures = [_four_taps(z, low, low) for z in pictures]
    smooth = (_four_taps(z, binomial, binomial) for z in quarters)
    p, q = (np.lib.stride_tricks.sliding_window_view(z, (3, 3))[::2, ::2] for z in smooth)
    window = np.outer([1, 4, 1], [1, 4, 1]) / 36
    p, q = (z - (z * window).sum((2, 3), keepdims=True) for z in (p, q))
    vx, vy, c = ((z * window).sum((2, 3)) for z in (p * p, q * q, p * q))
    return [shares[0][0], shares[1][0], _information(vx, vy, np.maximum(c, 0)), shares[0][1]]


_ROWS = """16 11 10 16 24 40 51 61  12 12 14 19 26 58 60 55  14 13 16 24 40 57 69 56  14 17 22 29 51 87 80 62
18 22 37 56 68 109 103 77  24 35 55 64 81 104 113 92  49 64 78 87 103 121 120 101  72 92 95 98 112 100 103 99"""
JPEG = np.array(_ROWS.split(), float).reshape(8, 8)


def blocks(plane, depth):
    height, width = (extent // 8 for extent in plane.shape)
    return plane[: 8 * height, : 8 * width].reshape(height, 8, width, 8).swapaxes(1, 2).reshape(-1, 8, 8) / (
        2**depth - 1
    )


def psnr_hvs(reference, distorted, depth, threshold=0.5, dc_weight=1):
    k = np.arange(8)
    dct = np.cos(np.pi * k[:, None] * (2 * k + 1) / 16) * np.where(k, 0.5, 8**-0.5)[:, None]
    ac, masking = np.arange(64).reshape(8, 8) > 0, (10 / JPEG) ** 2
    spectra, masks = [], []
    for b in (blocks(reference, depth), blocks(distorted, depth)):
        quadrants = 16 * b.reshape(-1, 2, 4, 2, 4).var((2, 4), ddof=1).sum((1, 2))
        ratio = quadrants / np.maximum(64 * b.var((1, 2), ddof=1), 1e-20)
        spectra.append(dct @ b @ dct.T)
        masks.append(np.sqrt(ratio * (ac * masking * spectra[-1] ** 2).sum((1, 2))) / 32)
    thresholds = 0, np.maximum(*masks)[:, None, None] / masking, threshold * JPEG / 255
    errors = [(25.73509 / JPEG * np.maximum(np.abs(spectra[0] - spectra[1]) - ac * t, 0)) ** 2 for t in thresholds]
    errors[2] = errors[2] * np.where(ac, 1, dc_weight)
    return [-10 * np.log10(max(error.mean(), 1e-10)) for error in errors]


def haar_detail(reference, distorted, depth):
    x, y = (
        [d for _, d in haar(blocks(p[4:, 4:], depth).transpose(1, 2, 0), [[1, 1]] * 3)] for p in (reference, distorted)
    )
    ex, ey = (np.array([np.abs(level).sum((1, 2)) for level in side]) for side in (x, y))
    coefficient = sum(np.abs(p - q).sum((0, 1, 2)) for p, q in zip(x, y, strict=True))
    terms = [
        t.mean() / 64
        for t in (
            coefficient,
            np.abs(ex - ey).sum((0, 1)),
            np.abs((ex - ey).sum(1)).sum(0),
            np.abs((ex - ey).sum((0, 1))),
        )
    ]
    sharp_x, sharp_y = ((e.sum((1, 2))[:2] + 1e-9) / (e.sum((1, 2))[1:] + 1e-9) for e in (ex, ey))
    return [sum(terms), *terms, *(sharp_y / sharp_x)]
