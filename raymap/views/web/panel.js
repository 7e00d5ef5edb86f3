// The live map's side panel: the list of transmitters, the form for one, and the share covered.
"use strict";

const byId = (id) => document.getElementById(id);

function fillChoices(select, choices) {
  select.replaceChildren(...choices.map(([value, text]) => element("option", { value }, text)));
}

class Panel {
  form = byId("editor");

  /** `on` has `select(index)`, `remove(index)` and `edit(changes)`. */
  constructor(data, on) {
    Object.assign(this, { data, on });
    fillChoices(byId("model"), data.models.map((name) => [name, name]));
    fillChoices(this.form.band, [["", "none"], ...Object.keys(data.bands).map((name) => [name, name])]);
    fillChoices(this.form.antenna, data.antennas.map(({ name }, index) => [index, name]));
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("change", ({ target }) => target.reportValidity() && on.edit(this.changes(target)));
  }

  /** A band sets the frequency, and a frequency outside the band clears it. */
  changes({ name, value, type }) {
    if (name === "band" && value) return { band: value, frequency_mhz: (this.data.bands[value][0] + this.data.bands[value][1]) / 2 };
    if (name === "band") return { band: null };
    if (name === "frequency_mhz") {
      const [lowest, highest] = this.data.bands[this.form.band.value] ?? [];
      if (!(+value >= lowest && +value <= highest)) return { frequency_mhz: +value, band: null };
    }
    return { [name]: type === "number" || name === "antenna" ? +value : value };
  }

  show(draft, selected) {
    byId("model").value = draft.model;
    this.showList(draft.transmitters, selected);
    const radio = draft.transmitters[selected];
    this.form.hidden = !radio;
    byId("geotiff").disabled = byId("save").disabled = !draft.transmitters.length;
    for (const field of radio ? this.form.elements : []) field.value = radio[field.name] ?? "";
  }

  /** Rows are kept, since a click on one is lost if the edit that it ends replaces them. */
  showList(radios, selected) {
    const list = byId("list");
    while (list.children.length > radios.length) list.lastChild.remove();
    while (list.children.length < radios.length) list.append(this.row(list.children.length));
    radios.forEach(({ name, height_m, power_dbm }, index) => {
      const row = list.children[index];
      if (index === selected && !row.className) row.scrollIntoView({ block: "nearest" });
      row.className = index === selected ? "selected" : "";
      row.querySelector(".name").textContent = name;
      row.querySelector(".quiet").textContent = `${+height_m.toFixed(1)} m · ${+power_dbm.toFixed(1)} dBm`;
      row.querySelector(".close").title = `Remove ${name}`;
    });
  }

  row(index) {
    const texts = ["name", "quiet"].map((className) => element("span", { className }));
    return element("div", {},
      element("button", { className: "pick", onclick: () => this.on.select(index) }, swatch(serverColour(this.data, index)), ...texts),
      element("button", { className: "close", onclick: () => this.on.remove(index) }, "×"),
    );
  }

  /** A code stands for the levels within half a step of it, so the one at the threshold counts in part. */
  showShare(result, thresholdCode) {
    const level = result?.layers[0];
    let covered = 0;
    for (const code of level?.codes ?? []) covered += Math.min(Math.max(code + 0.5 - thresholdCode, 0), 1);
    byId("share").textContent = result?.cells ? `${((100 * covered) / result.cells).toFixed(1)}%` : "–";
    const area = level ? `${((result.cells * level.grid.cell_m ** 2) / 1e6).toPrecision(2)} km²` : "the map";
    byId("area").textContent = `of ${area}${this.data.place.indoor ? "" : " outdoors"} is at or above this level`;
  }
}

function serverColour(data, index) {
  return `rgb(${data.server_colours[index % data.server_colours.length]})`;
}
