"use strict";
// The set-up form. It follows the server's until the user edits it.
{
  const form = $("#setup");
  const NUMBERS = ["height", "upper_arm_length", "forearm_length"];
  const SEGMENTS = ["upper_arm", "forearm", "torso"];
  const AXES = ["+x", "-x", "+y", "-y", "+z", "-z"];
  const rows = new Map(); // by device
  let [savedKey, foundKey, roles] = ["", "", {}];

  const spoken = (role) => role.replace(/[/_]/g, " ");
  const options = (values, none) => ["", ...values].map((value) => element("option", { value }, spoken(value) || none));

  $("#placement").append(...SEGMENTS.map((segment) => {
    const choice = (name) => element("label", {}, name.toUpperCase() + " ", element("select", { name: `${segment}_${name}` }, ...options(AXES, "not given")));
    return element("div", { className: "row" }, element("b", {}, spoken(segment)), choice("down"), choice("out"));
  }));

  function load(saved) {
    for (const name of ["wearer", "side", ...NUMBERS]) form.elements[name].value = saved[name] ?? "";
    form.elements.require_check.checked = Boolean(saved.require_check);
    for (const segment of SEGMENTS) {
      const word = saved.placement?.find((it) => it.startsWith(segment + "=")) ?? "=,";
      [form.elements[segment + "_down"].value, form.elements[segment + "_out"].value] = word.split("=")[1].split(",");
    }
    roles = { ...saved.roles };
  }

  function rowOf(device) {
    if (!rows.has(device)) {
      const select = element("select", { ariaLabel: `Where ${device} is worn`, onchange: () => (roles[device] = select.value) });
      const health = element("span", { className: "health" });
      $("#sensors").append(element("div", { className: "row" }, select, element("b", {}, device), health));
      rows.set(device, { select, health });
    }
    return rows.get(device);
  }

  screens.push((view) => {
    if (!view) return;
    if (savedKey !== JSON.stringify(view.form)) load(view.form);
    savedKey = JSON.stringify(view.form);
    if (view.finder && foundKey !== JSON.stringify(view.finder.found)) roles = { ...view.finder.found };
    foundKey = JSON.stringify(view.finder?.found);
    const sides = form.elements.side.value === "both" ? ["left/", "right/"] : [""];
    const places = [...sides.flatMap((side) => [side + "upper_arm", side + "forearm"]), "torso"];
    for (const sensor of view.sensors) {
      const { select, health } = rowOf(sensor.device);
      const role = roles[sensor.device] ?? "";
      fill(select, [...new Set([...places, role])].filter(Boolean), (values) => options(values, "not used"));
      if (select.value !== role) select.value = role;
      const [level, sign] = { ok: ["good", "✓"], warning: ["check", "!"], problem: ["bad", "✕"] }[sensor.health];
      const facts = [sensor.about, sensor.rate && `${sensor.rate} Hz`, sensor.rate && (sensor.moving ? "moving" : "still"), sensor.text];
      health.className = "health " + level;
      health.textContent = `${sign} ${facts.filter(Boolean).join(", ")}`;
    }
    fill($("#other-ports"), [view.other_ports, view.sensors.length], ([ports, count]) => [
      ...(count ? [] : [element("p", {}, "No sensor has been found. Plug them in, or name their ports on the command line.")]),
      ...ports.map((port) => element("div", { className: "row" }, element("b", {}, port), "This port may be a sensor. Try it only if it is.",
        element("button", { type: "button", onclick: () => command("try", { port }) }, "Try it"))),
    ]);
    const asked = view.finder?.asked;
    $("#finder").hidden = !view.finder;
    $("#skip").hidden = !asked;
    $("#finder").textContent = asked ? `Move the ${spoken(asked)}'s sensor, and keep the others still.` : "Done. Now save the set-up.";
  });

  // Lengths belong to one wearer.
  form.elements.wearer.addEventListener("change", (event) => {
    const saved = JSON.parse(savedKey);
    for (const name of event.target.value === (saved.wearer ?? "") ? [] : NUMBERS) {
      if (form.elements[name].valueAsNumber === saved[name]) form.elements[name].value = "";
    }
  });
  $("#find").addEventListener("click", () => command("find", { side: form.elements.side.value }));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const value = (name) => form.elements[name].value;
    const given = { wearer: value("wearer"), side: value("side"), require_check: form.elements.require_check.checked, roles };
    for (const name of NUMBERS.filter(value)) given[name] = Number(value(name));
    given.placement = SEGMENTS.map((it) => `${it}=${value(it + "_down")},${value(it + "_out")}`).filter((word) => !word.endsWith("=,"));
    if (await command("save", { form: given })) show("guide");
  });
}
