// The classifier's feature over the last seconds, with its threshold, the labels and markers.

import { begin, clamp, colour, stroke, write } from "./canvas.js";

const MARKER_CHARACTERS = 28;

export function drawTrace(canvas, trace) {
  const { pen, width, height, rem } = begin(canvas);
  if (!trace) return;
  const box = { left: 4.2 * rem, right: width - 0.6 * rem, top: 0.9 * rem };
  box.bottom = height - 2.5 * rem;
  const count = trace.values.length;
  const x = (bin) => box.left + ((box.right - box.left) * bin) / count;
  // A square-root axis leaves room for both the threshold and a large saccade's peak.
  const y = (value) =>
    box.bottom - (box.bottom - box.top) * Math.sqrt(clamp(value / trace.ticks.at(-1), 0, 1));
  const line = (values) => values.map((value, bin) => (value === null ? null : [x(bin), y(value)]));
  const small = { size: 0.9 * rem };

  for (const tick of trace.ticks) {
    stroke(pen, [[box.left, y(tick)], [box.right, y(tick)]], { ink: "rule", width: 1 });
    write(pen, String(tick), box.left - 0.5 * rem, y(tick), { ...small, align: "right" });
  }
  for (let ago_s = 0; ago_s * 1000 <= count * trace.bin_ms; ago_s++) {
    const at = x(count - (ago_s * 1000) / trace.bin_ms);
    const style = { ...small, align: ago_s ? "center" : "right" };
    write(pen, ago_s ? `\u2212${ago_s} s` : "now", at, height - 0.55 * rem, style);
  }

  for (const [label, first, stop] of trace.labels) {
    const across = Math.max(x(stop) - x(first), 1);
    pen.fillStyle = colour(label);
    pen.fillRect(x(first), box.bottom + 0.3 * rem, across, 0.85 * rem);
    if (label === "fixation" || label === "unknown") continue;
    pen.globalAlpha = 0.22;
    pen.fillRect(x(first), box.top, across, box.bottom - box.top);
    pen.globalAlpha = 1;
  }

  stroke(pen, line(trace.values), { ink: "ink", width: 0.11 * rem });
  const threshold = trace.thresholds.flatMap(([value, first, stop]) => [
    [x(first), y(value)],
    [x(stop), y(value)],
  ]);
  stroke(pen, threshold, { ink: "warn", width: 0.14 * rem, dash: [0.6 * rem, 0.5 * rem] });
  if (threshold.length) {
    const at = [box.left + 0.3 * rem, threshold[0][1] - 0.8 * rem];
    write(pen, "threshold", ...at, { ...small, ink: "warn", weight: 600 });
  }

  // Names that would overlap are left to the list of markers.
  let freeFrom = 0;
  for (const [bin, text] of trace.markers) {
    stroke(pen, [[x(bin), box.top], [x(bin), box.bottom]], { ink: "marker", width: 0.1 * rem });
    if (x(bin) < freeFrom) continue;
    const name = text.length > MARKER_CHARACTERS ? `${text.slice(0, MARKER_CHARACTERS)}…` : text;
    write(pen, name, x(bin) + 0.4 * rem, box.top + 0.7 * rem, { ...small, ink: "marker" });
    freeFrom = x(bin) + pen.measureText(name).width + rem;
  }
}
