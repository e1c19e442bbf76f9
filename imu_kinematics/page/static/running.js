"use strict";
// The operator's screen: the body, its angles, the whiskers and the last half minute.
{
  const JOINTS = ["Shoulder flexion", "Shoulder abduction", "Shoulder rotation", "Elbow flexion", "Pronation"];
  const ORDER = [3, 4, 0, 1, 2];
  const SPAN = 30000; // ms in a plot
  const STEP = 100; // ms between its points
  const [WIDTH, HEIGHT, MARGIN] = [600, 240, 70];
  const stage = new Stage($("#body"), CAMERA, () => {});
  const canvases = ORDER.map(() => element("canvas", { width: WIDTH, height: HEIGHT }));
  const captions = ORDER.map(() => element("figcaption"));
  let history = []; // [time, each arm's angles or nothing]

  $("#plots").append(...canvases.map((canvas, i) => element("figure", {}, captions[i], canvas)));

  function plot(canvas, joint, now) {
    const values = history.flatMap(([, arms]) => arms.map((angles) => angles?.[joint] ?? null)).filter((it) => it !== null);
    const low = 30 * Math.floor(Math.min(0, ...values) / 30);
    const high = 30 * Math.ceil(Math.max(30, ...values) / 30);
    const y = (angle) => HEIGHT - 16 - ((HEIGHT - 32) * (angle - low)) / (high - low);
    const pen = canvas.getContext("2d");
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    Object.assign(pen, { font: "22px system-ui", textAlign: "right", textBaseline: "middle", lineWidth: 3 });
    for (let angle = low; angle <= high; angle += high - low > 150 ? 60 : 30) {
      pen.fillStyle = "#dde1e7";
      pen.fillRect(MARGIN, y(angle), WIDTH, 2);
      pen.fillStyle = "#566070";
      pen.fillText(angle + "°", MARGIN - 8, y(angle));
    }
    for (const arm of [0, 1]) {
      let before = -Infinity; // a line never crosses a time without an angle
      pen.beginPath();
      for (const [time, arms] of history) {
        const angle = arms[arm]?.[joint] ?? null;
        if (angle !== null) pen[time - before < 5 * STEP ? "lineTo" : "moveTo"](WIDTH - ((WIDTH - MARGIN) * (now - time)) / SPAN, y(angle));
        before = angle === null ? -Infinity : time;
      }
      pen.strokeStyle = ["#0072b2", "#d55e00"][arm];
      pen.setLineDash(arm ? [8, 6] : []);
      pen.stroke();
    }
  }

  function tableOf([title, angles, sigmas]) {
    const cells = (i) => ((angles?.[i] ?? null) === null ? ["–", ""] : [`${Math.round(angles[i])}°`, `± ${Math.round(sigmas[i] ?? NaN)}°`]);
    const rows = ORDER.map((i) => element("tr", {}, ...[JOINTS[i], ...cells(i)].map((text) => element("td", {}, text))));
    return [element("h2", {}, title), element("table", {}, ...rows)];
  }

  function whiskerOf({ name, words, contact, problem }) {
    const [x, y, z, sigma] = contact ?? [];
    const where = contact ? ` at x ${x}, y ${y}, z ${z} mm from its base, ± ${sigma} mm` : "";
    return element("p", {}, element("b", {}, name + ": "), `${words}${where}. ${capital(problem)}`);
  }

  screens.push((view) => {
    const [now, arms] = [performance.now(), view?.arms ?? []];
    const isDue = now - (history.at(-1)?.[0] ?? -Infinity) >= STEP;
    if (isDue) history = [...history.filter(([time]) => now - time < SPAN), [now, arms.map((arm) => arm.angles)]];
    if (view && shown !== "running") return;
    drawBody(stage, arms.filter((arm) => arm.points));
    if (!arms.some((arm) => arm.points)) stage.say("not known");
    else if (arms.some((arm) => arm.angles?.[0] === null)) stage.say("shoulder not known");
    fill($("#angles"), arms.map((arm) => [`${capital(arm.side ?? "")} arm`, arm.angles, arm.sigmas]), (all) => all.flatMap(tableOf));
    fill($("#whiskers"), view?.whiskers ?? [], (all) => all.map(whiskerOf));
    for (const [i, joint] of isDue ? ORDER.entries() : []) {
      captions[i].textContent = JOINTS[joint] + (arms.length > 1 ? ` (${arms[0].side} solid, ${arms[1].side} dashed)` : "");
      plot(canvases[i], joint, now);
    }
  });
}
