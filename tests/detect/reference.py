"""The paper's definitions, written for plainness and sharing no code with the product."""

from math import atan2, cos, hypot, isnan

from scipy.signal import savgol_filter


def stretches(t, x, rate_hz):
    """Lists of indices with no lost sample and no missing stamp between them."""
    found = [[]]
    for i in range(len(t)):
        if isnan(x[i]) or (i and not 0 < t[i] - t[i - 1] < 1.7 * 1000 / rate_hz):
            found.append([])
        if not isnan(x[i]):
            found[-1].append(i)
    return [indices for indices in found if indices]


def ivt(t, x, y, threshold):
    speeds = [
        hypot(x[i + 1] - x[i], y[i + 1] - y[i]) / (t[i + 1] - t[i]) * 1000
        for i in range(len(t) - 1)
    ]
    return [speed >= threshold for speed in speeds] + [False]


def iavt(t, x, y, threshold):
    is_saccade = [False] * len(t)
    if len(t) < 11:
        return is_saccade
    x, y = savgol_filter(x, 11, 2), savgol_filter(y, 11, 2)
    last_angle = None
    for i in range(len(t) - 1):
        dx, dy = x[i + 1] - x[i], y[i + 1] - y[i]
        if hypot(dx, dy) < 1e-9:
            continue
        angle = atan2(dy, dx)
        if last_angle is not None:
            speed = hypot(dx, dy) / (t[i + 1] - t[i]) * 1000
            is_saccade[i] = speed * cos(angle - last_angle) >= threshold
        last_angle = angle
    return is_saccade


def idt_fixations(t, x, y, threshold):
    def dispersion(i, k):
        xs, ys = x[i : k + 1], y[i : k + 1]
        return max(xs) - min(xs) + max(ys) - min(ys)

    fixations, i = [], 0
    while i < len(t):
        k = i
        while k + 1 < len(t) and dispersion(i, k + 1) < threshold:
            k += 1
        if round(t[k] - t[i], 6) > 50:
            fixations.append((i, k))
            i = k + 1
        else:
            i += 1
    return fixations


def idt(t, x, y, threshold):
    fixations = idt_fixations(t, x, y, threshold)
    return [not any(i <= j <= k for i, k in fixations) for j in range(len(t))]


def is_saccade(gaze, method, threshold):
    t, x, y = (values.tolist() for values in (gaze.time_ms, gaze.x_px, gaze.y_px))
    classify = {"ivt": ivt, "iavt": iavt, "idt": idt}[method]
    labels = [False] * len(t)
    for indices in stretches(t, x, gaze.rate_hz):
        part = slice(indices[0], indices[-1] + 1)
        labels[part] = classify(t[part], x[part], y[part], threshold)
    return labels


def k_ratio(labels):
    """`labels` holds True, False, or None for a sample that is left out."""
    counted = [label for label in labels if label is not None]
    share = sum(counted) / len(counted)
    steps = sum(labels[i] is False and labels[i + 1] is True for i in range(len(labels) - 1))
    return steps / len(counted) / (share * (1 - share))
