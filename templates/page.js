"use strict";
// Lets each figure be saved, and opens what is folded when it is linked to or printed.
{
  // The views of a row of maps, side by side on white.
  const asImage = canvases => {
    const width = canvases.reduce((sum, canvas) => sum + canvas.width, 0);
    const height = Math.max(...canvases.map(canvas => canvas.height));
    const pen = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
    pen.fillStyle = "white";
    pen.fillRect(0, 0, width, height);
    canvases.reduce((left, canvas) => (pen.drawImage(canvas, left, (height - canvas.height) / 2), left + canvas.width), 0);
    return pen.canvas.toDataURL();
  };
  const asDrawing = svg => `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;

  for (const figure of document.querySelectorAll("figure")) {
    const caption = figure.querySelector("figcaption");
    const svg = figure.querySelector("svg");
    const kind = svg ? "svg" : "png";
    const name = caption.firstChild.textContent.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");
    const link = Object.assign(document.createElement("a"), { className: "save", href: "#", download: `${name}.${kind}`, textContent: `Save as ${kind.toUpperCase()}` });
    link.onclick = () => void (link.href = svg ? asDrawing(svg) : asImage([...figure.querySelectorAll("canvas")]));
    caption.append(link);
  }
  for (const link of document.querySelectorAll("nav a")) link.onclick = () => void (document.querySelector(link.hash).open = true);
  // A sheet of A4 has room for about this many characters in a row of a table.
  const ROOM = 105;
  for (const table of document.querySelectorAll(".wide table")) {
    const longestWord = cell => Math.max(...cell.textContent.split(" ").map(word => word.length));
    const widths = [...table.rows[0].cells].map((_, column) => 1.5 + Math.max(...[...table.rows].map(row => longestWord(row.cells[column]))));
    table.style.setProperty("--fit", Math.min(1, ROOM / widths.reduce((sum, width) => sum + width)));
  }
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach(part => (part.open = true)));
}
