// What the canvases share.

const FONT = "12px system-ui, sans-serif";

/** A colour of theme.css, so that canvases follow the light and the dark theme. */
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

/** The shape of all that is suspect. */
function traceDiamond(pen, x, y, reach) {
  pen.moveTo(x, y - reach);
  pen.lineTo(x + reach, y);
  pen.lineTo(x, y + reach);
  pen.lineTo(x - reach, y);
  pen.closePath();
}
