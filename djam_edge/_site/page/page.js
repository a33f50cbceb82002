// The page: asking the server for news, and showing the view that the address names.

const POLL_MS = 1000;
const DEMO_POLL_MS = 300;
const VIEWS = { overview: showOverview, sensor: showSensor, network: showNetwork };

let heardAt = null;

function route() {
  const [path, query] = location.hash.slice(2).split("?");
  return [Object.hasOwn(VIEWS, path) ? path : "overview", new URLSearchParams(query)];
}

function show() {
  if (!view) return;
  const [name, query] = route();
  for (const each of Object.keys(VIEWS)) element(each).hidden = each !== name;
  element("to-overview").ariaCurrent = name === "overview" ? "page" : null;
  element("to-network").ariaCurrent = name === "network" ? "page" : null;
  setText(element("name"), view.network);
  setText(element("version"), `djam-edge ${view.version}`);
  const when = view.demo_faults ? spellMoment(view.time) : spellClock(view.time);
  setText(element("updated"), `As of ${when}`);
  showDemo();
  VIEWS[name](query);
  document.querySelector("main").ariaBusy = false;
}

function showDemo() {
  element("demo").hidden = !view.demo_faults;
  if (!view.demo_faults) return;
  const victim = element("victim");
  const isNew = !victim.options.length;
  syncOptions(victim, distinct(view.series.map(({ sensor }) => sensor)));
  if (isNew) followSensor();
  const fault = new Map(view.demo_faults).get(victim.value);
  for (const button of element("demo").querySelectorAll("button:not([data-fault=mend])")) {
    button.ariaPressed = button.dataset.fault === fault;
  }
}

function followSensor() {
  const sensor = route()[1].get("sensor");
  if (view?.series.some((each) => each.sensor === sensor)) element("victim").value = sensor;
}

function showContact(isLost) {
  const since = heardAt ? ` What you see is from ${spellMoment(heardAt)}.` : "";
  setText(element("lost"), isLost ? `Lost contact with djam-edge.${since} Trying again.` : "");
  element("lost").hidden = !isLost;
  document.body.classList.toggle("lost", isLost);
  document.title = `${isLost ? "Lost contact" : verdict()[2]} · ${view?.network ?? "djam-edge"}`;
}

/** One request at a time, so that a slow link gets fewer views and no backlog. */
async function poll() {
  const news = await load(`api/view?have=${view?.revision ?? ""}`).catch((error) => error);
  const isLost = news instanceof Error;
  if (!isLost) [view, heardAt] = [news ?? view, Date.now() / 1000];
  setTimeout(poll, view?.demo_faults && !isLost ? DEMO_POLL_MS : POLL_MS);
  showContact(isLost);
  if (news && !isLost) show();
}

function redraw() {
  if (view && route()[0] === "network") showNetwork();
  drawPast();
}

for (const button of element("demo").querySelectorAll("button")) {
  button.onclick = () => act(button.dataset.fault, element("victim").value);
}
element("victim").onchange = ({ target }) => {
  if (route()[0] !== "sensor") return showDemo();
  // Replaced with no event, so that the focus stays in the list.
  history.replaceState(null, "", `#/sensor?${new URLSearchParams({ sensor: target.value })}`);
  show();
};
onhashchange = () => {
  followSensor();
  show();
  scrollTo(0, 0);
  element(route()[0]).querySelector("h1").focus({ preventScroll: true });
};
const resizing = new ResizeObserver(redraw);
for (const canvas of [chart.canvas, map.canvas]) resizing.observe(canvas);
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
poll();
