"use strict";
// The wearer's screen: what to do now, and afterwards how it went.
const CAMERA = { azimuth: -1.0, elevation: 0.2, floor: -700, grid: 120, middle: -230, scale: 0.35 };

// Each arm's points are its shoulder, elbow and wrist, five of the hand, and then pairs of a whisker's base and contact.
function drawBody(stage, arms) {
  const chest = [[0, 170, -20], [0, -170, -20], [0, -120, -500], [0, 120, -500], [0, 170, -20]];
  const limbs = [["chest", chest], ["trunk", [[0, 0, 0], [0, 0, 90]]], ["head", [[0, 0, 170], [0, 0, 180]]], ["nose", [[80, 0, 175], [105, 0, 160]]]];
  stage.clear("forward", "");
  for (const { points: [shoulder, elbow, wrist, ...rest], angles } of arms) {
    limbs.push([angles?.[0] === null ? "assumed" : "upper", [shoulder, elbow]], ...Stage.forearm(elbow, wrist, rest.slice(0, 5)));
    for (let i = 5; i < rest.length; i += 2) limbs.push(["whisker", rest.slice(i, i + 2)], ["contact", [rest[i + 1], rest[i + 1]]]);
  }
  stage.limbs(limbs);
}

{
  const stage = new Stage($("#model"), CAMERA, () => {});
  const GRADES = { best: "★★★ Best", good: "★★☆ Good", rough: "★☆☆ Rough" };
  let [audio, lastStep, lastSide] = [null, null, "right"];

  // A browser lets a page sound only once it has been touched.
  addEventListener("click", () => (audio ??= new AudioContext()).resume());
  function sound(...pitches) {
    for (const [i, frequency] of audio ? pitches.entries() : []) {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
      tone.start(audio.currentTime + 0.2 * i);
      tone.stop(audio.currentTime + 0.2 * i + 0.16);
    }
  }

  function ask(arms) {
    const { guide, side } = arms.reduce((a, b) => (a.guide.progress <= b.guide.progress ? a : b));
    const alike = arms.filter((arm) => arm.guide.step === guide.step && arm.guide.points);
    if (arms.length === 1 && side !== lastSide) [stage.camera.azimuth, lastSide] = [side === "left" ? 1.0 : -1.0, side];
    $("#prompt").textContent = (arms.length > alike.length && guide.step ? capital(side) + " arm: " : "") + guide.prompt;
    $("#seen").textContent = guide.seen && "Seen instead: " + guide.seen;
    $("#countdown").textContent = guide.countdown ?? "";
    $("progress").value = guide.progress;
    $("progress + span").textContent = Math.floor(100 * guide.progress) + " %";
    if (shown === "guide") drawBody(stage, alike.map((arm) => arm.guide));
    return guide.step;
  }

  function gradeOf([side, outcome, grade, advice, restsOn]) {
    const title = side + (GRADES[grade] ? `${GRADES[grade]} calibration` : "No calibration yet");
    const lines = [outcome && capital(outcome) + ".", restsOn && `It rests on: ${restsOn}.`];
    return [
      ...(/^(Calibration|Check) failed/.test(outcome) ? [element("p", { className: "large" }, "✕ " + lines.shift())] : []),
      element("p", { className: "large" }, title),
      ...[...lines, advice && "To improve it: " + advice].filter(Boolean).map((line) => element("p", {}, line)),
    ];
  }

  screens.push((view) => {
    if (!view) return;
    const step = isGuided(view) ? ask(view.arms.filter((arm) => arm.guide)) : null;
    $("#asking").hidden = step === null;
    $("#resting").hidden = step !== null;
    if (step !== null && lastStep === null && shown !== "setup") show("guide");
    if (step && step !== lastStep) sound(880);
    if (step === null && lastStep !== null) sound(...(view.arms.some((arm) => / failed/.test(arm.outcome)) ? [330, 220] : [660, 880, 1320]));
    lastStep = step;
    const sideOf = (arm) => (view.arms.length > 1 ? `${capital(arm.side ?? "")} arm: ` : "");
    fill($("#grades"), view.arms.map((arm) => [sideOf(arm), arm.outcome, arm.grade, arm.advice, arm.rests_on]), (all) => all.flatMap(gradeOf));
  });
}
