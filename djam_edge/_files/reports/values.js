// Statuses and numbers, and how they are spelt. The live page uses this too.

const STATUSES = ["ok", "suspect", "missing", "unchecked"];
const [OK, SUSPECT, MISSING, UNCHECKED] = STATUSES.keys();
const BAND_SDS = 1.96;

/** The least and the greatest number in these rows. NaN is passed over. */
function extent(...rows) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    for (const value of row) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const count = (n, noun) => `${n.toLocaleString("en-GB")} ${noun}${n === 1 ? "" : "s"}`;

function spellNumber(value, decimals) {
  return Math.abs(value) < 1e9 ? value.toFixed(clamp(decimals, 0, 20)) : value.toExponential(2);
}

function spellValue(value, channel) {
  return `${spellNumber(value, channel.decimals)} ${channel.unit}`.trim();
}
