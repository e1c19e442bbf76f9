"use strict";
// The moving arm. Points are millimetres from the trunk, z up. A frame that is null is not known.
for (const root of document.querySelectorAll(".arm")) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const slider = root.querySelector("input");
  const button = root.querySelector("button");
  const cells = root.querySelectorAll("td + td");
  const plots = root.closest("section").querySelectorAll(".plot[data-start]");
  const ORIGIN = [0, 0, 0];
  const TRAIL_SECONDS = 2;
  const first = data.t[0];
  const last = data.t[data.t.length - 1];
  const stage = new Stage(root.querySelector("svg"), data, () => draw());
  let now = data.start;
  let animation = null;

  const rowAt = (time) => {
    let [low, high] = [0, data.t.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (data.t[middle] <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  };

  const drawArm = (row) => {
    const [elbow, wrist, ...hand] = data.frames[row];
    const [shoulder] = data.shoulders[row];
    const trail = [];
    for (let i = row; i >= 0 && data.frames[i] && data.t[i] > now - TRAIL_SECONDS; i--) trail.push(data.frames[i][1]);
    stage.path("shadow", [ORIGIN, shoulder, elbow, wrist].map(stage.onFloor));
    stage.path("trail", trail);
    stage.limbs([["upper", [ORIGIN, shoulder, elbow]], ...Stage.forearm(elbow, wrist, hand)]);
    stage.path("joints", [shoulder, shoulder], [elbow, elbow], [wrist, wrist]);
  };

  const draw = () => {
    const row = rowAt(now);
    stage.clear();
    if (data.frames[row]) drawArm(row);
    else stage.say("not known");
    if (data.truth?.[row]) stage.path("truth", [data.shoulders[row]?.[0] ?? ORIGIN, ...data.truth[row]]);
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
  for (const plot of plots) {
    plot.appendChild(document.createElement("div")).className = "cursor";
    plot.addEventListener("click", (event) => {
      const [start, end] = [Number(plot.dataset.start), Number(plot.dataset.end)];
      seek(start + (event.offsetX / plot.clientWidth) * (end - start));
    });
  }
  seek(now);
}
