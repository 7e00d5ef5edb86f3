// The map while planning: the candidates, the chosen posts and their backhaul.
import { isPlanning, map, transmitters } from "../live/context.js";
import { data } from "../live/dom.js";
import { drawPosts, POST_PX } from "../live/editing.js";
import { strokeLine } from "../live/probe.js";
import { drawStreetNames } from "../live/streets.js";
import { drawDot, drawNames, INK, nearest } from "../marks.js";
import { addCorner, cornerAt, drawArea, drawByKey, grabCorner, isDrawing } from "./area.js";
import { brief, briefEvents, candidates, setStanding, showBrief, standing } from "./brief.js";
import "./placing.js";
import { runEvents } from "./run.js";
import { showStandings, showVerdict } from "./verdict.js";

const [CHOSEN, BANNED, FIBRE] = ["#1f5fd6", "#d62f33", "#7b2cbf"];
const NEXT = {
  free: ["locked", "Click to lock"],
  locked: ["banned", "Locked. Click to ban"],
  banned: ["free", "Banned. Click to allow"],
};
let plan = null;
let sketch = null; // the best plan so far, which stands in for the last one while a search runs

const hubs = () => (brief.backhaul ? data.hubs : []);
const postAt = (xy) => nearest(map, plan?.posts ?? [], xy, POST_PX + 2) ?? nearest(map, candidates(), xy, POST_PX);

function enter() {
  const layers = plan?.layers ?? [];
  Object.assign(map, { layers, faded: null });
  map.offer(
    layers.map(({ title }) => title),
    (chosen) => map.show(layers.find(({ title }) => title === chosen)),
  );
  map.show(layers[0]);
  showBrief();
  showStandings(plan);
}

function frame(places) {
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((end) => end(...places.map((xy) => xy[axis]))),
  );
  const scale = 0.75 * Math.min(map.width / (east - west), map.height / (north - south));
  if (scale > map.scale) Object.assign(map, { x: (west + east) / 2, y: (south + north) / 2 }).zoom(scale / map.scale);
}

function click(xy) {
  if (isDrawing()) return addCorner(xy);
  const post = postAt(xy);
  if (post) setStanding(post.name, NEXT[standing(post.name)][0]);
}

function hover(xy) {
  const post = !isDrawing() && postAt(xy);
  const hub = nearest(map, hubs(), xy, POST_PX + 2);
  map.canvas.style.cursor = isDrawing() ? "" : cornerAt(xy) !== undefined ? "move" : post ? "pointer" : "";
  if (isDrawing()) map.redraw();
  const cutOff = post && plan && Object.hasOwn(plan.unconnected, post.name);
  return [
    ...(hub ? [["Fibre hub", hub.name]] : []),
    ...(post ? [[NEXT[standing(post.name)][1], post.name]] : []),
    ...(cutOff ? [["No backhaul", plan.unconnected[post.name]]] : []),
  ];
}

function drawHub(context, { x, y }) {
  const [left, top] = map.toPixel(x, y).map((at) => at - 6);
  Object.assign(context, { fillStyle: FIBRE, strokeStyle: "#fff", lineWidth: 2 }).fillRect(left, top, 12, 12);
  context.strokeRect(left, top, 12, 12);
}

/** A tick on a locked post, and a cross on a banned one. */
function drawStanding(context, post) {
  const locked = standing(post.name) === "locked";
  const [x, y] = map.toPixel(post.x, post.y);
  drawDot(context, [x, y], 8, locked ? INK : BANNED);
  const mark = new Path2D(locked ? `M${x - 3.5} ${y}l2.5 3l4.5 -6` : `M${x - 3} ${y - 3}l6 6m0 -6l-6 6`);
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 1.8 }).stroke(mark);
}

function draw(context) {
  const isCutOff = ({ name }) => plan && Object.hasOwn(plan.unconnected, name);
  drawPosts(
    context,
    candidates().filter((post) => !isCutOff(post)),
  );
  for (const { x, y } of candidates().filter(isCutOff)) drawDot(context, map.toPixel(x, y), 2, "#8c95a4", "", 0);
  drawStreetNames(context);
  drawArea(context);
  const shown = sketch ?? plan;
  for (const hop of shown?.hops ?? []) strokeLine(context, hop, FIBRE, 2.2);
  for (const hub of hubs()) drawHub(context, hub);
  if (map.scale > 1.5) drawNames(context, map, [...hubs(), ...(shown?.posts ?? [])]);
  for (const { x, y } of shown?.posts ?? []) drawDot(context, map.toPixel(x, y), map.scale > 0.35 ? 6.5 : 4.5, CHOSEN);
  const onAir = transmitters().filter(({ source }) => brief.keep_transmitters || data.existing.includes(source));
  for (const { x, y } of onAir) drawDot(context, map.toPixel(x, y), 6.5, INK);
  for (const post of candidates()) if (standing(post.name) !== "free") drawStanding(context, post);
}

briefEvents.addEventListener("change", () => {
  showStandings(plan);
  map.redraw();
});
runEvents.addEventListener("sketch", ({ detail }) => {
  if (sketch || detail) map.redraw();
  sketch = detail;
});
runEvents.addEventListener("done", ({ detail }) => {
  plan = detail;
  showVerdict(plan);
  if (map.untouched && brief.area.length) frame([...brief.area, ...plan.hops.flat()]);
  if (isPlanning()) enter();
});

export const planning = { enter, grab: grabCorner, click, hover, key: drawByKey, draw };
