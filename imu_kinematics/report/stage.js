"use strict";
// A 3-D drawing of arms in an svg, which can be dragged round. Points are millimetres from the trunk, z up.
class Stage {
  constructor(svg, camera, redraw) {
    [this.svg, this.camera] = [svg, { ...camera }];
    svg.addEventListener("pointerdown", (event) => svg.setPointerCapture(event.pointerId));
    svg.addEventListener("pointermove", (event) => {
      if (!svg.hasPointerCapture(event.pointerId)) return;
      this.camera.azimuth -= event.movementX / 150;
      this.camera.elevation = Math.min(Math.max(this.camera.elevation + event.movementY / 150, 0), Math.PI / 2);
      redraw();
    });
  }

  // Across the screen, down the screen, and towards the viewer.
  project([x, y, z]) {
    const { azimuth, elevation, scale, middle } = this.camera;
    const near = x * Math.cos(azimuth) + y * Math.sin(azimuth);
    const across = y * Math.cos(azimuth) - x * Math.sin(azimuth);
    const up = z * Math.cos(elevation) - near * Math.sin(elevation);
    return [across * scale, (middle - up) * scale, near * Math.cos(elevation) + z * Math.sin(elevation)];
  }

  onFloor = ([x, y]) => [x, y, this.camera.floor];

  add(tag, name, attributes) {
    const element = this.svg.appendChild(document.createElementNS(this.svg.namespaceURI, tag));
    for (const [key, value] of Object.entries({ class: name, ...attributes })) element.setAttribute(key, value);
    return element;
  }

  path(name, ...lines) {
    const step = (point, i) => (i ? "L" : "M") + this.project(point).slice(0, 2).map((v) => v.toFixed(1));
    this.add("path", name, { d: lines.map((points) => points.map(step).join("")).join("") });
  }

  // It leaves only the floor, with names on its x and y axes.
  clear(xName = "x", yName = "y") {
    const [grid, size] = [this.camera.grid, 3 * this.camera.grid];
    this.svg.replaceChildren();
    for (let at = -size; at <= size; at += grid) {
      this.path("floor", [[at, -size], [at, size]].map(this.onFloor), [[-size, at], [size, at]].map(this.onFloor));
    }
    this.path("plumb", [[0, 0, 0], this.onFloor([0, 0])]);
    for (const [name, place] of [[xName, [1.1 * size, 0]], [yName, [0, 1.1 * size]]]) {
      const [x, y] = this.project(this.onFloor(place));
      this.add("text", "axis", { x, y }).textContent = name;
    }
  }

  // Each is a class and its points. The nearest is drawn last.
  limbs(limbs) {
    const depth = ([, points]) => points.reduce((sum, p) => sum + this.project(p)[2], 0) / points.length;
    for (const [name, points] of limbs.sort((a, b) => depth(a) - depth(b))) this.path(name, points);
  }

  static forearm(elbow, wrist, hand) {
    const palm = hand.length ? [["hand", [wrist, ...hand.slice(0, 4), wrist]], ["thumb", [hand[0], hand[4]]]] : [];
    return [["fore", [elbow, wrist]], ...palm];
  }

  say(words) {
    this.add("text", "unknown", { x: 0, y: -40 }).textContent = words;
  }
}
