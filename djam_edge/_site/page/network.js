// The network: a map where there are positions, and otherwise a drawing of who predicts whom.

const map = new SensorMap(element("map"), null);
/** The series on the map, the one that is pointed at, and what the layout was made for. */
const mapped = { series: [], chosen: -1, layout: "" };

function siteOf(series) {
  const places = new Map(view.places);
  const byKey = new Map(series.map(({ key }, index) => [key, index]));
  const byName = new Map(series.map(({ sensor }, index) => [sensor, index]));
  const pairOf = (ends) => ends.toSorted().join();
  const broken = view.broken_edges
    .map(({ between, state }) => ({ ends: between.map((name) => byName.get(name)), state }))
    .filter(({ ends }) => !ends.includes(undefined));
  const edges = new Map();
  series.forEach(({ neighbours }, index) => {
    for (const key of neighbours.filter((each) => byKey.has(each))) {
      edges.set(pairOf([index, byKey.get(key)]), [index, byKey.get(key)]);
    }
  });
  for (const { ends } of broken) edges.delete(pairOf(ends));
  // Sensors that no plan has placed yet wait in a ring.
  const waiting = (turns) => [Math.cos, Math.sin].map((f) => 1.3 * f(2 * Math.PI * turns));
  return {
    sensors: [...byName.keys()],
    positions: series.map(({ sensor }, i) => places.get(sensor) ?? waiting(i / series.length)),
    has_positions: view.has_positions,
    edges: [...edges.values()],
    broken_edges: broken,
  };
}

function showNetwork() {
  const channels = channelsInUse();
  syncOptions(element("map-channel"), channels, spellChannel);
  element("map-channel").hidden = channels.length < 2;
  setText(element("network-title"), view.has_positions ? "Map" : "Who predicts whom");
  showNotices(element("network-notices"));
  mapped.series = view.series.filter(({ channel }) => channel === element("map-channel").value);
  element("map-card").hidden = !mapped.series.length;
  if (!mapped.series.length) return;
  map.site = siteOf(mapped.series);
  const layout = JSON.stringify([map.site, map.canvas.clientWidth, map.canvas.clientHeight]);
  if (layout !== mapped.layout) map.layOut();
  mapped.layout = layout;
  drawMap();
  for (const state of ["dead", "one_way"]) {
    element(`${state}-key`).hidden = !map.site.broken_edges.some((edge) => edge.state === state);
  }
  setText(
    element("map-note"),
    view.has_positions
      ? "Colours are estimates, interpolated between the sensors."
      : mapped.series.every(({ now }) => now.reason === "learning")
        ? "These lines are provisional, until it has learnt who predicts whom."
        : "There are no positions. A line joins two sensors where one predicts the other.",
  );
  if (element("edge-details").open) listEdges();
}

function drawMap() {
  const { series, chosen } = mapped;
  const values = series.map(({ now }) => now.estimate ?? NaN);
  const statuses = series.map(({ now }) => STATUSES.indexOf(now.status ?? "unchecked"));
  const format = formatOf(series[0]);
  const [low, high] = extent(values);
  const widening = Math.max(0, 10 * 10 ** -format.decimals - (high - low)) / 2;
  map.draw(values, statuses, [low - widening, high + widening], chosen);
  setText(element("scale-low"), spellNumber(low - widening, format.decimals));
  setText(element("scale-high"), spellValue(high + widening, format));
}

function listEdges() {
  const { sensors, broken_edges } = map.site;
  const names = new Map(mapped.series.map(({ key, sensor }) => [key, sensor]));
  syncList(
    element("edge-list"),
    mapped.series,
    idOf,
    (series) => make("li", "", linkTo(series, "", series.sensor), make("span", "")),
    (item, { sensor, now, neighbours }) => {
      const judges = neighbours.map((key) => names.get(key)).filter(Boolean);
      const broken = broken_edges
        .map(({ ends, state }) => [ends.map((end) => sensors[end]), state.replace("_", "-")])
        .filter(([ends]) => ends.includes(sensor))
        .map(([ends, state]) => ` Its edge to ${ends.find((end) => end !== sensor)} is ${state}.`);
      const words = ` (${now.status ?? "no report"}) is predicted by ${judges.join(", ") || "none"}.`;
      setText(item.lastChild, words + broken.join(""));
    },
  );
}

function sensorAt({ offsetX, offsetY }) {
  const [near] = map.nearest(offsetX, offsetY, 1);
  return near.distance < 40 ? near.sensor : -1;
}

function pointAt(chosen) {
  if (chosen === mapped.chosen) return;
  mapped.chosen = chosen;
  map.canvas.style.cursor = chosen < 0 ? "" : "pointer";
  drawMap();
}

map.canvas.onpointermove = (event) => pointAt(sensorAt(event));
map.canvas.onpointerleave = () => pointAt(-1);
map.canvas.onclick = (event) => {
  const series = mapped.series[sensorAt(event)];
  if (series) location.hash = `#/sensor?${idOf(series)}`;
};
element("map-channel").onchange = element("edge-details").ontoggle = showNetwork;
element("scale").style.background =
  `linear-gradient(to right, ${FIELD_COLOURS.map((parts) => `rgb(${parts})`)})`;
