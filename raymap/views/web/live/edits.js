// Selecting, adding, changing and removing transmitters.
import { map, planner, transmitters } from "./context.js";
import { byId, data } from "./dom.js";
import { Panel } from "./panel.js";

const panel = new Panel({ select, remove, edit });
let selected = 0;
let roofs = new Map(); // the height at which the server last stood each mast that climbed, by its place
let loads = new Map(); // under the traffic, by name
export let adding = false;

export const selectedRadio = () => transmitters()[selected];
const placeOf = ({ x, y, height_m, climbs }) => String([x, y, height_m, climbs]);

export function showDraft() {
  selected = Math.max(0, Math.min(selected, transmitters().length - 1));
  const standing = transmitters().map((radio) => {
    const height_m = roofs.get(placeOf(radio)) ?? radio.height_m;
    return { ...radio, height_m, onRoof: height_m !== radio.height_m, load: loads.get(radio.name) };
  });
  panel.show(planner.draft.model, standing, selected);
  const { traffic_mbps = data.traffic_mbps } = planner.draft;
  if (document.activeElement !== byId("traffic")) byId("traffic").value = traffic_mbps ?? "";
  byId("undo").disabled = !(planner.history.length || planner.pending);
  byId("redo").disabled = !planner.future.length || planner.pending;
  map.redraw();
}

/** What the server found of each transmitter. */
export function showFindings({ draft, heights_m, loads: found }) {
  loads = new Map(draft.transmitters.map(({ name }, index) => [name, found?.[index]]));
  roofs = new Map(draft.transmitters.map((radio, index) => [placeOf(radio), heights_m[index]]));
  showDraft();
}

export function select(index) {
  selected = index;
  showDraft();
}

export function sharingPost({ x, y }) {
  return transmitters().filter((radio) => radio.x === x && radio.y === y);
}

/** The sectors on one post move together. */
function edit(changes) {
  for (const radio of "x" in changes ? sharingPost(selectedRadio()) : [selectedRadio()]) Object.assign(radio, changes);
  planner.update();
}

function remove(index) {
  transmitters().splice(index, 1);
  if (index < selected) selected--;
  planner.update();
}

function freeName(wanted) {
  const taken = new Set(transmitters().map((radio) => radio.name));
  let number = 1;
  while (taken.has(`${wanted ?? "tx"}-${number}`)) number++;
  return wanted && !taken.has(wanted) ? wanted : `${wanted ?? "tx"}-${number}`;
}

/** A new transmitter is like the selected one, but for what `own` says. */
export function add(own) {
  transmitters().push({ ...(selectedRadio() ?? data.template), ...own, climbs: true, name: freeName(own.name) });
  selected = transmitters().length - 1;
}

export function setAdding(wanted) {
  adding = wanted;
  byId("add").setAttribute("aria-pressed", adding);
  const posts = data.posts.length ? " a white dot to equip that post, or" : "";
  byId("hint").textContent = adding
    ? "Click the map to place it: in the street, or on a roof. Esc cancels."
    : `Drag a transmitter to move it. Click${posts} any spot to explain its level.`;
}

export function editByKey(event) {
  const key = event.key.toLowerCase();
  const command = event.ctrlKey || event.metaKey;
  if (["delete", "backspace"].includes(key) && transmitters().length) remove(selected);
  else if (command && (key === "y" || (key === "z" && event.shiftKey))) planner.redo();
  else if (command && key === "z") planner.undo();
}

byId("add").addEventListener("click", () => setAdding(!adding));
byId("undo").addEventListener("click", () => planner.undo());
byId("redo").addEventListener("click", () => planner.redo());
byId("model").addEventListener("change", ({ target }) => {
  planner.draft.model = target.value;
  planner.update();
});
byId("traffic").addEventListener("change", ({ target }) => {
  planner.draft.traffic_mbps = target.value === "" ? null : +target.value;
  planner.update();
});
setAdding(false);
