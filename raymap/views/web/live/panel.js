// The side panel's model, its list of transmitters, and the form for one.
import { element, swatch } from "../layer.js";
import { centimetres, map, serverColour } from "./context.js";
import { byId, data, options } from "./dom.js";
import { complain } from "./message.js";
import { latLon, locate, parseAngles } from "./position.js";

export class Panel {
  form = byId("editor");

  /** `on` has `select(index)`, `remove(index)` and `edit(changes)`. */
  constructor(on) {
    this.on = on;
    for (const label of new Set(data.models.map(({ group }) => group))) {
      const models = data.models.filter(({ group }) => group === label);
      byId("model").append(element("optgroup", { label }, ...options(models.map(({ name, title }) => [name, title]))));
    }
    const bands = Object.entries(data.bands).map(([name, [low, high]]) => [
      name,
      `${name} · ${Math.round((low + high) / 2)} MHz`,
    ]);
    this.form.band.append(...options([["", "none"], ...bands]));
    this.form.antenna.append(...options(data.antennas.map(({ name }, index) => [index, name])));
    for (const field of [this.form.lat, this.form.lon]) field.closest("label").hidden = !map.place.lattice;
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", ({ target }) => {
      this.typing = target;
    });
    this.form.addEventListener("change", ({ target }) => this.apply(target));
  }

  apply(field) {
    this.typing = null;
    try {
      this.on.edit(this.changes(field));
    } catch (error) {
      complain(error);
      this.fillForm();
    }
  }

  /** A band sets the frequency, and a frequency outside the band clears it. */
  changes({ name, value, type, labels }) {
    if (name === "band" && value)
      return { band: value, frequency_mhz: (data.bands[value][0] + data.bands[value][1]) / 2 };
    if (name === "band") return { band: null };
    if (!value.trim())
      throw new Error(`${labels[0].firstChild.textContent} needs ${name === "name" ? "some text" : "a number"}.`);
    if (name === "lat" || name === "lon") return this.moved(name, value);
    if (name === "height_m") return { height_m: +value, climbs: false };
    if (name === "frequency_mhz") {
      const [lowest, highest] = data.bands[this.form.band.value] ?? [];
      if (!(+value >= lowest && +value <= highest)) return { frequency_mhz: +value, band: null };
    }
    return { [name]: type === "number" || name === "antenna" ? +value : value };
  }

  moved(name, typed) {
    const [first, second] = parseAngles(typed);
    if (first === undefined)
      throw new Error(`“${typed}” is not an angle. Type degrees, such as 60.1675, or paste “latitude, longitude”.`);
    const wanted =
      second === undefined ? { ...latLon(map.place, this.radio), [name]: first } : { lat: first, lon: second };
    const xy = locate(map.place, wanted);
    if (!xy)
      throw new Error(
        `Latitude ${+wanted.lat.toFixed(5)}°, longitude ${+wanted.lon.toFixed(5)}° is far from this map. Check their order and signs.`,
      );
    return { x: centimetres(xy.x), y: centimetres(xy.y), climbs: true };
  }

  /** `radios` have the heights at which they really stand, and `onRoof` where that is not their own. */
  show(model, radios, selected) {
    byId("model").value = model;
    byId("about-model").textContent = data.models.find(({ name }) => name === model)?.about ?? "";
    this.showList(radios, selected);
    this.radio = radios[selected];
    this.form.hidden = !this.radio;
    byId("geotiff").disabled = byId("save").disabled = !radios.length;
    if (this.radio) this.fillForm();
  }

  fillForm() {
    const values = { ...this.radio };
    for (const [name, angle] of Object.entries(map.place.lattice ? latLon(map.place, values) : {}))
      values[name] = angle.toFixed(6);
    for (const field of this.form.elements) {
      if (field !== this.typing || field !== document.activeElement) field.value = values[field.name] ?? "";
    }
    this.form.height_m.labels[0].firstChild.textContent = values.onRoof ? "Height, on a roof" : "Height";
  }

  /** Rows are kept, since a click on one is lost if the edit that it ends replaces them. */
  showList(radios, selected) {
    const list = byId("list");
    while (list.children.length > radios.length) list.lastChild.remove();
    while (list.children.length < radios.length) list.append(this.row(list.children.length));
    radios.forEach(({ name, height_m, power_dbm, load }, index) => {
      const row = list.children[index];
      if (index === selected && !row.className) list.scrollTop = row.offsetTop - list.clientHeight / 2;
      row.className = index === selected ? "selected" : "";
      row.querySelector(".name").textContent = name;
      const loaded = load === undefined ? "" : ` · load ${Math.round(100 * load)}%`;
      row.querySelector(".quiet").textContent = `${+height_m.toFixed(1)} m · ${+power_dbm.toFixed(1)} dBm${loaded}`;
      row.querySelector(".close").title = `Remove ${name}`;
    });
  }

  row(index) {
    const texts = ["name", "quiet"].map((className) => element("span", { className }));
    return element(
      "div",
      {},
      element(
        "button",
        { className: "pick", onclick: () => this.on.select(index) },
        swatch(serverColour(index)),
        ...texts,
      ),
      element("button", { className: "close", onclick: () => this.on.remove(index) }, "×"),
    );
  }
}
