// The paths to one spot: lines on the map, and a card with their delay profile.
"use strict";

// Cool colours, which the map of levels does not use.
const MECHANISM_COLOURS = { direct: "#0a9b4b", reflected: "#1f5fd6", corner: "#0bb8d4", roof: "#8a5cf0", scattered: "#7b8494" };
const PROFILE_RANGE_DB = 40;

class Probe {
  xy = null;
  found = null;
  lane = new Lane();

  constructor(card, map, onError) {
    Object.assign(this, { card, map, onError });
    card.querySelector(".close").addEventListener("click", () => this.close());
  }

  close() {
    this.xy = this.found = null;
    this.card.hidden = true;
    this.map.redraw();
  }

  /** Hide the lines, which no longer fit the draft. */
  expire() {
    this.found = null;
  }

  ask(xy, draft) {
    this.xy = xy;
    this.found = null;
    this.map.redraw();
    const request = { draft: structuredClone(draft), x: xy[0], y: xy[1] };
    this.lane.run(async () => {
      try {
        const found = await (await post("paths", request)).json();
        if (this.xy === xy) this.show(found);
      } catch (error) {
        if (this.xy !== xy) return;
        this.close();
        this.onError(error);
      }
    });
  }

  show(found) {
    this.found = found;
    this.card.hidden = false;
    this.card.classList.toggle("high", this.map.toPixel(...this.xy)[1] > this.map.height / 2); // clear of the spot
    this.card.querySelector("h2").textContent = `Paths from ${found.transmitter}`;
    const facts = {
      Level: `${found.power_dbm.toFixed(1)} dBm`,
      Paths: String(found.count),
      "Delay spread": `${found.delay_spread_ns.toFixed(0)} ns`,
      "In sight": found.line_of_sight ? "yes" : "no",
    };
    const fact = ([name, text]) => element("div", {}, element("dt", {}, name), element("dd", {}, text));
    this.card.querySelector("dl").replaceChildren(...Object.entries(facts).map(fact));
    const kinds = Object.keys(MECHANISM_COLOURS).filter((kind) => found.paths.some((path) => path.mechanism === kind));
    this.card.querySelector(".kinds").replaceChildren(...kinds.map((kind) => element("span", {}, swatch(MECHANISM_COLOURS[kind]), kind)));
    this.drawProfile(this.card.querySelector("canvas"), found.paths);
    this.map.redraw();
  }

  /** `paths` come strongest first. */
  drawProfile(canvas, paths) {
    const { clientWidth: width, clientHeight: height } = canvas;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const top = Math.ceil(paths[0].power_dbm / 10) * 10;
    const floor = top - PROFILE_RANGE_DB - 10;
    const shown = paths.filter((path) => path.power_dbm > floor);
    const latest = 1.08 * Math.max(50, ...shown.map((path) => path.delay_ns));
    const left = (delay) => 34 + (delay / latest) * (width - 44);
    const down = (power) => 18 + ((top - power) / (top - floor)) * (height - 38);
    Object.assign(context, { font: `11px ${getComputedStyle(canvas).fontFamily}`, textAlign: "right" });
    for (let power = floor; power <= top; power += 10) {
      context.fillStyle = "#e6e9ee";
      context.fillRect(left(0), down(power), width, 1);
      context.fillStyle = "#5d6878";
      context.fillText(power, left(0) - 6, down(power) + 4);
    }
    context.fillText("dBm", left(0) - 6, 9);
    context.fillText("ns", width, height - 4);
    context.textAlign = "center";
    for (const delay of ticks(0, 0.92 * latest, 5)) context.fillText(delay, left(delay), height - 4);
    for (const { delay_ns, power_dbm, mechanism } of shown.reverse()) {
      drawDot(context, [left(delay_ns), down(power_dbm)], 2.4, MECHANISM_COLOURS[mechanism], "", 0);
      context.fillRect(left(delay_ns) - 0.6, down(power_dbm), 1.2, down(floor) - down(power_dbm));
    }
  }

  draw(context) {
    if (!this.xy) return;
    context.lineJoin = "round";
    for (const { line, power_dbm, mechanism } of (this.found?.paths ?? []).filter((path) => path.line).reverse()) {
      const strength = Math.max(0, 1 + (power_dbm - this.found.paths[0].power_dbm) / PROFILE_RANGE_DB);
      const width = 0.6 + 2.2 * strength ** 2;
      context.globalAlpha = 0.25 + 0.75 * strength;
      context.beginPath();
      for (const [x, y] of line) context.lineTo(...this.map.toPixel(x, y));
      Object.assign(context, { strokeStyle: "#fff", lineWidth: width + 1.2 }).stroke();
      Object.assign(context, { strokeStyle: MECHANISM_COLOURS[mechanism], lineWidth: width }).stroke();
    }
    context.globalAlpha = 1;
    drawDot(context, this.map.toPixel(...this.xy), 5, INK);
  }
}
