// What the two plots share.

const rootStyle = getComputedStyle(document.documentElement);
const colours = new Map();

/** A colour of the style sheet, by name: a label, or "ink", "quiet" and so on. */
export function colour(name) {
  if (!colours.has(name)) colours.set(name, rootStyle.getPropertyValue(`--${name}`).trim());
  return colours.get(name);
}

/** Clears a canvas and matches it to its box and the display. Sizes are in CSS pixels. */
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) {
    canvas.width = across;
    canvas.height = down;
  }
  const pen = canvas.getContext("2d");
  const rem = parseFloat(rootStyle.fontSize);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = pen.lineCap = "round";
  return { pen, width, height, rem };
}

/** Strokes a line through [x, y] points. A null point lifts the pen. */
export function stroke(pen, points, { ink, width, dash = [] }) {
  pen.beginPath();
  let down = false;
  for (const point of points) {
    if (point) pen[down ? "lineTo" : "moveTo"](...point);
    down = point !== null;
  }
  pen.strokeStyle = colour(ink);
  pen.lineWidth = width;
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export function write(pen, text, x, y, { ink = "quiet", size, align = "left", weight = 400 }) {
  pen.font = `${weight} ${size}px ${rootStyle.fontFamily}`;
  pen.fillStyle = colour(ink);
  pen.textAlign = align;
  pen.textBaseline = "middle";
  // A halo keeps words legible where a line runs through them.
  pen.strokeStyle = colour("card");
  pen.lineWidth = size / 3;
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
