// What a plan is asked for: the form, the area, and the posts that are locked or banned.
import { isPlanning, planner, transmitters } from "../live/context.js";
import { byId, counted, data } from "../live/dom.js";
import { selectedRadio } from "../live/edits.js";
import { memory, remember } from "../live/memory.js";

const form = byId("brief");
const MOUNTS = { pole: "pole", facade: "facade radio", roof: "roof mast" };
export const brief = structuredClone(memory.brief_key === data.brief_key ? memory.brief : data.brief);
/** Sends "change" after any. */
export const briefEvents = new EventTarget();

/** Without listed posts, the plan chooses among the transmitters on the map too. Only new posts have a `mount`. */
export const candidates = () =>
  data.posts.some((post) => !post.mount) ? data.posts : [...data.posts, ...transmitters()];
export const standing = (name) => ["locked", "banned"].find((list) => brief[list].includes(name)) ?? "free";

export function changeBrief(changes = {}) {
  Object.assign(brief, changes);
  remember({ brief, brief_key: data.brief_key });
  if (isPlanning()) showBrief();
  briefEvents.dispatchEvent(new Event("change"));
}

export function setStanding(name, wanted) {
  const list = (kind) => [...brief[kind].filter((other) => other !== name), ...(wanted === kind ? [name] : [])].sort();
  changeBrief({ locked: list("locked"), banned: list("banned") });
}

/** The body of a request to plan. */
export function wholeBrief() {
  return {
    ...brief,
    draft: planner.draft,
    like: data.has_lamps || data.new_posts ? (selectedRadio() ?? data.template) : null,
  };
}

/** Equal for two briefs that ask the same. */
export function briefKey() {
  const { draft, like, ...rest } = wholeBrief();
  const equipment = like && { ...like, name: "", x: 0, y: 0, climbs: false };
  const usesDraft = brief.keep_transmitters || !data.posts.length || data.new_posts || data.existing.length > 0;
  return JSON.stringify([rest, draft.model, draft.traffic_mbps, equipment, usesDraft && draft]);
}

/** New posts take their height from their mount instead. */
function describeEquipment(withHeight) {
  const { name, source, height_m, power_dbm, frequency_mhz } = selectedRadio() ?? data.template;
  return data.existing.includes(source)
    ? `each a small cell of 30 dBm on the channel of ${name}, ${frequency_mhz} MHz`
    : `each equipped like ${name}: ${withHeight ? `${height_m} m, ` : ""}${+power_dbm.toFixed(1)} dBm, ${frequency_mhz} MHz`;
}

function describeNewPosts() {
  const { spacing_m, height_m, roof_mast_m } = data.new_posts;
  const heights = { pole: `${height_m} m tall`, facade: `up to ${height_m} m high`, roof: `${roof_mast_m} m tall` };
  const kinds = Object.entries(MOUNTS).flatMap(([mount, noun]) => {
    const count = data.posts.filter((post) => post.mount === mount).length;
    return count ? [`${counted(count, noun)} (${heights[mount]})`] : [];
  });
  const places = new Intl.ListFormat("en-GB").format(kinds);
  return `raymap has found places for ${places}, about ${spacing_m} m apart, ${describeEquipment(false)}.`;
}

function describeCandidates() {
  if (!data.posts.length)
    return `The plan chooses among the map's ${counted(transmitters().length, "transmitter")}. Drop a file of posts for more.`;
  const listed = data.posts.filter((post) => !post.mount).length;
  const equipment = data.has_lamps ? describeEquipment(true) : "equipped as the scene says";
  return [listed && `${counted(listed, "post")}, ${equipment}.`, data.new_posts && describeNewPosts()]
    .filter(Boolean)
    .join(" ");
}

export function showBrief() {
  const marks = ["locked", "banned"]
    .filter((list) => brief[list].length)
    .map((list) => `${brief[list].length} ${list}`);
  byId("candidates").textContent =
    `${describeCandidates()} Click a post to lock it into the plan, and again to ban it.`;
  byId("marks").textContent = marks.join(", ");
  byId("free-all").hidden = !marks.length;
  form.keep_transmitters.closest("label").hidden = !(data.posts.length && transmitters().length);
  byId("keep-text").textContent = `Keep the map's ${counted(transmitters().length, "transmitter")} on air`;
  form.coverage_percent.placeholder = (brief.settings.max_sites ?? brief.settings.budget) === null ? "95" : "the most";
  for (const field of [form.backhaul_max_m, form.backhaul_max_hops])
    field.disabled = !(data.hubs.length && brief.backhaul);
}

/** The phone's power and the level that must be heard go together. */
function completeUplink({ name, value }) {
  const [other, usual] =
    { uplink_power_dbm: ["uplink_target_dbm", -95], uplink_target_dbm: ["uplink_power_dbm", 23] }[name] ?? [];
  if (other) form[other].value = value === "" ? "" : form[other].value || usual;
}

function readForm() {
  const settings = Object.keys(brief.settings).map((key) => [key, form[key].value === "" ? null : +form[key].value]);
  changeBrief({
    settings: Object.fromEntries(settings),
    backhaul: form.backhaul.checked,
    keep_transmitters: form.keep_transmitters.checked,
  });
}

for (const [key, value] of Object.entries(brief.settings)) form[key].value = value ?? "";
form.keep_transmitters.checked = brief.keep_transmitters;
form.backhaul.checked = brief.backhaul;
form.backhaul.closest("label").hidden = !data.hubs.length;
byId("no-hubs").hidden = data.hubs.length > 0;
byId("hubs-text").textContent = `Reach one of ${counted(data.hubs.length, "fibre hub")} in line of sight`;
form.addEventListener("input", readForm);
form.addEventListener("change", ({ target }) => {
  completeUplink(target);
  readForm();
});
byId("free-all").addEventListener("click", () => changeBrief({ locked: [], banned: [] }));
