// Extras for a page that reads whole without them. Names are only ever set as text.
"use strict";

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addScaleSwitch(figure) {
  const label = add(figure.querySelector("h3"), "label", { className: "scale" });
  const box = add(label, "input", { type: "checkbox", checked: figure.dataset.scale === "log" });
  label.append(" Log scale");
  box.addEventListener("change", () => figure.classList.toggle("switched"));
}

function addKeySwitch(figure, entry, hidden) {
  const series = entry.dataset.series;
  const toggle = () => {
    if (!hidden.delete(series)) hidden.add(series);
    for (const part of figure.querySelectorAll(`[data-series="${series}"]`)) {
      part.classList.toggle("hidden", hidden.has(series));
      if (part.classList.contains("key")) part.setAttribute("aria-pressed", !hidden.has(series));
    }
  };
  entry.setAttribute("role", "button");
  entry.setAttribute("aria-pressed", true);
  entry.setAttribute("tabindex", 0);
  entry.addEventListener("click", toggle);
  entry.addEventListener("keydown", event => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    toggle();
  });
}

function addReadings(figure, hidden) {
  const panels = JSON.parse(figure.querySelector("script").textContent);
  const [rule, tip] = ["pointer-rule", "tip"].map(className => add(figure, "div", { className, hidden: true }));
  const show = event => {
    const plot = event.target.closest("[data-panel]");
    const panel = plot && panels[plot.dataset.panel];
    rule.hidden = tip.hidden = !panel;
    if (!panel) return;
    const box = plot.getBoundingClientRect(), outer = figure.getBoundingClientRect();
    const gaps = panel.places.map(place => Math.abs(box.left + place * box.width - event.clientX));
    const row = gaps.indexOf(Math.min(...gaps));
    tip.replaceChildren();
    add(tip, "b", { textContent: panel.labels[row] });
    for (const series of panel.series.filter(each => !hidden.has(String(each.key)))) {
      const line = add(tip, "p");
      add(line, "i").style.background = series.colour;
      add(line, "span", { textContent: series.name });
      add(line, "b", { textContent: series.values[row] });
    }
    const x = box.left - outer.left + panel.places[row] * box.width, top = `${box.top - outer.top}px`;
    const beside = x > outer.width / 2 ? x - tip.offsetWidth - 10 : x + 10;
    Object.assign(rule.style, { left: `${x}px`, top, height: `${box.height}px` });
    Object.assign(tip.style, { left: `${Math.max(0, Math.min(beside, outer.width - tip.offsetWidth))}px`, top });
  };
  const hide = () => { rule.hidden = tip.hidden = true; };
  figure.addEventListener("pointermove", show);
  figure.addEventListener("pointerdown", show);
  figure.addEventListener("pointerleave", event => event.pointerType === "touch" || hide());
  addEventListener("resize", hide);
}

// The contents bar marks the section that is being read, and keeps it in view.
function followSections() {
  const bar = document.querySelector("nav"), links = [...bar.querySelectorAll("a")];
  const follow = () => {
    const passed = links.filter(link => document.querySelector(link.hash).getBoundingClientRect().top < innerHeight / 3);
    const current = passed.at(-1) ?? links[0];
    if (!current || current.ariaCurrent) return;
    for (const link of links) link.ariaCurrent = link === current ? "true" : null;
    bar.scrollLeft = current.offsetLeft - 40;
  };
  addEventListener("scroll", follow, { passive: true });
  follow();
}

for (const figure of document.querySelectorAll("figure.chart")) {
  const hidden = new Set();
  if (figure.dataset.scale) addScaleSwitch(figure);
  for (const entry of figure.querySelectorAll(".key")) addKeySwitch(figure, entry, hidden);
  if (figure.querySelector("script")) addReadings(figure, hidden);
}
followSections();
