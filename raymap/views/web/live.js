// The live map: joins its parts, and gives the map to the tab that is open.
import { Basemap } from "./live/basemap.js";
import { isPlanning, map, planner, recalled, transmitters } from "./live/context.js";
import { byId, data } from "./live/dom.js";
import "./live/drops.js";
import { aimHandles, editing } from "./live/editing.js";
import { showDraft, showFindings } from "./live/edits.js";
import { takeResult } from "./live/layers.js";
import { memory, remember, rememberEdits } from "./live/memory.js";
import { complain, dismiss, dismissSoon, say } from "./live/message.js";
import { probe } from "./live/probe.js";
import { drawStreets } from "./live/streets.js";
import { compareSurvey } from "./live/survey.js";
import "./live/tuning.js";
import { planning } from "./plan/planning.js";

const basemap = data.basemap && new Basemap(data.basemap, map);
const mode = () => (isPlanning() ? planning : editing);
let hasMapped = false;
let curedByAMap = false; // the message is about a drag that goes on, or a server that was away

function setStatus(state, text) {
  document.body.dataset.state = state;
  byId("status").textContent = text;
}

function waiting({ quick }) {
  if (!quick) rememberEdits(planner);
  probe.expire();
  setStatus("busy", hasMapped ? "Tracing…" : "Tracing… The very first run also compiles, for up to a minute.");
}

function showMap(result, { final }) {
  if (curedByAMap) dismiss();
  [hasMapped, curedByAMap] = [true, false];
  takeResult(result, { final });
  showFindings(result);
  const cell = result.layers.length ? `${+result.layers[0].grid.cell_m.toFixed(2)} m cells` : "No transmitters";
  setStatus(
    final ? "ready" : result.quick ? "quick" : "busy",
    `${cell} · ${result.coarse ? "quick map" : `${result.seconds.toFixed(2)} s`}`,
  );
  if (!final) return;
  rememberEdits(planner);
  dismissSoon();
  compareSurvey(result.draft);
  if (probe.xy && transmitters().length) probe.ask(probe.xy);
  else probe.close();
}

function refused(error, { final, takenBack }) {
  complain({ message: error.message + (takenBack ? " The change was taken back." : "") }, { lasting: true });
  curedByAMap = !takenBack;
  if (!error.status) setStatus("offline", "Not connected");
  else if (final) setStatus("refused", "Not traced");
}

function openTab() {
  const tab = ["plan", "tune", "data"].find((name) => location.hash === `#${name}`) ?? "map";
  document.body.dataset.tab = tab;
  for (const link of document.querySelectorAll("nav a")) link.setAttribute("aria-current", link.hash === `#${tab}`);
  for (const pane of document.querySelectorAll("[data-pane]")) pane.hidden = !pane.dataset.pane.includes(tab);
  probe.close();
  mode().enter();
}

map.onGrab = (xy) => {
  document.activeElement.blur(); // which applies what was being typed, before the selection changes
  return mode().grab(xy);
};
map.onClick = (xy) => mode().click(xy);
map.onHover = (xy) => mode().hover(xy);
map.onBackground = (context) => {
  basemap?.draw(context);
  if (basemap) context.globalAlpha = 0.65;
};
map.onOverlay = (context) => {
  context.globalAlpha = 1;
  drawStreets(context);
  mode().draw(context);
};

addEventListener("keydown", (event) => {
  if (!event.target.matches("input, select") && !byId("saving").open) mode().key(event);
});
addEventListener("hashchange", openTab);
addEventListener("pagehide", () => {
  const { x, y, scale, untouched } = map;
  remember({ camera: { bounds: String(data.place.bounds), at: untouched ? {} : { x, y, scale, untouched } } });
});
if (memory.camera?.bounds === String(data.place.bounds)) Object.assign(map, memory.camera.at);
// For the browser's console, and for tests.
Object.assign(globalThis, { map, planner, probe, basemap, transmitters, aimHandles });

planner.on = { draft: showDraft, waiting, map: showMap, error: refused };
planner.update();
openTab();
if (recalled.news) say(recalled.news);
