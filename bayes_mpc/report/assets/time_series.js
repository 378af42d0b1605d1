// One state or input against time, on a scale that all episodes share.
class TimeSeries {
  static BOX = { left: 42, right: 236, top: 8, bottom: 70 };

  constructor(parent, data, kind, row) {
    const { left, right, top, bottom } = TimeSeries.BOX;
    this.clips = data.clips;
    this.held = kind === "input"; // an input stays as it is until the next step
    this.signal = (clip) => clip[`${kind}s`][row];
    const [low, high] = extent(data.clips.map(this.signal).filter((values) => values.length));
    const steps = Math.max(1, extent(data.clips.map((clip) => clip.steps))[1]);
    this.x = (step) => left + ((right - left) * step) / steps;
    this.y = (value) => bottom - (bottom - top) * (high > low ? (value - low) / (high - low) : 0.5);

    const cell = addHtml(parent, "div");
    const title = addHtml(cell, "p");
    addHtml(title, "b", data[`${kind}Names`][row] + (this.held ? " (input)" : ""));
    this.value = addHtml(title, "span");
    const svg = addSvg(cell, "svg", { viewBox: "0 0 240 86" });
    addSvg(svg, "path", { class: "grid", d: `M${left} ${top}H${right}M${left} ${bottom}H${right}` });
    const labels = [
      [left - 4, top + 3, short(high)],
      [left - 4, bottom + 3, short(low)],
      [right, bottom + 13, `${short(steps * data.dt)} s`],
    ];
    for (const [x, y, text] of labels) {
      addSvg(svg, "text", { x, y, "text-anchor": "end" }).textContent = text;
    }
    this.cursor = addSvg(svg, "line", { class: "cursor", y1: top, y2: bottom });
    this.line = addSvg(svg, "polyline", { class: kind });
  }

  showClip(number) {
    this.clip = this.clips[number];
    let [xs, ys] = [this.clip.steps.map(this.x), this.signal(this.clip).map(this.y)];
    if (this.held) {
      [xs, ys] = [ys.flatMap((_, k) => [xs[k], xs[k + 1]]), ys.flatMap((y) => [y, y])];
    }
    this.line.setAttribute("points", points(xs, ys));
  }

  showSample(k) {
    const value = this.signal(this.clip)[k];
    this.value.textContent = value === undefined ? "" : short(value);
    place(this.cursor, this.x(this.clip.steps[k]), 0);
  }
}

