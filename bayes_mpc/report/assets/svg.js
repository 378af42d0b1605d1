"use strict";

// Text only ever enters the page through textContent, so it cannot become markup.
function addHtml(parent, name, text = "") {
  const element = parent.appendChild(document.createElement(name));
  element.textContent = text;
  return element;
}

function addSvg(parent, name, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  return parent.appendChild(setAttributes(element, attributes));
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function place(element, x, y, heading = 0) {
  element.setAttribute("transform", `translate(${x} ${y}) rotate(${(heading * 180) / Math.PI})`);
}

function points(xs, ys) {
  return ys.map((y, i) => `${xs[i]},${y}`).join(" ");
}

function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

function short(value) {
  return String(Number(value.toPrecision(3)));
}

