import { byId, bytes, figure, fill, make, tag } from "./dom.js";
import { Picture } from "./picture.js";

const SLOTS = 512;
const LOSS = { hold: "Signal lost: holding", black: "Signal lost: black", fade: "Signal lost: fade" };
const POINT = matchMedia("(hover: none)").matches ? "Tap" : "Point at";
let cards = [];
let pointed = null;

const universeOf = (slot) => Math.floor(slot / SLOTS) + 1;

export function buildOutputs(outputs, layouts) {
  pointed = null;
  cards = outputs.map((output, index) => {
    const card = { tags: make("span", "tags"), readout: make("p"), figures: make("dl", "figures") };
    card.picture = new Picture(make("div", "picture"), output, layouts[index], (pixel) => { pointed = { card, pixel }; });
    const about = `${output.pixels} × ${output.chip.toUpperCase()} · ${output.order.toUpperCase()} · ${output.pin}`;
    const heading = make("h2", "", output.name, make("span", "quiet", about), card.tags);
    card.element = make("article", "card", heading, card.picture.element, card.readout, card.figures);
    return card;
  });
  byId("outputs").replaceChildren(...cards.map((card) => card.element));
}

// The pixel under the pointer may lie across two.
export function pointedUniverses() {
  const place = pointed?.card.picture.locate(pointed.pixel);
  return place ? [universeOf(place.slot), universeOf(place.slot) + 1] : [];
}

export function showOutputs({ status, frames }, levels) {
  status.outputs.forEach((output, index) => {
    const card = cards[index];
    const frame = bytes(frames[index]);
    const pixel = pointed?.card === card ? pointed.pixel : undefined;
    const { top, bottom } = card.element.getBoundingClientRect();
    if (!card.picture.width || (bottom > 0 && top < innerHeight)) card.picture.draw(frame, pixel);
    card.readout.className = `readout quiet ${pixel === undefined ? "" : "pointing"}`;
    fill(card.readout, pixel === undefined ? `${POINT} a pixel for its address and levels.` : describe(card, pixel, frame, levels));
    fill(card.tags,
      output.fault && tag("Failing", "error"),
      output.test && tag("Test pattern", "warning"),
      output.limiting && tag("Current limit is dimming", "warning"),
      output.loss && tag(LOSS[output.loss], "warning"),
      !frame.length && tag("Waiting for data"));
    const over = output.frame_ms > output.budget_ms;
    fill(card.figures,
      figure("Frames a second", output.fps.toFixed(1), `of ${output.max_fps.toFixed(1)}`, output.fps / output.max_fps),
      figure("Frame time", output.frame_ms.toFixed(1), `of ${output.budget_ms.toFixed(1)} ms`,
        output.frame_ms / output.budget_ms, over ? "warning" : ""),
      amps("Estimated current", output),
      figure("Skipped frames", output.skipped_frames, `and ${output.partial_frames} partial`));
  });
  byId("supplies-card").hidden = !status.supplies.length;
  fill(byId("supplies"), ...status.supplies.map((supply) => amps(supply.name, supply)));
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
  if (!place) return `Pixel ${pixel + 1} · in no segment · strip ${sent}`;
  const { segment, slot } = place;
  const desk = Array.from({ length: segment.footprint }, (_, at) => levels.get(universeOf(slot + at))?.[(slot + at) % SLOTS] ?? "–");
  const where = `universe\u00a0${universeOf(slot)}, address\u00a0${slot % SLOTS + 1}`;
  return [`Pixel ${pixel + 1}`, segment.name, where, `desk ${desk.join(" ")}`, `strip ${sent}`].filter(Boolean).join(" · ");
}
