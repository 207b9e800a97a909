"use strict";
// Lets each figure be saved, and opens what is folded when it is linked to or printed.
{
  const TITLE = 44; // The height of a saved figure's title, in pixels of a map.
  // The views of a row of maps, side by side on white.
  const asImage = (canvases, title) => {
    const width = canvases.reduce((sum, canvas) => sum + canvas.width, 0);
    const height = Math.max(...canvases.map(canvas => canvas.height));
    const pen = Object.assign(document.createElement("canvas"), { width, height: height + TITLE }).getContext("2d");
    pen.fillStyle = "white";
    pen.fillRect(0, 0, width, height + TITLE);
    Object.assign(pen, { fillStyle: "black", font: "28px system-ui, sans-serif" }).fillText(title, 8, 32, width - 16);
    dispatchEvent(new CustomEvent("saving", { detail: true }));
    canvases.reduce((left, canvas) => (pen.drawImage(canvas, left, TITLE + (height - canvas.height) / 2), left + canvas.width), 0);
    dispatchEvent(new CustomEvent("saving", { detail: false }));
    return pen.canvas.toDataURL();
  };
  const asDrawing = (svg, title) => {
    const { x, y, width, height } = svg.viewBox.baseVal;
    const size = Math.min(width / 36, (1.8 * width) / title.length);
    const copy = svg.cloneNode(true);
    copy.setAttribute("viewBox", `${x} ${y - 2 * size} ${width} ${height + 2 * size}`);
    copy.removeAttribute("height");
    const heading = copy.appendChild(document.createElementNS(svg.namespaceURI, "text"));
    const attributes = { x: x + width / 2, y: y - 0.6 * size, "font-size": size, "font-family": "sans-serif", "text-anchor": "middle" };
    Object.entries(attributes).forEach(([key, value]) => heading.setAttribute(key, value));
    heading.textContent = title;
    return `data:image/svg+xml;charset=utf-8,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  };
  // Text that a spreadsheet would run gets an apostrophe.
  const asCsv = table => {
    const guarded = text => (/^\s*[=+\-@]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text);
    const rows = [...table.rows].map(row => [...row.cells].map(cell => `"${guarded(cell.textContent).replaceAll('"', '""')}"`).join(","));
    return `data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${rows.join("\r\n")}\r\n`)}`;
  };
  const saver = (name, kind, content) => {
    const download = `${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.${kind}`;
    const link = Object.assign(document.createElement("a"), { className: "save", href: "#", download, textContent: `Save as ${kind.toUpperCase()}` });
    link.onclick = () => void (link.href = content());
    return link;
  };

  for (const figure of document.querySelectorAll("figure")) {
    const caption = figure.querySelector("figcaption");
    const svg = figure.querySelector("svg");
    const name = caption.firstChild.textContent;
    const moment = () => (figure.closest("#tracer-maps") ? `. ${document.getElementById("moment").value}` : "");
    const image = () => asImage([...figure.querySelectorAll("canvas")], `${document.querySelector("h1").textContent}. ${name}${moment()}`);
    caption.append(svg ? saver(name, "svg", () => asDrawing(svg, name)) : saver(name, "png", image));
  }
  for (const table of document.querySelectorAll("details .wide table")) table.parentElement.before(saver(table.id, "csv", () => asCsv(table)));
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
