// The vehicle from above, in metres. Its groups nest as the frames of car/geometry/outline.py do.
class TopView {
  static TRAILS = 8;

  constructor(parent, data) {
    this.data = data;
    const vehicle = data.vehicle;
    const { left, right, bottom, top } = this.bounds();
    const viewBox = `${left} ${-top} ${right - left} ${top - bottom}`;
    const svg = addSvg(parent, "svg", { viewBox, role: "img", "aria-label": "Top view" });
    const world = addSvg(svg, "g", { id: "world", transform: "scale(1 -1)" });
    const spacing = 10 ** Math.round(Math.log10((right - left) / 12));
    this.drawGrid(world, spacing, (left + right) / 2, (bottom + top) / 2);
    if (vehicle.yard) this.drawYard(world, vehicle.yard);
    else addSvg(world, "line", { class: "wall", x1: vehicle.wallX, x2: vehicle.wallX, y1: bottom, y2: top });
    this.trails = addSvg(world, "g");
    this.drawVehicle(world);
    this.region = addSvg(world, "ellipse", { class: "region" });
    this.path = addSvg(world, "polyline", { class: "path" });
    const r = 0.07 * vehicle.wheelbase;
    const cross = `M${-r} 0H${r}M0 ${-r}V${r}`;
    if (vehicle.goal) {
      place(addSvg(world, "path", { id: "true-goal", class: "true", d: cross }), ...vehicle.goal);
    }
    if (data.clips[0].goal) {
      this.goal = addSvg(world, "path", { id: "drawn-goal", class: "drawn", d: cross });
    }
    this.drawKey(parent, spacing);
  }

  signal(clip, name) {
    return clip.states[this.data.stateNames.indexOf(name)];
  }

  // One view for all episodes, so that they can be compared by eye.
  bounds() {
    const { clips, vehicle } = this.data;
    const [xs, ys] = [[], []];
    for (const clip of clips) {
      const [x, y, phi, kappa] = ["x", "y", "phi", "kappa"].map((name) => this.signal(clip, name));
      const back = vehicle.hitchOffset + (vehicle.tail ?? vehicle.trailerLength);
      for (const [reach, heading] of [[vehicle.wheelbase, phi], [-back, kappa ?? phi]]) {
        xs.push(x.map((value, k) => value + reach * Math.cos(heading[k])));
        ys.push(y.map((value, k) => value + reach * Math.sin(heading[k])));
      }
      for (const goal of [clip.goal, vehicle.goal].filter(Boolean)) {
        xs.push([goal[0]]);
        ys.push([goal[1]]);
      }
      if (clip.region) {
        const [centreX, centreY, ...radii] = clip.region.slice(0, 4);
        const radius = Math.max(...radii);
        xs.push([centreX - radius, centreX + radius]);
        ys.push([centreY - radius, centreY + radius]);
      }
    }
    const [[left, right], [bottom, top]] = [extent(xs), extent(ys)];
    const margin = (vehicle.yard ? 1.2 : 0.45) * vehicle.wheelbase;
    return { left: left - margin, right: right + margin, bottom: bottom - margin, top: top + margin };
  }

  drawGrid(world, spacing, centreX, centreY) {
    const [x, y] = [centreX, centreY].map((centre) => Math.round(centre / spacing) * spacing);
    const far = 60 * spacing;
    let d = "";
    for (let i = -60; i <= 60; i++) {
      d += `M${x + i * spacing} ${y - far}v${2 * far}M${x - far} ${y + i * spacing}h${2 * far}`;
    }
    addSvg(world, "path", { class: "grid", d });
  }

  drawYard(world, { obstacles, bay }) {
    addSvg(world, "polygon", { id: "bay", class: "bay", points: bay.join(" ") });
    const group = addSvg(world, "g", { id: "obstacles", class: "obstacle" });
    for (const corners of obstacles) addSvg(group, "polygon", { points: corners.join(" ") });
  }

  drawVehicle(world) {
    const { parts, trailerLength, wheelbase } = this.data.vehicle;
    this.car = addSvg(world, "g", { id: "car" });
    this.hitch = addSvg(this.car, "g", { id: "hitch" });
    const frames = { car: this.car, trailer: addSvg(this.hitch, "g", { id: "trailer" }) };
    place(frames.trailer, -trailerLength, 0);
    this.steered = [];
    for (const part of parts) {
      const { length: width, width: height } = part;
      const shape = { x: -width / 2, y: -height / 2, width, height, rx: 0.15 * height };
      const rect = addSvg(frames[part.frame], "rect", { class: part.kind, ...shape });
      place(rect, part.x, part.y);
      if (part.steered) this.steered.push([rect, part]);
    }
    if (this.data.clips[0].trailerLength) {
      const half = 0.42 * wheelbase;
      this.drawnAxle = addSvg(this.hitch, "line", { class: "drawn-axle", y1: -half, y2: half });
    }
  }

  drawKey(parent, spacing) {
    const key = Object.assign(addHtml(parent, "div"), { className: "key" });
    const [line, box] = ["M0 7H20", "M2 2H18V12H2Z"];
    const entries = [
      [this.data.vehicle.goal, "true", "M4 7H16M10 1V13", "true goal"],
      [this.goal, "drawn", "M5 2L15 12M5 12L15 2", "goal that the MPC used"],
      [this.goal, "region", "M1 7a9 6 0 1 0 18 0a9 6 0 1 0-18 0", "where it thinks the goal is (90 %)"],
      [this.drawnAxle, "drawn-axle", line, "trailer axle that the MPC used"],
      [true, "path", line, "rear axle"],
      [!this.data.vehicle.yard, "wall", line, "limit for the rear axle"],
      [this.data.vehicle.yard, "obstacle", box, "obstacle"],
      [this.data.vehicle.yard, "bay", box, "bay"],
      [true, "grid", line, `${spacing} m grid`],
    ];
    for (const [, style, d, text] of entries.filter(([shown]) => shown)) {
      const entry = addHtml(key, "span");
      addSvg(addSvg(entry, "svg"), "path", { class: style, d });
      entry.append(text);
    }
  }

  showClip(number) {
    const clip = (this.clip = this.data.clips[number]);
    this.trails.replaceChildren();
    for (const past of this.data.clips.slice(Math.max(0, number - TopView.TRAILS), number + 1)) {
      const trail = points(this.signal(past, "x"), this.signal(past, "y"));
      addSvg(this.trails, "polyline", { class: "trail", points: trail });
    }
    if (this.drawnAxle) place(this.drawnAxle, -clip.trailerLength, 0);
    if (!this.goal) return;
    const [x, y, rx, ry, angle] = clip.region;
    place(setAttributes(this.region, { rx, ry }), x, y, angle);
    place(this.goal, ...clip.goal, Math.PI / 4);
  }

  showSample(k) {
    const [x, y, phi, kappa, delta] = ["x", "y", "phi", "kappa", "delta"].map((name) =>
      this.signal(this.clip, name),
    );
    place(this.car, x[k], y[k], phi[k]);
    if (kappa) place(this.hitch, -this.data.vehicle.hitchOffset, 0, kappa[k] - phi[k]);
    for (const [rect, part] of this.steered) place(rect, part.x, part.y, delta[k]);
    this.path.setAttribute("points", points(x, y.slice(0, k + 1)));
  }
}

