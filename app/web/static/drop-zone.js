// The place where files are chosen or dropped.

import { element } from "./dom.js";

/** The labelled zone around `input`, a file input. `onFiles` gets the files that are chosen there, or dropped anywhere on `area`. */
export function dropZone(area, label, input, onFiles) {
  const zone = element("label", { class: "drop" }, element("strong", {}, label), input);
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = ""; // or the browser would ignore a corrected file of the same name
    if (files.length) onFiles(files);
  });
  for (const name of ["dragover", "dragleave", "drop"]) {
    area.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name === "drop" && event.dataTransfer.files.length) onFiles([...event.dataTransfer.files]);
    });
  }
  return zone;
}
