// A plan in the side panel: its verdict, its curve, its posts and its files.
import { element } from "../layer.js";
import { Chart } from "../live/chart.js";
import { map, planner } from "../live/context.js";
import { byId, counted, data, showFacts, showNotes } from "../live/dom.js";
import { bindDownload } from "../live/files.js";
import { say } from "../live/message.js";
import { briefKey, setStanding, standing } from "./brief.js";

const section = byId("result");
const part = (name) => section.querySelector(`.${name}`);
const ACCENT = "#1f5fd6";

function drawCurve({ curve, summary, percent_of }) {
  const { posts, covered_percent: covered, names } = curve;
  const last = Math.max(posts.at(-1), 1);
  const label = percent_of === "reachable" ? "% of what can be reached" : "% of all the demand";
  const chart = new Chart(part("curve"), 140, [0, 1.04 * last, "posts"], [0, 100, label], { wholeSteps: true });
  const built = posts.filter((count) => count <= summary.chosen);
  chart.line([0, last], [summary.target_percent, summary.target_percent], "goal");
  chart.line(posts, covered, "series", "#aab3c2");
  chart.line(built, covered, "series", ACCENT);
  for (const [i, count] of posts.entries()) {
    const radius = count === summary.chosen ? 4.5 : posts.length < 60 ? 2 : 0;
    const title = `${counted(count, "post")}: ${covered[i].toFixed(1)}%${names[i] && `, adding ${names[i]}`}`;
    chart.dot(count, covered[i], radius, count <= summary.chosen ? ACCENT : "#aab3c2", title);
  }
}

function backhaulText({ backhaul }) {
  if (!backhaul) return "";
  const { hops, hubs_used, longest_hop_m, relays, unconnected_candidates: cut } = backhaul;
  return [
    `Backhaul: ${counted(hops, "hop")} from ${counted(hubs_used, "hub")}, the longest ${longest_hop_m.toFixed(0)}\u00a0m.`,
    relays ? `${counted(relays, "post")} only ${relays === 1 ? "relays" : "relay"}.` : "",
    cut ? `${counted(cut, "candidate")} (grey) cannot reach a hub.` : "",
  ].join(" ");
}

function postRow({ name, x, y, served_percent, exposure_flag }) {
  const toggle = (kind, text) => {
    const onclick = () => setStanding(name, standing(name) === kind ? "free" : kind);
    const button = element("button", { className: "button", title: `${text} ${name}`, onclick }, text);
    Object.assign(button.dataset, { name, kind });
    return button;
  };
  const centre = () => {
    Object.assign(map, { x, y, scale: Math.max(map.scale, 2), untouched: false }).redraw();
  };
  const flag = exposure_flag ? [element("span", { title: "A facade is within its exposure distance" }, " ⚠")] : [];
  return element(
    "div",
    {},
    element(
      "button",
      { className: "pick", title: "Show it on the map", onclick: centre },
      element("span", { className: "name" }, name, ...flag),
      element("span", { className: "quiet", title: "Its share of the demand" }, `${served_percent.toFixed(1)}%`),
    ),
    toggle("locked", "Lock"),
    toggle("banned", "Ban"),
  );
}

function putOnMap(radios) {
  planner.draft.transmitters = structuredClone(radios);
  planner.update();
  location.hash = "#map";
  say("The plan's posts are now the map's transmitters. Undo brings back the earlier ones.");
}

/** Call whenever the brief may have changed. */
export function showStandings(plan) {
  part("stale").hidden = !plan || plan.key === briefKey();
  for (const button of byId("chosen").querySelectorAll("[data-kind]")) {
    button.setAttribute("aria-pressed", standing(button.dataset.name) === button.dataset.kind);
  }
}

export function showVerdict(plan) {
  const { summary, posts } = plan;
  const radios = posts.flatMap((post) => post.radios);
  section.hidden = false;
  showFacts(section.querySelector("dl"), {
    Posts: String(summary.chosen - (summary.existing_sites ?? 0)),
    "Of all demand": `${summary.covered_percent_of_demand.toFixed(1)}%`,
    "Of reachable": `${summary.covered_percent_of_reachable.toFixed(1)}%`,
  });
  byId("verdict").textContent = plan.verdict;
  Object.assign(part("shortfall"), { textContent: plan.shortfall.join(" "), hidden: !plan.shortfall.length });
  Object.assign(part("backhaul"), { textContent: backhaulText(summary), hidden: !summary.backhaul });
  part("traces").textContent =
    `Traced ${summary.traced.toLocaleString("en")}, and reused ${counted(summary.reused_traces, "kept trace")}.`;
  drawCurve(plan);
  byId("chosen").replaceChildren(...posts.map(postRow));
  showNotes(part("notes"), plan.notes);
  Object.assign(byId("use-plan"), {
    disabled: !radios.length || radios.length > data.max_transmitters,
    onclick: () => putOnMap(radios),
  });
  byId("plan").textContent = "Plan again";
  section.parentNode.scrollTop = 0;
}

for (const [id, file] of [
  ["get-posts", "sites.csv"],
  ["get-report", "report.html"],
]) {
  bindDownload(byId(id), "Writing…", () => ["plan/download", { file }, file]);
}
