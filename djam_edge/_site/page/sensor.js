// One sensor, beside the neighbours that it is judged by.

const NO_STATUS = 255;
const IMPORTED_SPACING_S = 300;
const MOST_ALARMS_LISTED = 20;

const chart = new Chart(element("chart"), element("cursor"));
/** `past` is the server's answer to `asked`. `stressed` is a neighbour, and `frame` the cursor. */
const plot = { series: null, span: "day", asked: "", past: null, stressed: null, frame: null };

const typed = (row) => Float64Array.from(row, (value) => value ?? NaN);

function showSensor(query) {
  const own = view.series.filter(({ sensor }) => sensor === query.get("sensor"));
  const series = own.find(({ channel }) => channel === query.get("channel")) ?? own[0];
  plot.series = series;
  setText(element("sensor-name"), query.get("sensor") ?? "");
  element("no-sensor").hidden = Boolean(series);
  element("sensor-parts").hidden = !series;
  syncList(
    element("sensor-channels"),
    channelsInUse().length > 1 ? own : [],
    idOf,
    (each) => linkTo(each, "", spellChannel(each.channel)),
    (link, each) => (link.ariaCurrent = each === series ? "page" : null),
  );
  if (!series) return;
  showNow(series);
  element("leaving").hidden = !view.actions.includes("leave-out");
  refreshPast();
}

function showNow(series) {
  const { now, trouble } = series;
  const format = formatOf(series);
  showStatus(element("now-status"), now);
  setText(element("now-reading"), spellOrDash(now.reading, format));
  const estimate = `${spellOrDash(now.estimate, format)} ${spellInterval(now.sd, format)}`;
  setText(element("now-estimate"), estimate);
  element("sensor-now").classList.toggle("troubled", Boolean(trouble));
  setText(element("now-words"), trouble ? `${trouble.words} ${spellSince(trouble)}.` : calmWords(now));
}

function calmWords({ status, reason, problem }) {
  const why = new Map(view.reasons).get(reason) ?? reason;
  if (status === "ok") return "Its neighbours agree with it.";
  if (status === "missing") return `It has no reading${problem ? `: ${problem}` : ""}.`;
  if (status === "suspect") return `It is suspect: ${why}. That becomes an alarm if it lasts.`;
  if (status === "unchecked") return `It is not checked${why ? `: ${why}` : ""}.`;
  return "There is no report of it.";
}

async function refreshPast() {
  const { series, span } = plot;
  const asked = `${idOf(series)}&span=${span}`;
  for (const button of element("spans").children) button.ariaPressed = button.dataset.span === span;
  element("download").href = `api/history.csv?${asked}`;
  element("download").download = `${series.sensor} ${series.channel} ${span}.csv`;
  if (asked === plot.asked) {
    // A long span gains a frame seldom, but a new verdict should show at once.
    const isCurrent = plot.past && Math.abs(view.time - plot.time) < plot.past.frame_s / 2;
    const isSame = plot.verdict === `${series.now.status} ${series.trouble?.since}`;
    if (plot.isLoading || (isCurrent && isSame)) return plot.past && showJudges();
  } else {
    if (!plot.asked.startsWith(`${idOf(series)}&`)) forgetPast();
    Object.assign(plot, { asked, frame: null });
    element("plot").ariaBusy = true;
  }
  Object.assign(plot, { isLoading: true, time: view.time });
  plot.verdict = `${series.now.status} ${series.trouble?.since}`;
  const past = await load(`api/chart?${asked}`).catch((error) => error);
  if (asked !== plot.asked) return;
  plot.isLoading = false;
  if (past instanceof Error) {
    forgetPast();
    setText(element("chart-note"), `The history did not load. ${past.message}`);
  } else if (plot.series) {
    plot.past = past;
    showPast();
  }
  element("plot").ariaBusy = false;
}

function forgetPast() {
  Object.assign(plot, { past: null, stressed: null });
  freshPen(chart.canvas);
  for (const id of ["judges", "alarms", "readout"]) element(id).replaceChildren();
}

function showPast() {
  const { past } = plot;
  chart.setTimeline({
    startMs: 1000 * past.start,
    frameMs: 1000 * past.frame_s,
    frames: past.frames,
    zoneMs: (ms) => -MINUTE_MS * new Date(ms).getTimezoneOffset(),
    longestGap: Math.max(3, IMPORTED_SPACING_S / past.frame_s),
  });
  drawPast();
  showJudges();
  const notes = [view.history_note];
  if (past.frame_s > view.sample_s) {
    notes.push(`The chart has a point for each ${spellDuration(past.frame_s)}, and the CSV has all.`);
  }
  setText(element("chart-note"), notes.filter(Boolean).join(" "));
  element("no-alarms").hidden = past.alarms.length > 0;
  const alarms = past.alarms.toSorted((a, b) => b.began - a.began).slice(0, MOST_ALARMS_LISTED);
  const keyOf = (alarm) => JSON.stringify(alarm);
  syncList(element("alarms"), alarms, keyOf, ({ began, ended, words }) => {
    const length = ended ? `, for ${spellDuration(ended - began)}` : ", and not over";
    return make("li", "", make("p", "", words), make("p", "quiet", spellMoment(began), length));
  });
}

/** Moved by its median gap to this sensor, so that only their changes differ. */
function aligned(row, level) {
  const gaps = level.map((value, i) => value - row[i]).filter(isNumber);
  const gap = gaps.sort()[gaps.length >> 1] ?? 0;
  return row.map((value) => value + gap);
}

function drawPast() {
  const { past, series } = plot;
  if (!past || !series || !chart.canvas.clientWidth) return;
  const [reading, estimate, sd] = [past.reading, past.estimate, past.sd].map(typed);
  const status = Uint8Array.from(past.status, (each) => each ?? NO_STATUS);
  const level = estimate.map((value, i) => (isNumber(value) ? value : reading[i]));
  const rows = past.neighbours.map((each) => typed(each.reading));
  const frameOf = (time) => (time - past.start) / past.frame_s;
  chart.draw(
    { reading, estimate, sd, status },
    { range: [-Infinity, Infinity], decimals: formatOf(series).decimals },
    {
      neighbours: element("align").checked ? rows.map((row) => aligned(row, level)) : rows,
      stressed: past.neighbours.findIndex(({ key }) => key === plot.stressed),
      alarms: past.alarms.map(({ began, ended }) => [frameOf(began), frameOf(ended ?? Infinity)]),
    },
  );
  showCursor(plot.frame);
}

function showCursor(wanted) {
  const { past, series } = plot;
  if (!past || !series) return;
  const frame = (plot.frame = wanted === null ? null : clamp(wanted, 0, past.frames - 1));
  element("cursor").hidden = frame === null;
  if (frame === null) return setText(element("readout"), "");
  chart.mark(frame, frame);
  const format = formatOf(series);
  const parts = [
    STATUSES[past.status[frame]],
    `reading ${spellOrDash(past.reading[frame], format)}`,
    `estimate ${spellOrDash(past.estimate[frame], format)} ${spellInterval(past.sd[frame], format)}`,
  ];
  const words = past.status[frame] === null ? "no record" : parts.join(" · ");
  setText(element("readout"), `${spellMoment(past.start + frame * past.frame_s)} · ${words}`);
}

function showJudges() {
  const judges = plot.past.neighbours
    .map(({ key, share }) => ({ ...view.series.find((each) => each.key === key), share }))
    .filter(({ sensor }) => sensor);
  setText(
    element("judges-note"),
    judges.length
      ? "Each with its share in the prediction. Point at one to pick out its line."
      : "No neighbour predicts it.",
  );
  syncList(element("judges"), judges, idOf, makeJudge, ({ parts }, judge) => {
    setText(parts.share, `${Math.round(100 * judge.share)}%`);
    setText(parts.value, spellOrDash(judge.now.reading, formatOf(judge)));
    showStatus(parts.badge, judge.now);
  });
}

function makeJudge(judge) {
  const parts = { share: make("span", "quiet"), value: make("span", ""), badge: make("span", "") };
  const link = linkTo(judge, "judge", make("bdi", "name", judge.sensor), ...Object.values(parts));
  const stress = (key) => () => {
    plot.stressed = key;
    drawPast();
  };
  link.onpointerenter = link.onfocus = stress(judge.key);
  link.onpointerleave = link.onblur = stress(null);
  return Object.assign(make("li", "", link), { parts });
}

for (const button of element("spans").children) {
  button.onclick = () => {
    plot.span = button.dataset.span;
    refreshPast();
  };
}
element("align").onchange = drawPast;
chart.canvas.onpointermove = chart.canvas.onpointerdown = ({ offsetX }) =>
  showCursor(chart.frameAt(offsetX));
chart.canvas.onpointerleave = ({ pointerType }) => pointerType === "touch" || showCursor(null);
chart.canvas.onblur = () => showCursor(null);
chart.canvas.onkeydown = (event) => {
  const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -30, PageDown: 30, Home: -1e6, End: 1e6 };
  if (!moves[event.key] || event.altKey || event.metaKey) return;
  event.preventDefault();
  showCursor((plot.frame ?? chart.frames) + moves[event.key]);
};

element("accept").onclick = async () => {
  const { sensor, channel } = plot.series;
  const what = channelsInUse().length > 1 ? `the ${channel.replaceAll("_", " ")} of ${sensor}` : sensor;
  const words = `Take ${what} to be right? What was learnt of it is dropped, and it goes unchecked while it is learnt afresh.`;
  if (await confirmed(words, "Accept")) act("accept", sensor, channel);
};
element("leave-out").onclick = async () => {
  if (await act("leave-out", plot.series.sensor)) location.hash = "#/";
};
