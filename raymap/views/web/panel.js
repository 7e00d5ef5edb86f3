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
    byId("list").replaceChildren(...draft.transmitters.map((radio, index) => this.row(radio, index, index === selected)));
    const radio = draft.transmitters[selected];
    this.form.hidden = !radio;
    byId("geotiff").disabled = byId("save").disabled = !draft.transmitters.length;
    for (const field of radio ? this.form.elements : []) field.value = radio[field.name] ?? "";
  }

  row(radio, index, selected) {
    const pick = element("button", { className: "pick", onclick: () => this.on.select(index) },
      swatch(serverColour(this.data, index)),
      element("span", { className: "name" }, radio.name),
      element("span", { className: "quiet" }, `${+radio.height_m.toFixed(1)} m · ${+radio.power_dbm.toFixed(1)} dBm`),
    );
    const remove = element("button", { className: "close", title: `Remove ${radio.name}`, onclick: () => this.on.remove(index) }, "×");
    return element("div", { className: selected ? "selected" : "" }, pick, remove);
  }

  /** `reaches(index)` tells whether a cell of the level layer is covered. */
  showShare(result, reaches) {
    const level = result?.layers[0];
    let covered = 0;
    for (let i = 0; i < (level?.codes.length ?? 0); i++) covered += reaches(i);
    byId("share").textContent = result?.cells ? `${((100 * covered) / result.cells).toFixed(1)}%` : "–";
    const area = level ? `${((result.cells * level.grid.cell_m ** 2) / 1e6).toPrecision(2)} km²` : "the map";
    byId("area").textContent = `of ${area}${this.data.place.indoor ? "" : " outdoors"} is at or above this level`;
  }
}

function serverColour(data, index) {
  return `rgb(${data.server_colours[index % data.server_colours.length]})`;
}
