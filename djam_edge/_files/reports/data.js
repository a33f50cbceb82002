// The run as page.py packed it, and how its times and shares are spelt.

const run = JSON.parse(document.getElementById("run").textContent);
const frames = Math.ceil(run.steps / run.stride);
const frameMs = run.step_ms * run.stride;

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

/** Each array becomes a list with a row of frames for each sensor. */
async function unpack(packed) {
  const rows = (all) => run.sensors.map((_, i) => all.subarray(i * frames, (i + 1) * frames));
  const numbers = async (name, centre) => {
    const values = new Float64Array(new Float32Array(await inflate(packed[name])));
    for (let i = 0; i < values.length; i++) values[i] += centre;
    return rows(values);
  };
  return {
    ...packed,
    reading: await numbers("reading", packed.centre),
    estimate: await numbers("estimate", packed.centre),
    sd: await numbers("sd", 0),
    status: rows(new Uint8Array(await inflate(packed.status))),
    reason: rows(new Uint8Array(await inflate(packed.reason))),
    bias: await numbers("bias", 0),
  };
}

const stepTimeMs = (step) => run.start_ms + step * run.step_ms;

function spellTime(ms) {
  const length = run.step_ms % 1000 ? 23 : run.step_ms % 60000 ? 19 : 16;
  return new Date(ms).toISOString().slice(0, length).replace("T", " ");
}

function spellShare(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share < 1 && share > 0.999) return ">99.9%";
  return `${+(share * 100).toFixed(1)}%`;
}
