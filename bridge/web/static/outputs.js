// One tile for each output. A tap opens it to the full picture and figures.
import { button, byId, bytes, figure, fill, make, tag } from "./dom.js";
import { Picture } from "./picture.js";

const SLOTS = 512;
const SHOWING = { recording: "Recording", look: "Look" };
const LOSS = { hold: "Lost: holding", black: "Lost: black", fade: "Lost: fade" };
const POINT = matchMedia("(hover: none)").matches ? "Tap" : "Point at";
const opened = new Set();
let cards = [];
let pointed = null;

const universeOf = (slot) => Math.floor(slot / SLOTS) + 1;

// If it must be cut short, it loses first what it shares with another output's name.
function nameLabel(name, outputs) {
  const heads = [...name.matchAll(/[ _.-]+/g)].map((each) => name.slice(0, each.index + each[0].length));
  const head = heads.findLast((each) => outputs.some((other) => other.name !== name && other.name.startsWith(each))) ?? name.match(/^.*\D(?=\d+$)/)?.[0] ?? "";
  return Object.assign(make("span", "name", make("span", "shared", head), make("span", "", name.slice(head.length))), { title: name });
}

export function buildOutputs(outputs, layouts) {
  if (outputs.length === 1 && !cards.length) opened.add(outputs[0].name);
  pointed = null;
  cards = outputs.map((output, index) => {
    const card = { output, tags: make("span", "tags"), rate: make("span", "quiet rate"), reason: make("p", "quiet reason"), readout: make("p"), figures: make("dl", "figures"), fixtures: make("div") };
    card.picture = new Picture(make("div", "picture"), output, layouts[index], (pixel) => { pointed = { card, pixel }; });
    card.toggle = button(nameLabel(output.name, outputs), () => setOpen(card, !opened.has(output.name)));
    card.toggle.append(card.tags, card.rate);
    const about = `${output.pixels} × ${output.chip.toUpperCase()} · ${output.order.toUpperCase()} · ${output.pin.replace(" ", "\u00a0")}`;
    const change = Object.assign(make("a", "", "Change"), { href: `#patch/${encodeURIComponent(output.name)}` });
    const test = Object.assign(make("a", "", "Test"), { href: "#tests", onclick: () => { byId("target").value = output.name; } });
    card.detail = make("div", "detail", card.readout, card.figures, card.fixtures, make("p", "links", make("span", "quiet", about), test, change));
    card.element = make("article", "card tile", make("h2", "", card.toggle), card.picture.element, card.reason, card.detail);
    card.picture.element.addEventListener("click", () => opened.has(output.name) || setOpen(card, true));
    setOpen(card, opened.has(output.name));
    return card;
  });
  byId("outputs").classList.toggle("few", outputs.length <= 4);
  byId("outputs").replaceChildren(...cards.map((card) => card.element));
}

function setOpen(card, isOpen) {
  opened[isOpen ? "add" : "delete"](card.output.name);
  card.toggle.ariaExpanded = isOpen;
  card.detail.hidden = !isOpen;
  card.element.classList.toggle("open", isOpen);
  card.picture.setOpen(isOpen);
  if (!isOpen && pointed?.card === card) pointed = null;
}

export function outputsOnScreen() {
  return cards.flatMap((card, index) => {
    const { top, bottom } = card.element.getBoundingClientRect();
    return bottom > 0 && top < innerHeight ? [index] : [];
  });
}

// The pixel under the pointer may lie across two.
export function pointedUniverses() {
  const place = pointed?.card.picture.locate(pointed.pixel);
  return place ? [universeOf(place.slot), universeOf(place.slot) + 1] : [];
}

export function showPictures(frames, levels) {
  cards.forEach((card, index) => {
    const pixel = pointed?.card === card ? pointed.pixel : undefined;
    const frame = bytes(frames[index] ?? "");
    if (typeof frames[index] === "string" || card.picture.isNew) card.picture.draw(frame, pixel);
    card.readout.className = `readout quiet ${pixel === undefined ? "" : "pointing"}`;
    fill(card.readout, pixel === undefined ? `${POINT} a pixel for its address and levels.` : describe(card, pixel, frame, levels));
  });
}

export function showOutputs({ status }) {
  status.outputs.forEach((output, index) => {
    const card = cards[index];
    const states = [
      output.fault && ["Failing", "error"],
      output.test && ["Test", "warning"],
      output.loss && [LOSS[output.loss], "warning"],
      output.limiting && ["Limiting", "warning"],
      output.showing === "held" && !output.loss && ["Held", "warning"],
      !output.frames && ["No data", status.outputs.some((each) => each.frames) ? "warning" : ""],
      SHOWING[output.showing] && [SHOWING[output.showing], ""],
    ].filter(Boolean);
    fill(card.reason, output.reason);
    fill(card.tags, ...states.slice(0, card.detail.hidden ? 1 : undefined).map((state) => tag(...state)));
    // A picture that does not change is only repeated, and its "1 fps" would look like a fault.
    fill(card.rate, (!states.length || !card.detail.hidden) && (output.light === "moving" ? `${Math.round(output.fps)} fps` : output.light));
    for (const tone of ["error", "warning"]) card.element.classList.toggle(tone, states[0]?.[1] === tone);
    if (card.detail.hidden) return;
    const over = output.frame_ms > output.budget_ms;
    fill(card.figures,
      figure("Frames a second", output.fps.toFixed(1), `of ${output.max_fps.toFixed(1)}`, output.fps / output.max_fps),
      figure("Frame time", output.frame_ms.toFixed(1), `of ${output.budget_ms.toFixed(1)} ms`,
        output.frame_ms / output.budget_ms, over ? "warning" : ""),
      amps("Estimated current", output),
      figure("Skipped frames", output.skipped_frames, `and ${output.partial_frames} partial`
        + (output.torn_frames ? `, of which ${output.torn_frames} were shown torn` : "")));
    fill(card.fixtures, ...(output.fixtures ?? []).map(fixture));
  });
  byId("supplies-card").hidden = !status.supplies.length;
  fill(byId("supplies"), ...status.supplies.map((supply) => amps(supply.name, supply)));
}

function fixture({ segment, address, effect, levels: [dimmer, fine, strobe, mix, , speed, size, position, ...colours] }) {
  const pace = speed === 0 ? "stopped" : speed === 128 ? "held" : `${speed % 128} ${speed < 128 ? "forward" : "back"}`;
  const settings = {
    Dimmer: `${Math.round((dimmer * 256 + fine) / 655.35)}%`, Effect: effect, Speed: pace, Size: size, Position: position,
    Strobe: strobe < 10 ? "open" : strobe, Mix: mix, A: colours.slice(0, 4).join(" "), B: colours.slice(4).join(" "),
  };
  return make("p", "fixture", make("b", "", `${segment || "Fixture"} at ${address}`),
    ...Object.entries(settings).map(([name, value]) => make("span", "", make("span", "quiet", `${name} `), String(value))));
}

function amps(title, load) {
  const share = load.max_amps ? load.amps / load.max_amps : undefined;
  return figure(title, load.amps.toFixed(1), load.max_amps ? `of ${load.max_amps} A` : "A", share, share > 0.97 ? "warning" : "");
}

function describe({ picture }, pixel, frame, levels) {
  const { order } = picture.output;
  const sent = [..."rgbwc"].filter((colour) => order.includes(colour))
    .map((colour) => `${colour.toUpperCase()}\u00a0${picture.sent(frame, pixel, colour)}`).join(" ");
  const place = picture.locate(pixel);
  if (!place) return `Pixel ${pixel + 1} · no slots of its own · strip ${sent}`;
  const { segment, slot } = place;
  const desk = Array.from({ length: segment.footprint }, (_, at) => {
    const own = slot + at + (slot % SLOTS + at >= segment.slots_per_universe ? SLOTS - segment.slots_per_universe : 0);
    return levels.get(universeOf(own))?.[own % SLOTS] ?? "–";
  });
  const where = `universe\u00a0${universeOf(slot)}, address\u00a0${slot % SLOTS + 1}`;
  return [`Pixel ${pixel + 1}`, segment.name, where, `desk ${desk.join(" ")}`, `strip ${sent}`].filter(Boolean).join(" · ");
}
