// The layer on show, its threshold, the share of the map that meets it, and the pinned map.
import { ask } from "./api.js";
import { isPlanning, map, planner } from "./context.js";
import { byId, data, signed } from "./dom.js";
import { memory, remember } from "./memory.js";
import { complain, say } from "./message.js";

const [LEVEL, CHANCE, CHANGE] = ["Level", "Chance", "Change"];
const LEVEL_RANGE_DBM = [-130, -30];
const view = planner.view;
const thresholds = { [LEVEL]: data.threshold_dbm };
for (const [title, { threshold }] of Object.entries(data.looks)) if (threshold !== null) thresholds[title] = threshold;
if (memory.first_threshold_dbm === data.threshold_dbm) Object.assign(thresholds, memory.thresholds);
Object.assign(view, { layer: memory.layer ?? LEVEL, pin: memory.pin ?? null, threshold_dbm: thresholds[LEVEL] });
let result = null;
let offered = data.layers;

const layerCalled = (title) => result?.layers.find((layer) => layer.title === title);
/** The layer that the threshold is about: the one on show if it has its own, else the level. */
const judged = () => (view.layer in thresholds && layerCalled(view.layer)) || layerCalled(LEVEL);
const codeOf = (layer) =>
  Math.max(0.5, (thresholds[layer.title === "Pinned" ? LEVEL : layer.title] - layer.first) / layer.step + 1);

/** A code stands for the values within half a step of it, so the one at the threshold counts in part. */
function percentMeeting(layer, cells) {
  const threshold = codeOf(layer);
  let covered = 0;
  for (const code of layer.codes) covered += Math.min(Math.max(code + 0.5 - threshold, 0), 1);
  return (100 * covered) / cells;
}

function meanOf(layer, cells) {
  let sum = 0;
  for (const code of layer.codes) if (code) sum += layer.value(code);
  return sum / cells;
}

/** The large figure, and the words beside it. */
function headline() {
  const layer = judged();
  if (!layer || !result.cells) return ["–", result ? "Add a transmitter to see its map" : ""];
  const area = `${((result.cells * layer.grid.cell_m ** 2) / 1e6).toPrecision(2)} km²${data.place.indoor ? "" : " outdoors"}`;
  if (view.layer === CHANCE && layerCalled(CHANCE)) {
    return [`${meanOf(layerCalled(CHANCE), result.cells).toFixed(1)}%`, `of ${area} is expected to reach this level`];
  }
  const share = percentMeeting(layer, result.cells);
  if (view.layer === CHANGE && result.before) {
    const before = percentMeeting(result.before.layer, result.before.cells);
    return [
      signed(share - before),
      `points: ${before.toFixed(1)}% was at or above this level, and now ${share.toFixed(1)}%`,
    ];
  }
  const what = /^[A-Z]+$/.test(layer.title) ? layer.title : layer.title.toLowerCase();
  return [`${share.toFixed(1)}%`, `of ${area} is at or above this ${what}`];
}

function showThreshold() {
  const layer = judged();
  const title = layer?.title ?? LEVEL;
  const [min, max] = title === LEVEL ? LEVEL_RANGE_DBM : layer.limits.map(Math.round);
  Object.assign(byId("slider"), { min, max, value: thresholds[title] });
  if (document.activeElement !== byId("threshold")) byId("threshold").value = thresholds[title];
  byId("threshold").parentNode.dataset.unit = layer?.unit ?? "dBm";
  [byId("share").textContent, byId("area").textContent] = headline();
  byId("pin").textContent = view.pin ? "Unpin" : "Pin to compare";
  byId("pin").disabled = !(view.pin || layer);
  byId("geotiff").title = `The layer on show: ${view.layer}`;
  remember({ thresholds, first_threshold_dbm: data.threshold_dbm, layer: view.layer, pin: view.pin });
  if (isPlanning()) return;
  const threshold = layer && codeOf(layer);
  map.faded = layer && byId("fade").checked ? (index) => layer.codes[index] + 0.5 < threshold : null;
  map.show(layerCalled(view.layer) ?? layerCalled(LEVEL));
}

function choose(title) {
  view.layer = title;
  const fresh = layerCalled(title) && (title !== CHANCE || result.threshold_dbm === view.threshold_dbm);
  if (fresh) showThreshold();
  else planner.update();
}

export function showLayers() {
  if (!isPlanning()) {
    map.layers = [...(result?.layers ?? []), ...(result?.before ? [result.before.layer] : [])];
    const buttons = [...map.part("layers").children].map((button) => button.textContent);
    if (String(buttons) !== String(offered)) map.offer(offered, choose);
  }
  showThreshold();
}

/** Only some models have an uncertainty to show, and only a pinned map a change. */
export function takeResult(latest, { final }) {
  result = latest;
  for (const layer of result.layers) layer.smooth = result.coarse;
  offered = result.offered ?? offered;
  if (final && !offered.includes(CHANGE) && result.offered) view.pin = null;
  if (final && !offered.includes(view.layer)) view.layer = LEVEL;
  showLayers();
}

async function togglePin() {
  try {
    view.pin = view.pin ? null : (await ask("pin", { draft: planner.draft })).pin;
  } catch (error) {
    return complain(error);
  }
  if (view.pin) say("Pinned. Now change something: blue is stronger than before, and red is weaker.");
  if (view.pin || view.layer === CHANGE) view.layer = view.pin ? CHANGE : LEVEL;
  planner.update();
}

for (const field of [byId("slider"), byId("threshold")]) {
  field.addEventListener("input", () => {
    if (field.value === "") return;
    thresholds[judged()?.title ?? LEVEL] = +field.value;
    if (field === byId("slider")) byId("threshold").value = field.value;
    view.threshold_dbm = Math.min(Math.max(thresholds[LEVEL], -250), 100);
    if (view.layer === CHANCE) planner.update();
    showThreshold();
  });
}
byId("fade").addEventListener("change", showThreshold);
byId("pin").addEventListener("click", togglePin);
