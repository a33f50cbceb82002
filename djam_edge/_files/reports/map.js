// The map: the field as colours, the edges, and a mark for each sensor's status.
// Without positions there is no space between sensors to colour or measure, so each gets a disc.
// The live page uses it too.

// Light enough for dark labels. Nothing in it is red or amber, which are kept for faults.
const FIELD_COLOURS = [
  [96, 134, 208],
  [92, 168, 210],
  [124, 204, 196],
  [190, 229, 178],
  [252, 244, 176],
];
const CELL_PX = 5;
const MARGIN_PX = 28;
const BLENDED_SENSORS = 8;
const MOST_STRETCH = 3;
const MOST_LABELS_IN_A_CROWD = 12;

function fieldColour(share) {
  const place = clamp(share, 0, 1) * (FIELD_COLOURS.length - 1);
  const below = Math.min(Math.floor(place), FIELD_COLOURS.length - 2);
  const [from, to] = FIELD_COLOURS.slice(below, below + 2);
  return from.map((part, i) => part + (to[i] - part) * (place - below));
}

const PALETTE = Array.from({ length: 256 }, (_, i) => fieldColour(i / 255));

/** By Andrew's monotone chain. */
function convexHull(points) {
  const sorted = points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turnsLeft = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
  return [sorted, sorted.toReversed()].flatMap((side) => {
    const chain = [];
    for (const point of side) {
      while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain;
  });
}

class SensorMap {
  /** `site` has sensors, positions, has_positions, edges and perhaps broken_edges. */
  constructor(canvas, site) {
    this.canvas = canvas;
    this.site = site;
    this.field = document.createElement("canvas");
  }

  /** Everything that depends on the canvas's size, and not on the time. */
  layOut() {
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const [west, east] = extent(this.site.positions.map(([x]) => x));
    const [south, north] = extent(this.site.positions.map(([, y]) => y));
    const fits = [
      Math.max(width - 2 * MARGIN_PX, 1) / (east - west),
      Math.max(height - 2 * MARGIN_PX, 1) / (north - south),
    ];
    this.pixelsPerMetre = Number.isFinite(Math.min(...fits)) ? Math.min(...fits) : 1;
    // A drawing of the edges has no true shape, so it may be stretched to use the room.
    const most = this.pixelsPerMetre * (this.site.has_positions ? 1 : MOST_STRETCH);
    const [across, up] = fits.map((fit) => Math.min(fit, most));
    const area = Math.max((east - west) * across, 80) * Math.max((north - south) * up, 80);
    const spacing = Math.sqrt(area / this.site.sensors.length);
    this.radius = clamp(spacing / 7, 1.2, 5);
    const sharers = new Map();
    this.points = this.site.positions.map(([x, y]) => {
      // Sensors at one spot are fanned out, so that each can be seen and picked.
      const rank = sharers.get(`${x} ${y}`) ?? 0;
      sharers.set(`${x} ${y}`, rank + 1);
      const [reach, angle] = [2.6 * this.radius * Math.sqrt(rank), 2.4 * rank];
      return [
        width / 2 + (x - (west + east) / 2) * across + reach * Math.cos(angle),
        height / 2 - (y - (south + north) / 2) * up + reach * Math.sin(angle),
      ];
    });
    this.edges = new Path2D();
    for (const [from, to] of this.site.edges) {
      this.edges.moveTo(...this.points[from]);
      this.edges.lineTo(...this.points[to]);
    }
    if (!this.site.has_positions) return;
    this.field.width = Math.ceil(width / CELL_PX) || 1;
    this.field.height = Math.ceil(height / CELL_PX) || 1;
    this.cells = this.blend(spacing);
    this.outline = new Path2D();
    const [x, y] = this.points[0]; // a second point gives a lone sensor an outline
    for (const point of convexHull([...this.points, [x + 1, y]])) this.outline.lineTo(...point);
    this.outline.closePath();
  }

  /** For each cell of the field, the weights of its nearest sensors, by Shepard's method. */
  blend(spacing) {
    const [left, right] = extent(this.points.map(([x]) => x));
    const cells = [];
    for (let index = 0; index < this.field.width * this.field.height; index++) {
      const x = ((index % this.field.width) + 0.5) * CELL_PX;
      const y = (Math.floor(index / this.field.width) + 0.5) * CELL_PX;
      if (Math.max(left - x, x - right) > MARGIN_PX + 2 * CELL_PX) continue;
      const near = this.nearest(x, y, BLENDED_SENSORS + 1);
      const limit = near.length > BLENDED_SENSORS ? near.pop().distance + 1e-6 : Infinity;
      const weights = near.map(
        ({ distance }) => (1 - distance / limit) ** 2 / (distance ** 2 + (spacing / 2) ** 2),
      );
      cells.push({ index, sensors: near.map(({ sensor }) => sensor), weights });
    }
    return cells;
  }

  nearest(x, y, most) {
    const near = [];
    let furthestSquared = Infinity;
    for (let sensor = 0; sensor < this.points.length; sensor++) {
      const point = this.points[sensor];
      const squared = (point[0] - x) ** 2 + (point[1] - y) ** 2;
      if (squared >= furthestSquared) continue;
      const distance = Math.sqrt(squared);
      near.splice(near.findLastIndex((other) => other.distance < distance) + 1, 0, {
        sensor,
        distance,
      });
      if (near.length > most) near.pop();
      if (near.length === most) furthestSquared = near.at(-1).distance ** 2;
    }
    return near;
  }

  draw(values, statuses, [low, high], chosen) {
    const pen = freshPen(this.canvas);
    if (this.site.has_positions) this.drawField(pen, values, low, high);
    pen.strokeStyle = this.site.has_positions ? "#10203040" : `${colour("quiet")}90`;
    pen.lineWidth = Math.min(1, this.radius / 4);
    pen.stroke(this.edges);

    pen.beginPath();
    for (const edge of this.site.edges.filter((ends) => ends.includes(chosen))) {
      pen.moveTo(...this.points[edge[0]]);
      pen.lineTo(...this.points[edge[1]]);
    }
    pen.strokeStyle = this.site.has_positions ? "#17212b" : colour("ink");
    pen.lineWidth = 1.5;
    pen.stroke();
    const red = this.site.has_positions ? "#c01c2e" : colour("suspect"); // a field is always light
    for (const { ends, state } of this.site.broken_edges ?? []) {
      drawBrokenEdge(pen, ...ends.map((end) => this.points[end]), state, red);
    }
    if (!this.site.has_positions) this.drawDiscs(pen, values, low, high);

    const urgency = (sensor) => (sensor === chosen ? 2 : +(statuses[sensor] !== OK));
    const byUrgency = [...this.site.sensors.keys()].sort((a, b) => urgency(b) - urgency(a));
    const fills = STATUSES.map((name, status) => (status === OK ? "#ffffff" : colour(name)));
    for (const sensor of byUrgency.toReversed()) {
      this.drawMark(pen, sensor, statuses[sensor], fills[statuses[sensor]], sensor === chosen);
    }
    const urgent = byUrgency.slice(0, MOST_LABELS_IN_A_CROWD).filter(urgency);
    this.drawLabels(pen, this.radius < 4 ? urgent : byUrgency, urgency);
    this.drawKey(pen, fills, new Set(statuses));
  }

  drawField(pen, values, low, high) {
    const image = new ImageData(this.field.width, this.field.height);
    for (const { index, sensors, weights } of this.cells) {
      let [sum, total] = [0, 0];
      for (let i = 0; i < sensors.length; i++) {
        if (Number.isNaN(values[sensors[i]])) continue;
        sum += weights[i] * values[sensors[i]];
        total += weights[i];
      }
      if (!total) continue;
      const shade = clamp(Math.round((255 * (sum / total - low)) / (high - low)), 0, 255);
      image.data.set(PALETTE[shade], 4 * index);
      image.data[4 * index + 3] = 255;
    }
    this.field.getContext("2d").putImageData(image, 0, 0);
    // The colours show through the sensors' outline, widened by a stroke, and nowhere else.
    pen.save();
    pen.lineWidth = 2 * MARGIN_PX;
    pen.fill(this.outline);
    pen.stroke(this.outline);
    pen.globalCompositeOperation = "source-in";
    pen.drawImage(this.field, 0, 0, this.field.width * CELL_PX, this.field.height * CELL_PX);
    pen.restore();
  }

  drawDiscs(pen, values, low, high) {
    this.points.forEach((point, sensor) => {
      if (Number.isNaN(values[sensor])) return;
      pen.beginPath();
      pen.arc(...point, 2.8 * this.radius, 0, 2 * Math.PI);
      pen.fillStyle = `rgb(${fieldColour((values[sensor] - low) / (high - low) || 0)})`;
      pen.fill();
    });
  }

  drawMark(pen, sensor, status, fill, isChosen) {
    const size = status === OK ? this.radius : Math.max(this.radius * 1.3, 3);
    if (isChosen) {
      pen.beginPath();
      pen.arc(...this.points[sensor], size + 6, 0, 2 * Math.PI);
      [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = ["#ffffff90", "#17212b", 2];
      pen.fill();
      pen.stroke();
    }
    drawStatusShape(pen, ...this.points[sensor], size, status, fill);
  }

  /** As many as fit without covering each other or a sensor, the most urgent first. */
  drawLabels(pen, sensors, urgency) {
    const taken = this.points.map(([x, y]) => ({ x, y, half: 0 }));
    const paper = colour("card");
    for (const sensor of sensors) {
      const letters = [...this.site.sensors[sensor]];
      const text = letters.length > 20 ? `…${letters.slice(-18).join("")}` : letters.join("");
      pen.font = urgency(sensor) ? `600 ${FONT}` : FONT.replace("12", "11");
      const half = pen.measureText(text).width / 2 + 3;
      const x = clamp(this.points[sensor][0], half, this.canvas.clientWidth - half);
      const lift = this.site.has_positions ? [12, 17, 22][urgency(sensor)] : 22;
      const isFree = (y) =>
        urgency(sensor) === 2 ||
        taken.every(
          (o) => Math.abs(o.x - x) > o.half + half || Math.abs(o.y - y) > (o.half ? 15 : 10),
        );
      const y = [-lift, lift].map((shift) => this.points[sensor][1] + shift).find(isFree);
      if (y === undefined) continue;
      taken.push({ x, y, half });
      if (urgency(sensor)) {
        pen.beginPath();
        pen.roundRect(x - half, y - 8, 2 * half, 16, 4);
        pen.fillStyle = paper;
        pen.fill();
      }
      pen.textAlign = "center";
      // A pale rim keeps a label legible over edges, and where it leaves the field.
      [pen.strokeStyle, pen.lineWidth] = [this.site.has_positions ? "#ffffff90" : paper, 2];
      if (!urgency(sensor)) pen.strokeText(text, x, y + 0.5);
      pen.fillStyle = urgency(sensor) || !this.site.has_positions ? colour("ink") : "#0c1620";
      pen.fillText(text, x, y + 0.5);
    }
  }

  /** The marks in use, and a scale bar if there are positions. */
  drawKey(pen, fills, inUse) {
    const [ink, bottom] = [colour("quiet"), this.canvas.clientHeight - 8];
    [pen.font, pen.textAlign] = [FONT, "left"];
    pen.beginPath();
    pen.roundRect(-6, -6, 92, 9 + 18 * inUse.size, 6);
    pen.fillStyle = `${colour("card")}d0`; // the field may reach this corner
    pen.fill();
    [...inUse].sort().forEach((status, row) => {
      drawStatusShape(pen, 8, 10 + 18 * row, 4.5, status, fills[status]);
      pen.fillStyle = ink;
      pen.fillText(STATUSES[status], 20, 10 + 18 * row);
    });
    if (!this.site.has_positions) return;
    const metres = roundUp(30 / this.pixelsPerMetre);
    pen.fillRect(2, bottom + 4, metres * this.pixelsPerMetre, 2);
    pen.fillText(
      metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`,
      2,
      bottom - 5,
    );
  }
}

/** Dashes for a dead edge, and dots for one that carries frames one way only. */
function drawBrokenEdge(pen, from, to, state, ink) {
  pen.save();
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  [pen.strokeStyle, pen.lineWidth] = [ink, 2];
  pen.setLineDash(state === "dead" ? [7, 5] : [2, 3]);
  pen.stroke();
  pen.restore();
}

/** Shapes differ too: a diamond is suspect, a square missing, a triangle unchecked. */
function drawStatusShape(pen, x, y, size, status, fill) {
  pen.beginPath();
  if (status === SUSPECT) {
    traceDiamond(pen, x, y, 1.4 * size);
  } else if (status === UNCHECKED) {
    pen.moveTo(x, y - 1.1 * size);
    pen.lineTo(x + size, y + 0.7 * size);
    pen.lineTo(x - size, y + 0.7 * size);
    pen.closePath();
  } else if (status === MISSING) {
    pen.rect(x - 0.9 * size, y - 0.9 * size, 1.8 * size, 1.8 * size);
  } else {
    pen.arc(x, y, 0.85 * size, 0, 2 * Math.PI);
  }
  pen.fillStyle = fill;
  pen.strokeStyle = status === OK ? "#17212b" : "#ffffff";
  pen.lineWidth = Math.min(1.3, size / 3);
  pen.fill();
  pen.stroke();
}
