// Where new posts may go: by streets, on facades or on roofs, how far apart, and whether beside a list.
import { ask, Lane } from "../live/api.js";
import { byId, data } from "../live/dom.js";
import { brief, changeBrief } from "./brief.js";

const SUPPORTS = ["streets", "facades", "roofs"];
const [form, section] = [byId("brief"), byId("placing")];
const listed = data.posts.filter((post) => !post.mount);
const lane = new Lane();

function showFields() {
  section.querySelector(".fields").hidden = data.has_list && !brief.placing.beside_list;
}

async function findPosts() {
  const { placing } = brief;
  const found = await ask("plan/candidates", { placing }).catch((error) => ({ posts: [], fault: error.message }));
  const isWanted = placing.on.length > 0 && (placing.beside_list || !data.has_list);
  const fault =
    found.fault ?? (isWanted && !found.posts.length ? "No place for a new post was found on this map." : "");
  Object.assign(section.querySelector(".fault"), { textContent: fault, hidden: !fault });
  Object.assign(data, { posts: [...listed, ...found.posts], new_posts: found.new_posts });
  changeBrief();
}

/** New posts are numbered afresh, so their locks and bans would pass to other places. */
function readPlacing() {
  const renumbered = new Set(data.posts.filter((post) => post.mount).map(({ name }) => name));
  const kept = (names) => names.filter((name) => !renumbered.has(name));
  const placing = {
    on: SUPPORTS.filter((support) => form[support].checked),
    spacing_m: form.spacing_m.value === "" ? null : +form.spacing_m.value,
    beside_list: form.beside_list.checked,
  };
  changeBrief({ placing, locked: kept(brief.locked), banned: kept(brief.banned) });
  showFields();
  lane.run(findPosts);
}

for (const support of SUPPORTS) form[support].checked = brief.placing.on.includes(support);
form.spacing_m.value = brief.placing.spacing_m ?? "";
form.beside_list.checked = brief.placing.beside_list;
form.beside_list.closest("label").hidden = !data.has_list;
showFields();
section.addEventListener("change", readPlacing);
if (Object.entries(brief.placing).some(([key, value]) => String(value) !== String(data.brief.placing[key])))
  lane.run(findPosts);
