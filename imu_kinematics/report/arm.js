"use strict";
// The moving arm. Points are millimetres from the trunk, z up. A frame that is null is not known.
for (const root of document.querySelectorAll(".arm")) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const svg = root.querySelector("svg");
  const slider = root.querySelector("input");
  const button = root.querySelector("button");
  const cells = root.querySelectorAll("td + td");
  const plots = root.closest("section").querySelectorAll(".plot[data-start]");
  const ORIGIN = [0, 0, 0];
  const TRAIL_SECONDS = 2;
  const first = data.t[0];
  const last = data.t[data.t.length - 1];
  let azimuth = data.azimuth;
  let elevation = data.elevation;
  let now = data.start;
  let animation = null;

  // Across the screen, down the screen, and towards the viewer.
  const project = ([x, y, z]) => {
    const near = x * Math.cos(azimuth) + y * Math.sin(azimuth);
    const across = y * Math.cos(azimuth) - x * Math.sin(azimuth);
    const up = z * Math.cos(elevation) - near * Math.sin(elevation);
    return [across * data.scale, (data.middle - up) * data.scale, near * Math.cos(elevation) + z * Math.sin(elevation)];
  };
  const onFloor = ([x, y]) => [x, y, data.floor];
  const line = (points) => points.map((p, i) => (i ? "L" : "M") + project(p).slice(0, 2).map((v) => v.toFixed(1))).join("");

  const add = (tag, name, attributes) => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [key, value] of Object.entries({ class: name, ...attributes })) element.setAttribute(key, value);
    return element;
  };
  const path = (name, ...lines) => add("path", name, { d: lines.map(line).join("") });

  const rowAt = (time) => {
    let [low, high] = [0, data.t.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (data.t[middle] <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  };

  const drawFloor = () => {
    const size = 3 * data.grid;
    for (let step = -3; step <= 3; step++) {
      const at = step * data.grid;
      path("floor", [[at, -size], [at, size]].map(onFloor), [[-size, at], [size, at]].map(onFloor));
    }
    path("plumb", [ORIGIN, onFloor(ORIGIN)]);
    for (const [name, place] of [["x", [1.1 * size, 0]], ["y", [0, 1.1 * size]]]) {
      const [x, y] = project(onFloor(place));
      add("text", "axis", { x, y }).textContent = name;
    }
  };

  const drawArm = (row) => {
    const [elbow, wrist, ...hand] = data.frames[row];
    const [shoulder] = data.shoulders[row];
    const trail = [];
    for (let i = row; i >= 0 && data.frames[i] && data.t[i] > now - TRAIL_SECONDS; i--) trail.push(data.frames[i][1]);
    path("shadow", [ORIGIN, shoulder, elbow, wrist].map(onFloor));
    path("trail", trail);
    const limbs = [["upper", [ORIGIN, shoulder, elbow]], ["fore", [elbow, wrist]]];
    if (hand.length) limbs.push(["hand", [wrist, ...hand.slice(0, 4), wrist]], ["thumb", [hand[0], hand[4]]]);
    const depth = ([, points]) => points.reduce((sum, p) => sum + project(p)[2], 0) / points.length;
    for (const [name, points] of limbs.sort((a, b) => depth(a) - depth(b))) path(name, points);
    path("joints", [shoulder, shoulder], [elbow, elbow], [wrist, wrist]);
  };

  const draw = () => {
    const row = rowAt(now);
    svg.replaceChildren();
    drawFloor();
    if (data.frames[row]) drawArm(row);
    else add("text", "unknown", { x: 0, y: -40 }).textContent = "not known";
    if (data.truth?.[row]) path("truth", [data.shoulders[row]?.[0] ?? ORIGIN, ...data.truth[row]]);
    cells.forEach((cell, i) => (cell.textContent = data.angles[row] ? data.angles[row][i].toFixed(1) + "°" : "–"));
    root.querySelector("output").textContent = now.toFixed(2) + " s";
    for (const plot of plots) {
      const [start, end] = [Number(plot.dataset.start), Number(plot.dataset.end)];
      plot.querySelector(".cursor").style.left = (100 * (now - start)) / (end - start) + "%";
    }
  };

  const seek = (time) => {
    now = Math.min(Math.max(time, first), last);
    slider.value = now;
    draw();
  };
  const pause = () => {
    cancelAnimationFrame(animation);
    animation = null;
    button.textContent = "Play";
  };
  const play = () => {
    if (now >= last) now = first;
    let before = null;
    const advance = (clock) => {
      seek(now + (clock - (before ?? clock)) / 1000);
      before = clock;
      if (now < last) animation = requestAnimationFrame(advance);
      else pause();
    };
    button.textContent = "Pause";
    animation = requestAnimationFrame(advance);
  };

  button.addEventListener("click", () => (animation === null ? play() : pause()));
  slider.addEventListener("input", () => seek(slider.valueAsNumber));
  svg.addEventListener("pointerdown", (event) => svg.setPointerCapture(event.pointerId));
  svg.addEventListener("pointermove", (event) => {
    if (!svg.hasPointerCapture(event.pointerId)) return;
    azimuth -= event.movementX / 150;
    elevation = Math.min(Math.max(elevation + event.movementY / 150, 0), Math.PI / 2);
    draw();
  });
  for (const plot of plots) {
    plot.appendChild(document.createElement("div")).className = "cursor";
    plot.addEventListener("click", (event) => {
      const [start, end] = [Number(plot.dataset.start), Number(plot.dataset.end)];
      seek(start + (event.offsetX / plot.clientWidth) * (end - start));
    });
  }
  seek(now);
}
