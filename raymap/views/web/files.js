// Saving the live map's scene, and downloading its GeoTIFF.
"use strict";

function bindSaving(planner, suggestedName, say) {
  const dialog = byId("saving");
  const form = dialog.querySelector("form");
  const problem = (text, canReplace = false) => {
    dialog.querySelector(".problem").textContent = text;
    form.replace.hidden = !canReplace;
  };
  const save = async (overwrite) => {
    const draft = structuredClone(planner.draft);
    try {
      const { path } = await (await post("save", { draft, file: form.file.value, overwrite })).json();
      planner.saved = JSON.stringify(draft);
      dialog.close();
      say(`Saved ${path}`);
    } catch (error) {
      problem(error.message, error.status === 409);
    }
  };
  form.file.value = suggestedName;
  form.file.addEventListener("input", () => problem(""));
  form.cancel.addEventListener("click", () => dialog.close());
  form.replace.addEventListener("click", () => save(true));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    save(false);
  });
  byId("save").addEventListener("click", () => {
    problem("");
    dialog.showModal();
  });
  addEventListener("beforeunload", (event) => planner.unsaved && event.preventDefault());
}

function bindDownload(planner, complain) {
  const button = byId("geotiff");
  const label = button.textContent;
  button.addEventListener("click", async () => {
    Object.assign(button, { disabled: true, textContent: "Tracing…" });
    try {
      const href = URL.createObjectURL(await (await post("geotiff", { draft: planner.draft })).blob());
      element("a", { href, download: "coverage.tif" }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      complain(error);
    }
    Object.assign(button, { disabled: false, textContent: label });
  });
}
