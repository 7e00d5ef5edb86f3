// Starting a plan, watching its progress, and stopping it. The server goes on through a reload.
import { Layer } from "../layer.js";
import { ask } from "../live/api.js";
import { byId } from "../live/dom.js";
import { memory, remember } from "../live/memory.js";
import { finishDrawing } from "./area.js";
import { briefEvents, briefKey, wholeBrief } from "./brief.js";

/**
 * Sends "done" with the plan, and the key of the brief that it answers, as its `detail`.
 * Sends "sketch" with the best plan so far while the search runs, and with null once it has ended.
 */
export const runEvents = new EventTarget();
let soFar = null;

/** Once there is a plan to keep, the button stops the search. Pressed again, it cancels. */
function showSoFar(best, stopping) {
  soFar = best && { ...best, stopping };
  Object.assign(byId("so-far"), { textContent: best ? `Best so far: ${best.text}` : "", hidden: !best });
  byId("cancel").textContent = best && !stopping ? "Stop and keep this plan" : "Cancel";
  runEvents.dispatchEvent(new CustomEvent("sketch", { detail: soFar }));
}

function show(state, text = "") {
  document.body.dataset.plan = state;
  const running = state === "running";
  if (!running) showSoFar(null);
  byId("plan").hidden = running;
  byId("cancel").hidden = byId("progress").hidden = !running;
  Object.assign(byId("stage"), { textContent: text, hidden: !text, className: state === "failed" ? "fault" : "quiet" });
}

function showProgress({ stage, done, total, so_far = null, stopping = false }) {
  showSoFar(so_far, stopping);
  show("running", total > 1 ? `${stage}: ${done.toLocaleString("en")} of ${total.toLocaleString("en")}` : `${stage}…`);
  if (total > 1 && done > 0) Object.assign(byId("progress"), { max: total, value: done });
  else byId("progress").removeAttribute("value");
}

/** The server answers each request when it has news. */
async function watch() {
  let status = await ask("plan/status");
  while (status.state === "running") {
    showProgress(status);
    status = await ask("plan/status", { seen_tick: status.tick });
  }
  if (status.plan) {
    const layers = await Promise.all(status.plan.layers.map(Layer.unpack));
    runEvents.dispatchEvent(new CustomEvent("done", { detail: { ...status.plan, layers, key: memory.planned_key } }));
  }
  show(
    status.state,
    status.state === "cancelled" ? "Cancelled. What was traced is kept for the next plan." : status.error,
  );
}

const failed = (error) => show("failed", error.message);

byId("brief").addEventListener("submit", (event) => {
  event.preventDefault();
  if (document.body.dataset.plan === "running") return;
  finishDrawing();
  showProgress({ stage: "Starting" });
  const key = briefKey();
  ask("plan", wholeBrief())
    .then(() => remember({ planned_key: key }))
    .then(watch)
    .catch(failed);
});
byId("cancel").addEventListener("click", () =>
  ask(soFar && !soFar.stopping ? "plan/stop" : "plan/cancel").catch(failed),
);
briefEvents.addEventListener("change", () => document.body.dataset.plan === "failed" && show("none"));
watch().catch(failed);
