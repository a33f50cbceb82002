// The strip above the slider: how many sensors are suspect, and missing, at each time.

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
