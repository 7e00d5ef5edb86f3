// Explains one spot: its paths on the map, and a card with their delays and the vertical profile.
import { element, swatch } from "../layer.js";
import { drawDot, INK } from "../marks.js";
import { ask, Lane } from "./api.js";
import { map, planner } from "./context.js";
import { byId, showFacts } from "./dom.js";
import { complain } from "./message.js";
import { describeClearance, drawDelays, drawSection, MECHANISM_COLOURS, RANGE_DB } from "./profiles.js";

const card = byId("probe");
const part = (name) => card.querySelector(`.${name}`);

class Probe {
  xy = null;
  profile = null;
  found = null;
  lanes = { profile: new Lane(), paths: new Lane() };

  close() {
    this.xy = null;
    card.hidden = true;
    this.expire();
  }

  /** Hide the lines, which no longer fit the draft, and ignore answers that are on their way. */
  expire() {
    this.request = this.profile = this.found = null;
    map.redraw();
  }

  /** The profile comes at once. The paths may first have to be compiled. */
  ask(xy) {
    this.expire();
    this.xy = xy;
    this.request = { draft: structuredClone(planner.draft), x: xy[0], y: xy[1] };
    if (card.hidden) {
      card.querySelector("h2").textContent = "This spot";
      part("section").hidden = true;
    }
    card.hidden = false;
    this.keepClearOf([xy]);
    this.tell("tracing", "Finding the paths… The very first time also compiles, for up to a minute.");
    this.fetch(
      "profile",
      (profile) => this.showProfile(profile),
      (error) => {
        this.close();
        complain(error);
      },
    );
  }

  keepClearOf(places) {
    const lefts = places.map((xy) => map.toPixel(...xy)[0]);
    const [roomLeft, roomRight] = [Math.min(...lefts), map.width - Math.max(...lefts)];
    const fits = Math.max(roomLeft, roomRight) > card.offsetWidth;
    if (fits || places.length === 1) card.classList.toggle("left", roomLeft > roomRight);
  }

  fetch(action, show, fail) {
    const request = this.request;
    const ifCurrent = (then) => (value) => request === this.request && then(value);
    this.lanes[action].run(() => ask(action, request).then(ifCurrent(show), ifCurrent(fail)));
  }

  tell(state, text) {
    card.dataset.state = state;
    part("remark").textContent = text;
    part("paths").hidden = state !== "paths";
  }

  showProfile(profile) {
    this.profile = profile;
    this.keepClearOf([this.xy, profile.from]);
    card.querySelector("h2").textContent =
      `From ${profile.transmitter}, ${profile.distance_m.at(-1).toFixed(0)} m away`;
    part("section").hidden = false;
    drawSection(part("section").querySelector("svg"), profile);
    part("clearance").textContent = describeClearance(profile);
    map.redraw();
    if (profile.indoors) this.tell("none", "This spot is inside a building, where no paths are traced.");
    else if (!profile.served)
      this.tell("none", "No path reaches this spot. The profile is to the nearest transmitter.");
    else if (!profile.has_paths)
      this.tell("none", "This model is a formula, and has no paths. A traced model shows them.");
    else
      this.fetch(
        "paths",
        (found) => this.showPaths(found),
        (error) => this.tell("none", error.message),
      );
  }

  showPaths(found) {
    this.found = found;
    this.tell("paths", "");
    showFacts(card.querySelector("dl"), {
      "Sum of paths": `${found.power_dbm.toFixed(1)} dBm`,
      Paths: String(found.count),
      "Delay spread": `${found.delay_spread_ns.toFixed(0)} ns`,
      "In sight": found.line_of_sight ? "yes" : "no",
    });
    const kinds = Object.keys(MECHANISM_COLOURS).filter((kind) => found.paths.some((path) => path.mechanism === kind));
    part("kinds").replaceChildren(...kinds.map((kind) => element("span", {}, swatch(MECHANISM_COLOURS[kind]), kind)));
    drawDelays(part("paths").querySelector("svg"), found.paths);
    map.redraw();
  }

  draw(context) {
    if (!this.xy) return;
    context.save();
    context.lineJoin = "round";
    for (const { line, power_dbm, mechanism } of (this.found?.paths ?? []).filter((path) => path.line).reverse()) {
      const strength = Math.max(0, 1 + (power_dbm - this.found.paths[0].power_dbm) / RANGE_DB);
      context.globalAlpha = 0.25 + 0.75 * strength;
      strokeLine(context, line, MECHANISM_COLOURS[mechanism], 0.6 + 2.2 * strength ** 2);
    }
    context.globalAlpha = 1;
    context.setLineDash([5, 4]);
    if (this.profile) strokeLine(context, [this.profile.from, this.xy], INK, 1.2);
    context.restore();
    drawDot(context, map.toPixel(...this.xy), 5, INK);
  }
}

/** With a white edge, so that it shows on any colour. */
export function strokeLine(context, line, colour, width) {
  context.beginPath();
  for (const [x, y] of line) context.lineTo(...map.toPixel(x, y));
  Object.assign(context, { strokeStyle: "#fff", lineWidth: width + 1.4 }).stroke();
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}

export const probe = new Probe();
part("close").addEventListener("click", () => probe.close());
