// The Tune tab: its form, the run, and the list of changes. The server goes on through a reload.
import { element } from "../layer.js";
import { ask } from "./api.js";
import { planner, transmitters } from "./context.js";
import { byId, data, showFacts, showNotes } from "./dom.js";
import { bindDownload } from "./files.js";
import { memory, remember } from "./memory.js";

const [form, section] = [byId("tune-form"), byId("tuning")];
const KINDS = { azimuth_deg: ["azimuth", "°"], tilt_deg: ["tilt", "°"], power_dbm: ["power", " dBm"] };
const number = (name) => (form[name].value === "" ? null : +form[name].value);
const numbers = (...names) => Object.fromEntries(names.map((name) => [name, number(name)]));
const fields = [...form.querySelectorAll("input")];
const held = (field) => (field.type === "checkbox" ? "checked" : "value");

function request() {
  return {
    draft: planner.draft,
    goal: numbers("target_dbm", "reliability_percent", "target_sinr_db"),
    change: ["azimuth", "tilt", "power"].filter((name) => form[name].checked),
    tilt_range_deg: [number("least_tilt_deg"), number("most_tilt_deg")],
    ...numbers("max_azimuth_change_deg", "max_power_cut_db", "max_changes"),
  };
}

/** The first `count` changes are made on the map, and the others are not. */
function make(changes, count) {
  for (const [index, { name, key, before, after }] of changes.entries()) {
    const radio = transmitters().find((each) => each.name.trim() === name.trim());
    if (radio) radio[key] = index < count ? after : before;
    byId("changes").children[index].className = index < count ? "selected" : "";
  }
  planner.update();
}

function changeRow({ name, key, before, after, covered_percent }, index, changes) {
  const [kind, unit] = KINDS[key];
  const text = `${name}: ${kind} ${+before.toFixed(1)} → ${+after.toFixed(1)}${unit}`;
  const parts = [
    element("span", { className: "name" }, text),
    element("span", { className: "quiet" }, `${covered_percent.toFixed(1)}%`),
  ];
  const onclick = () => make(changes, index + 1);
  return element("div", {}, element("button", { className: "pick", title: text, onclick }, ...parts));
}

function showTuning({ summary, verdict, changes, notes }) {
  section.hidden = false;
  showFacts(section.querySelector("dl"), {
    Changes: String(summary.changes),
    Before: `${summary.before_percent.toFixed(1)}%`,
    After: `${summary.after_percent.toFixed(1)}%`,
  });
  byId("tune-verdict").textContent = verdict;
  byId("changes").replaceChildren(...changes.map(changeRow));
  byId("changes").previousElementSibling.hidden = !changes.length;
  Object.assign(byId("use-tuning"), { disabled: !changes.length, onclick: () => make(changes, changes.length) });
  showNotes(section.querySelector("details"), notes);
  section.parentNode.scrollTop = 0;
}

function show(state, text = "") {
  document.body.dataset.tune = state;
  byId("start-tune").hidden = state === "running";
  byId("cancel-tune").hidden = state !== "running";
  const className = state === "failed" ? "fault" : "quiet";
  Object.assign(byId("tune-stage"), { textContent: text, hidden: !text, className });
}

async function watch() {
  let status = await ask("tune/status");
  while (status.state === "running") {
    show("running", status.total ? `${status.stage}: ${Math.round((100 * status.done) / status.total)}%` : "Starting…");
    status = await ask("tune/status", { seen_tick: status.tick });
  }
  if (status.tuning) showTuning(status.tuning);
  show(status.state, status.state === "cancelled" ? "Cancelled." : status.error);
}

const failed = (error) => show("failed", error.message);
const firstValues = JSON.stringify(data.tune);
const values = memory.tune_began === firstValues ? memory.tune : data.tune;
for (const field of fields) field[held(field)] = values[field.name] ?? "";
form.addEventListener("input", () => {
  const tune = Object.fromEntries(fields.map((field) => [field.name, field[held(field)]]));
  remember({ tune, tune_began: firstValues });
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (document.body.dataset.tune === "running") return;
  show("running", "Starting…");
  ask("tune", request()).then(watch).catch(failed);
});
byId("cancel-tune").addEventListener("click", () => ask("tune/cancel").catch(failed));
for (const [id, file] of [
  ["get-changes", "changes.csv"],
  ["get-tune-report", "report.html"],
]) {
  bindDownload(byId(id), "Writing…", () => ["tune/download", { file }, file]);
}
watch().catch(failed);
