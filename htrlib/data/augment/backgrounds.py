"""What a photo of writing shows besides the writing: paper, marks, a desk, light and a camera.

A *light* image is (height, width) float32: the share of light that each pixel gives back.
`size` is the height of the writing, in pixels. Every chance is drawn from the generator given.
"""

import cv2
import numpy as np

Shape = tuple[int, ...]


def clouds(shape: Shape, cell: float | tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """Return smooth noise around 0, of a spread near 1, that changes every `cell` pixels."""
    knots = rng.standard_normal((np.divide(shape, cell) + 2).astype(int), np.float32)
    return cv2.resize(knots, shape[::-1], interpolation=cv2.INTER_CUBIC)


def ruling(shape: Shape, size: float, degrees: float, rng: np.random.Generator) -> np.ndarray:
    """Return the ink of a notebook's or a form's lines or dots, which rise by `degrees`."""
    kind = rng.choice(["ruled", "squared", "dotted", "form"], p=[0.35, 0.27, 0.18, 0.2])
    is_grid = kind in ("squared", "dotted")
    pitch = max(5.0, size * (rng.uniform(0.35, 1.4) if is_grid else rng.uniform(0.8, 2.2)))
    width = size * rng.uniform(0.012, 0.05) * (2.2 if kind in ("dotted", "form") else 1)
    cosine, sine = np.cos(np.radians(degrees)).item(), np.sin(np.radians(degrees)).item()
    x, y = np.arange(shape[1], dtype=np.float32), np.arange(shape[0], dtype=np.float32)[:, None]

    def lines(distance: np.ndarray, pitch: float, width: float) -> np.ndarray:
        cycles = distance / pitch + rng.random()
        away = np.abs(cycles - np.round(cycles)) * pitch
        return np.clip(width / 2 + 0.5 - away, 0, min(width, 1))

    level, along = lines(sine * x + cosine * y, pitch, width), cosine * x - sine * y
    if kind == "dotted":
        return level * lines(along, pitch, width) * rng.uniform(0.2, 0.9)
    if kind == "form":  # lines of dots or dashes, to write on
        step = max(3.0, width * rng.uniform(1.8, 5))
        return level * lines(along, step, rng.choice([width, step / 2])) * rng.uniform(0.3, 1)
    upright = lines(along, pitch if kind == "squared" else rng.uniform(8, 30) * pitch, width)
    return np.maximum(level, upright) * rng.triangular(0.08, 0.3, 0.9)


def dust(shape: Shape, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return the ink of specks: from a few, to several beside each letter."""
    count = int(np.prod(shape) / size**2 * np.exp(rng.uniform(np.log(0.3), np.log(25))))
    specks = np.zeros(shape, np.float32)
    places = rng.integers(specks.size, size=min(count, specks.size // 30))
    specks.ravel()[places] = rng.uniform(rng.uniform(0.3, 1), 1, len(places))
    radius = max(0.4, size * rng.uniform(0.012, 0.05))
    return np.minimum(cv2.GaussianBlur(specks, (0, 0), radius) * 9 * radius**2, 1)


def doodles(shape: Shape, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return the ink of what is drawn and not written: rules, boxes, rings, holes, a spiral."""
    canvas = np.zeros(shape, np.uint8)
    for _ in range(rng.integers(1, 4)):
        style = ((int(rng.integers(90, 256)),), max(1, round(size * rng.uniform(0.02, 0.08))))
        place, kind = rng.uniform(0, shape[::-1]), rng.integers(5)
        extent = size * rng.uniform((1.5, 1.2), (10, 5))
        if kind == 0:
            start, end = (place - extent).astype(int), (place + extent).astype(int)
            cv2.rectangle(canvas, start.tolist(), end.tolist(), *style, cv2.LINE_AA)
        elif kind == 1:
            box = (place.tolist(), (2 * extent).tolist(), rng.uniform(0, 180))
            cv2.ellipse(canvas, box, *style, cv2.LINE_AA)
        elif kind == 2:  # a row of punched holes, or the wire of a binding
            step = size * rng.uniform(0.7, 3) * np.roll((rng.normal(0, 0.05), 1), rng.integers(2))
            axes, pen = (size * rng.uniform(0.25, (1.3, 0.6))).tolist(), rng.choice([-1, 1, 2, 3])
            for centre in place + np.arange(-14, 15)[:, None] * step:
                cv2.ellipse(canvas, (centre.tolist(), axes, 0), style[0], int(pen), cv2.LINE_AA)
        else:
            angles = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
            angles += rng.normal(0, rng.choice([0.003, 0.05, 0.15]), rng.integers(6, 40)).cumsum()
            path = place + size / 3 * np.stack([np.cos(angles), np.sin(angles)], 1).cumsum(axis=0)
            cv2.polylines(canvas, [(16 * path).astype(np.int32)], False, *style, cv2.LINE_AA, 4)
    return canvas / np.float32(255)


def wood(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Return how much a plank's grain darkens it, around 0: pores in bands, like slanted pen."""
    side, pore = int(np.linalg.norm(shape)) + 2, np.exp(rng.uniform(0.2, 1.5))
    pores = clouds((side, side), (pore, pore * rng.uniform(3, 25)), rng) - rng.uniform(0, 1.2)
    bands = clouds((side, side), (pore * rng.uniform(3, 12), pore * rng.uniform(8, 90)), rng)
    grain = pores.clip(0) * (0.7 + 0.6 * bands).clip(0) + rng.uniform(0, 0.4) * bands
    spare = np.subtract(side, shape[::-1])
    turn = cv2.getRotationMatrix2D((side / 2, side / 2), rng.uniform(0, 180), 1)
    return cv2.warpAffine(grain, turn - np.c_[np.zeros((2, 2)), spare / 2], shape[::-1])


def desk(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Return the light of a surface: wood, cloth, stone or plain, with things lying on it."""
    light = np.full(shape, rng.uniform(0.1, 0.8), np.float32)
    if is_wooden := rng.random() < 0.45:
        light *= 1 - rng.uniform(0.05, 0.35) * wood(shape, rng)
    for _ in range(0 if is_wooden else rng.integers(1, 4)):
        cell = np.exp(rng.uniform(0.3, 3.5))
        grain = rng.permutation([cell, cell * rng.choice([1, 1, 5, 30])])
        texture = clouds(shape, tuple(grain), rng)
        texture = np.sin(4 * texture) if rng.random() < 0.25 else texture
        light *= 1 + rng.uniform(0.02, 0.25) * texture
    for _ in range(rng.choice([0, 0, 2, 8])):
        place, sides = rng.uniform(0, shape[::-1]), np.exp(rng.uniform(1.5, 5.5, 2))
        box = (place.tolist(), sides.tolist(), rng.uniform(0, 90))
        cv2.fillConvexPoly(light, cv2.boxPoints(box).astype(np.int32), (rng.random(),))
    return light.clip(0.02, 1)


def blank_paper(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Return the light of a sheet: white or coloured, smooth or fibrous, flat or crumpled."""
    light = 1 + rng.uniform(0, 0.03) * clouds(shape, rng.uniform(1.5, 8), rng)
    if rng.random() < 0.3:  # a fold is where a smooth surface turns sharply
        surface = clouds(shape, rng.uniform(30, 300), rng)
        crease = np.tanh(surface * rng.uniform(10, 100)) * np.exp(-3 * np.abs(surface))
        light *= 1 + rng.uniform(0.02, 0.12) * crease
    return light * rng.uniform(0.55, 0.95)


def pen_strokes(ink: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return ink as another pen leaves it: fine or broad, or grainy like pencil and chalk."""
    if rng.random() < 0.3:
        spread = cv2.GaussianBlur(ink, (0, 0), max(0.4, size * rng.uniform(0.015, 0.04)))
        ink = np.minimum(spread * rng.uniform(1.5, 4), 1)
    elif rng.random() < 0.3:
        ink = ink ** rng.uniform(1, 2)
    if rng.random() < 0.35:
        cell = rng.choice([1.5, 3, max(size, 4)])
        ink = ink * np.clip(0.85 + rng.uniform(0.1, 0.3) * clouds(ink.shape, cell, rng), 0.25, 1)
    return ink


def through_camera(light: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Return grey pixels: unevenly lit, shadowed, out of focus or sharpened, noisy, compressed."""
    shape = light.shape
    if rng.random() < 0.4:
        edge = np.tanh(clouds(shape, rng.uniform(100, 400), rng) * np.exp(rng.uniform(0, 4)))
        light = light * (1 - rng.uniform(0.03, 0.3) * (1 + edge))
    light = light * rng.uniform(0.45, 1.15)
    if rng.random() < 0.4:
        blurred = cv2.GaussianBlur(light, (0, 0), max(0.3, size * rng.uniform(0.01, 0.05)))
        light = blurred if rng.random() < 0.65 else 2 * light - blurred
    if rng.random() < 0.6:
        light = light + rng.uniform(0, 0.02) * clouds(shape, rng.uniform(1, 2.5), rng)
    grey = (255 * light).clip(0, 255).astype(np.uint8)
    if rng.random() < 0.25:
        jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(30, 90))])[1]
        grey = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))
    return grey
