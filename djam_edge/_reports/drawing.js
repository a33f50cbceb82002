// What the canvases share.

const FONT = "12px system-ui, sans-serif";

/** A colour of page.css, so that canvases follow the light and the dark theme. */
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** Clear a canvas and return its pen, which draws in CSS pixels and is sharp on any screen. */
function freshPen(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = FONT;
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return pen;
}

/** The first of 1, 2, 5, 10, 20... that is at least this size. */
function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= size);
}

/** The strip above the slider: how many sensors are suspect, and missing, at each time. */
function drawTrouble(canvas, channel) {
  const pen = freshPen(canvas);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const bars = Math.max(1, Math.min(frames, Math.floor(width / 2)));
  const tallies = STATUSES.map(() => new Float64Array(bars));
  const framesIn = new Float64Array(bars);
  for (let frame = 0; frame < frames; frame++) {
    const bar = Math.floor((frame * bars) / frames);
    framesIn[bar]++;
    for (const row of channel.status) tallies[row[frame]][bar]++;
  }
  const [suspect, missing] = [SUSPECT, MISSING].map((status) =>
    tallies[status].map((tally, bar) => tally / framesIn[bar]),
  );
  const total = suspect.map((tally, bar) => tally + missing[bar]);
  const tallest = Math.max(3, ...total);
  for (const [name, tally] of [
    ["missing", total],
    ["suspect", suspect],
  ]) {
    pen.fillStyle = colour(name);
    pen.beginPath();
    tally.forEach((sensors, bar) => {
      const rise = sensors && Math.max(1, (sensors / tallest) * height);
      pen.rect((bar * width) / bars, height - rise, width / bars, rise);
    });
    pen.fill();
  }
}
