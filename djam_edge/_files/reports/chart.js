// The chart: one sensor's readings against its estimates and their band.
// The live page uses it too, and adds the neighbours' readings and the alarms.

const PLOT_PX = { right: 10, top: 10, bottom: 22 };
const FEWEST_FRAMES = 8;
const [MINUTE_MS, HOUR_MS, DAY_MS] = [60e3, 3600e3, 86400e3];
const TICKS_MS = [
  ...[1, 2, 5, 15, 30].map((n) => n * 1000),
  ...[1, 2, 5, 15, 30].map((n) => n * MINUTE_MS),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR_MS),
  ...[1, 2, 7, 14, 28, 91, 182, 364, 3640].map((n) => n * DAY_MS),
];

class Chart {
  constructor(canvas, cursor, timeline) {
    this.canvas = canvas;
    this.cursor = cursor;
    if (timeline) this.setTimeline(timeline);
  }

  /** `zoneMs` gives the lead on UTC at a time. Lines break at a gap of over `longestGap` frames. */
  setTimeline({ startMs, frameMs, frames, zoneMs = () => 0, longestGap = Infinity }) {
    Object.assign(this, { startMs, frameMs, frames, zoneMs, longestGap });
    this.show(0, frames - 1);
  }

  get span() {
    return this.last - this.first;
  }

  /** Show about these frames: no fewer than a handful, and none outside the run. */
  show(first, last) {
    const span = Math.min(Math.max(Math.round(last - first), FEWEST_FRAMES), this.frames - 1);
    this.first = clamp(Math.round((first + last - span) / 2), 0, this.frames - 1 - span);
    this.last = this.first + span;
  }

  centreOn(frame, span = this.span) {
    this.show(frame - span / 2, frame + span / 2);
  }

  x(frame) {
    return this.left + ((frame - this.first + 0.5) / (this.span + 1)) * (this.right - this.left);
  }

  y(value) {
    const share = clamp((value - this.low) / (this.high - this.low), 0, 1);
    return this.bottom - share * (this.bottom - PLOT_PX.top);
  }

  frameAt(x) {
    const share = (x - this.left) / (this.right - this.left);
    return clamp(this.first + Math.floor(share * (this.span + 1)), this.first, this.last);
  }

  /** Mark one frame, or the stretch that the pointer is choosing. */
  mark(from, to) {
    this.cursor.style.left = `${this.x(from)}px`;
    this.cursor.style.width = `${this.x(to) - this.x(from)}px`;
  }

  /** `rows` has a typed array of frames for each name. An alarm is its first and last frame. */
  draw(rows, { range: [bottom, top], decimals }, { neighbours = [], stressed, alarms = [] } = {}) {
    const shown = (row) => row.subarray(this.first, this.last + 1);
    const [reading, estimate, sd, status] = ["reading", "estimate", "sd", "status"].map((name) =>
      shown(rows[name]),
    );
    const others = neighbours.map(shown);
    const lower = estimate.map((e, i) => Math.max(e - BAND_SDS * sd[i], Math.min(bottom, e)));
    const upper = estimate.map((e, i) => Math.min(e + BAND_SDS * sd[i], Math.max(top, e)));
    this.fitValues(reading, estimate, [lower, upper], others, 10 ** -decimals);
    const pen = freshPen(this.canvas);
    this.drawValueAxis(pen);
    this.drawTimeAxis(pen);
    this.drawMissing(pen, status);
    this.drawAlarms(pen, alarms);
    this.drawNeighbours(pen, others, stressed);
    this.drawEstimate(pen, estimate, lower, upper);
    this.drawReadings(pen, reading, status);
  }

  /** Wild readings and wide bands are left off the scale, or they would flatten the estimate. */
  fitValues(reading, estimate, band, others, resolution) {
    // Imported history has readings alone.
    const level = estimate.map((value, i) => (Number.isNaN(value) ? reading[i] : value));
    const [least, most] = extent(level, ...others);
    const reach = Math.max(3 * (most - least), 100 * resolution);
    const near = (row) => row.filter((value) => value > least - reach && value < most + reach);
    const [low, high] = extent(level, ...others, ...[reading, ...band].map(near));
    const margin = Math.max(0.07 * (high - low), 2 * resolution, 1e-12 * Math.abs(high));
    [this.low, this.high] = [low - margin, high + margin];
  }

  drawValueAxis(pen) {
    const gap = roundUp((this.high - this.low) / 6);
    const ticks = [];
    for (let n = Math.ceil(this.low / gap); n * gap <= this.high; n++) {
      ticks.push([n * gap, spellNumber(n * gap, -Math.floor(Math.log10(gap)))]);
    }
    this.left = 10 + Math.max(16, ...ticks.map(([, text]) => pen.measureText(text).width));
    this.right = Math.max(this.canvas.clientWidth - PLOT_PX.right, this.left + 1);
    this.bottom = this.canvas.clientHeight - PLOT_PX.bottom;
    pen.textAlign = "right";
    for (const [value, text] of ticks) {
      pen.fillStyle = colour("rule");
      pen.fillRect(this.left, Math.round(this.y(value)), this.right - this.left, 1);
      pen.fillStyle = colour("quiet");
      pen.fillText(text, this.left - 6, this.y(value));
    }
  }

  drawTimeAxis(pen) {
    const { startMs, frameMs, zoneMs } = this;
    const [firstMs, lastMs] = [this.first, this.last]
      .map((frame) => startMs + frame * frameMs)
      .map((ms) => ms + zoneMs(ms));
    const leastGapMs = Math.max(((lastMs - firstMs) * 85) / (this.right - this.left), frameMs);
    const gapMs = TICKS_MS.find((ms) => ms >= leastGapMs) ?? TICKS_MS.at(-1);
    const year = gapMs > 28 * DAY_MS ? "2-digit" : undefined;
    [pen.textAlign, pen.fillStyle] = ["center", colour("quiet")];
    for (let ms = Math.ceil(firstMs / gapMs) * gapMs; ms <= lastMs; ms += gapMs) {
      const [date, x] = [new Date(ms), this.x((ms - zoneMs(ms) - startMs) / frameMs)];
      const text =
        ms % DAY_MS
          ? date.toISOString().slice(11, gapMs < MINUTE_MS ? 19 : 16)
          : date.toLocaleDateString("en-GB", {
              day: "numeric",
              month: "short",
              year,
              timeZone: "UTC",
            });
      const half = pen.measureText(text).width / 2;
      pen.fillRect(Math.round(x), this.bottom, 1, 4);
      pen.fillText(text, Math.min(x, this.canvas.clientWidth - half), this.bottom + 14);
    }
  }

  drawMissing(pen, status) {
    pen.beginPath();
    for (
      let start = status.indexOf(MISSING), end;
      start >= 0;
      start = status.indexOf(MISSING, end)
    ) {
      for (end = start; status[end] === MISSING;) end++;
      const [from, to] = [start, end].map((i) => this.x(this.first + i - 0.5));
      pen.rect(from, PLOT_PX.top, to - from, this.bottom - PLOT_PX.top);
    }
    [pen.fillStyle, pen.globalAlpha] = [colour("missing"), 0.14];
    pen.fill();
  }

  drawAlarms(pen, alarms) {
    [pen.fillStyle, pen.textAlign] = [colour("suspect"), "left"];
    for (const ends of alarms) {
      const [from, to] = ends.map((frame) => clamp(this.x(frame), this.left, this.right));
      const width = Math.max(to - from, 2);
      pen.globalAlpha = 0.08;
      pen.fillRect(from, PLOT_PX.top, width, this.bottom - PLOT_PX.top);
      pen.globalAlpha = 1;
      pen.fillRect(from, PLOT_PX.top - 4, width, 4);
      if (width > 44) pen.fillText("alarm", from + 4, PLOT_PX.top + 9);
    }
  }

  /** The stretches of a row between its long gaps, as columns of pixels and the frames in each. */
  stretches(row) {
    const size = Math.ceil(row.length / (this.right - this.left));
    const stretches = [];
    for (let i = 0, last = null; i < row.length; i += size) {
      const values = row.subarray(i, i + size);
      if (values.every(Number.isNaN)) continue;
      if (last === null || i - last - size > this.longestGap) stretches.push([]);
      const x = this.x(this.first + i + (values.length - 1) / 2);
      stretches.at(-1).push({ x, line: extent(values), frames: [i, i + size] });
      last = i;
    }
    return stretches;
  }

  /** Frames that share a column of pixels are drawn as their extremes. */
  drawLine(pen, columns) {
    pen.beginPath();
    for (const { x, line } of columns) for (const value of line) pen.lineTo(x, this.y(value));
    pen.stroke();
  }

  drawNeighbours(pen, rows, stressed) {
    rows.forEach((row, index) => {
      [pen.strokeStyle, pen.globalAlpha, pen.lineWidth] =
        index === stressed ? [colour("ink"), 1, 2] : [colour("quiet"), 0.4, 1];
      for (const columns of this.stretches(row)) this.drawLine(pen, columns);
    });
  }

  drawEstimate(pen, estimate, lower, upper) {
    pen.fillStyle = pen.strokeStyle = colour("accent");
    for (const columns of this.stretches(estimate)) {
      const band = columns.map(({ x, line, frames }) => [
        x,
        ...extent(line, lower.subarray(...frames), upper.subarray(...frames)),
      ]);
      pen.beginPath();
      for (const [x, , high] of band) pen.lineTo(x, this.y(high));
      for (const [x, low] of band.toReversed()) pen.lineTo(x, this.y(low));
      pen.globalAlpha = 0.22;
      pen.fill();
      [pen.globalAlpha, pen.lineWidth] = [1, 1.6];
      this.drawLine(pen, columns);
    }
    pen.globalAlpha = 1;
  }

  drawReadings(pen, reading, status) {
    const radius = clamp((this.right - this.left) / reading.length / 3, 0.7, 2.4);
    for (const suspect of [false, true]) {
      const size = suspect ? Math.max(radius * 1.2, 2) : radius;
      const drawn = new Set();
      pen.fillStyle = colour(suspect ? "suspect" : "quiet");
      reading.forEach((value, i) => {
        if (Number.isNaN(value) || (status[i] === SUSPECT) !== suspect) return;
        const [x, y] = [this.x(this.first + i), this.y(value)];
        const pixel = Math.round(x) * 4096 + Math.round(y);
        if (drawn.has(pixel)) return;
        drawn.add(pixel);
        const off = (value < this.low) - (value > this.high);
        pen.beginPath();
        if (off)
          for (const [dx, dy] of [
            [-3, -1],
            [0, 6],
            [3, -1],
          ])
            pen.lineTo(x + dx, y + off * dy);
        else if (suspect) traceDiamond(pen, x, y, 1.4 * size);
        else pen.arc(x, y, size, 0, 2 * Math.PI);
        pen.fill();
      });
    }
  }
}
