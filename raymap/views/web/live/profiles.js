// The two charts of a spot: the paths by their delay, and the vertical profile.
import { INK, TRANSMITTER_COLOUR } from "../marks.js";
import { Chart } from "./chart.js";

// Cool colours, which the map of levels does not use.
export const MECHANISM_COLOURS = {
  direct: "#0a9b4b",
  reflected: "#1f5fd6",
  corner: "#0bb8d4",
  roof: "#8a5cf0",
  scattered: "#7b8494",
};
export const RANGE_DB = 40;
const CLEAR_SHARE = 0.6; // of the first Fresnel zone: with this much room, the loss is that of free space

/** `paths` come strongest first. */
export function drawDelays(svg, paths) {
  const top = Math.ceil(paths[0].power_dbm / 10) * 10;
  const floor = top - RANGE_DB - 10;
  const shown = paths.filter((path) => path.power_dbm > floor);
  const latest = 1.08 * Math.max(50, ...shown.map((path) => path.delay_ns));
  const chart = new Chart(svg, 124, [0, latest, "ns"], [floor, top, "dBm"]);
  for (const { delay_ns, power_dbm, mechanism } of shown.reverse()) {
    chart.line([delay_ns, delay_ns], [floor, power_dbm], "stem", MECHANISM_COLOURS[mechanism]);
    chart.dot(delay_ns, power_dbm, 2.4, MECHANISM_COLOURS[mechanism]);
  }
}

export function drawSection(svg, { distance_m, ground_m, sight_m, fresnel_m, roofs, foliage, clearance }) {
  const length = Math.max(distance_m.at(-1), 0.01);
  const [upper, lower] = [1, -1].map((side) => sight_m.map((altitude, i) => altitude + side * fresnel_m[i]));
  const top = Math.max(...ground_m, ...upper, ...[...roofs, ...foliage].map((row) => row.at(-1)));
  const lowest = Math.min(...ground_m, ...lower);
  const room = 0.08 * (top - lowest) + 0.3;
  const bottom = lowest - room;
  const chart = new Chart(
    svg,
    132,
    [0, length, "m"],
    [bottom, top + room, ground_m.some(Boolean) ? "Altitude, m" : "Height, m"],
  );
  for (const [start, end, base, crown] of foliage) chart.box([start, end], [base, crown], "foliage", 4);
  for (const [start, end, roof] of roofs) chart.box([start, end], [bottom, roof], "roof");
  chart.line([0, ...distance_m, length], [bottom, ...ground_m, bottom], "ground");
  chart.line([...distance_m, ...distance_m.toReversed()], [...upper, ...lower.toReversed()], "fresnel");
  chart.line(distance_m, sight_m, clearance < 0 ? "sight blocked" : "sight");
  for (const [at, i, colour] of [
    [0, 0, TRANSMITTER_COLOUR],
    [length, -1, INK],
  ]) {
    chart.line([at, at], [ground_m.at(i), sight_m.at(i)], "stem", INK);
    chart.dot(at, sight_m.at(i), 3.5, colour);
  }
}

/** `clearance` is from buildings and the ground. `is_clear` is the planner's verdict, which counts trees too. */
export function describeClearance({ clearance, foliage_m, is_clear }) {
  const trees = foliage_m >= 0.5 ? ` It passes through ${foliage_m.toFixed(0)} m of foliage.` : "";
  if (clearance < 0) return `Roofs or the ground block the line of sight.${trees}`;
  if (!is_clear && clearance >= CLEAR_SHARE)
    return `Buildings and the ground leave room, but trees fill too much of the first Fresnel zone.${trees}`;
  if (clearance >= 1) return "The line of sight and its first Fresnel zone are clear of buildings and the ground.";
  const verdict = is_clear ? "which is enough" : "which is too little for free space";
  const share = `${Math.round(100 * clearance)}% of its first Fresnel zone clear`;
  return `The line of sight has ${share}, counting walls beside it, ${verdict}.${trees}`;
}
