"use strict";
// The link to the server, the banner, the screens and the recordings. Whatever the server says is set as text.
const LOST_AFTER = 600; // ms from asking for a view, after which it is not shown as live
const $ = (selector) => document.querySelector(selector);
const screens = []; // each is called with every view, and with null once the data are lost
let shown = "";

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// It builds only when `data` has changed, so that links can be clicked and screen readers are not flooded.
function fill(parent, data, build) {
  const key = JSON.stringify(data);
  if (parent.filledFrom === key) return;
  parent.filledFrom = key;
  parent.replaceChildren(...build(data));
}

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const isGuided = (view) => view.arms.some((arm) => arm.guide);

function show(name) {
  shown = name;
  for (const button of document.querySelectorAll("[data-screen]")) {
    button.setAttribute("aria-current", button.dataset.screen === name);
    $("#" + button.dataset.screen).hidden = button.dataset.screen !== name;
  }
}

function answer(text, isGood) {
  Object.assign($("#answer"), { hidden: !text, className: isGood ? "good" : "bad" });
  $("#answer").textContent = isGood ? text : "Not done: " + text;
  if (text) $("#answer").scrollIntoView({ block: "nearest" });
}

async function command(name, more) {
  try {
    const response = await fetch("do", { method: "POST", body: JSON.stringify({ do: name, ...more }) });
    const { ok, message } = response.ok ? await response.json() : { message: await response.text() };
    answer(message, ok);
    return ok;
  } catch {
    answer("the server does not answer", false);
  }
}

function bannerOf(view) {
  if (!view) return [["bad", "✕ No data", "This page has lost the program that serves it. It keeps trying."]];
  if (!view.arms.length) return [["note", "○ Not set up", "Assign the sensors, choose the side, and save."]];
  return view.arms.map((arm) => {
    const [level, sign] = arm.valid ? (arm.remedy ? ["check", "!"] : ["good", "✓"]) : arm.guide ? ["note", "○"] : ["bad", "✕"];
    const side = view.arms.length > 1 ? capital(arm.side ?? arm.name) + " arm: " : "";
    const whose = arm.calibration_date && `${arm.wearer || "Unnamed wearer"}, ${arm.side} arm, calibrated ${new Date(arm.calibration_date).toLocaleString()}`;
    const reason = arm.reason && arm.state !== "uncalibrated" ? ` (${capital(arm.reason)}.)` : "";
    return [level, `${sign} ${side}${arm.words}`, arm.remedy ? arm.remedy + reason : whose];
  });
}

screens.push((view) => {
  document.body.classList.toggle("lost", !view);
  fill($("#banner"), bannerOf(view), (rows) =>
    rows.map(([className, title, text]) => element("div", { className }, element("h1", {}, title), element("p", {}, text ?? ""))));
  if (!view) return;
  if (!shown) show(!view.arms.length || view.arms[0].side === "" ? "setup" : view.arms.every((arm) => arm.valid) ? "running" : "guide");
  const faulty = view.sensors.filter((it) => it.health === "problem" && view.form.roles[it.device] && shown !== "setup");
  const notices = [
    ...(view.is_overloaded ? ["This computer is overloaded, so samples are late or dropped."] : []),
    ...(view.is_overloaded ? [] : faulty.map((it) => `Sensor ${view.form.roles[it.device]}: ${it.text}`)),
    ...view.recordings.map((it) => it.problem).filter(Boolean),
    ...view.notices.map(capital),
  ];
  fill($("#notices"), notices, (texts) => texts.map((text) => element("li", {}, "! " + text)));
});

screens.push((view) => {
  if (!view) return;
  const seconds = view.recordings[0]?.seconds ?? null;
  $("#record").hidden = seconds !== null;
  $("#stop").hidden = seconds === null;
  fill($('[data-screen="recordings"]'), seconds, () => [seconds === null ? "Record" : `● ${seconds} s`]);
  fill($("#takes"), view.recordings, (takes) => takes.flatMap((take) => {
    const state = take.seconds !== null ? `Recording for ${take.seconds} s` : take.is_done ? "Kept" : "Making the table and the report";
    const links = take.files.map((name) => element("a", { href: `recordings/${take.name}/${name}`, download: "" }, name));
    return [element("h3", {}, take.name), element("p", {}, `${state}, in ${take.folder}. ${take.notes.join(" ")}`), element("p", {}, ...links)];
  }));
});

function connect() {
  const socket = new WebSocket(new URL("view", location.href.replace(/^http/, "ws")));
  const showAll = (view) => screens.forEach((screen) => screen(view));
  let askedAt = performance.now();
  let isLost = false;
  const watch = setInterval(() => {
    const waited = performance.now() - askedAt;
    if (waited > LOST_AFTER && !isLost) showAll(null);
    isLost = waited > LOST_AFTER;
    if (waited > 10 * LOST_AFTER) giveUp();
  }, 100);
  const giveUp = () => {
    clearInterval(watch);
    socket.onclose = socket.onmessage = null;
    socket.close();
    showAll(null);
    setTimeout(connect, 1000);
  };
  const ask = () => {
    askedAt = performance.now();
    socket.send("next");
  };
  socket.onopen = ask;
  socket.onclose = giveUp;
  socket.onmessage = (event) => {
    const isLive = performance.now() - askedAt < LOST_AFTER;
    ask();
    showAll(isLive ? JSON.parse(event.data) : null);
  };
}

document.addEventListener("click", ({ target: { dataset } }) => {
  if (dataset?.do) command(dataset.do);
  if (dataset?.screen) {
    answer("", true);
    show(dataset.screen);
  }
});
addEventListener("DOMContentLoaded", connect);
