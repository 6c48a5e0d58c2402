import { call } from "./api.js";
import { button, byId, fill, say } from "./dom.js";
import { saveChanges } from "./patch.js";

const COLOURS = { r: "Red", g: "Green", b: "Blue", w: "White", c: "Cool white" };
const NOTE = byId("test-note").textContent;
const LEGENDS = { count: "Pixel 1 is green, every tenth red, and every hundredth white. Count to the end, and check that number with One pixel. If the end is dark, raise Pixels in the patch first." };
let targets = [];
let mayEdit = false;

export function buildTargets(outputs, layouts) {
  const chosen = byId("target").selectedOptions[0]?.text;
  targets = outputs.flatMap((output, index) => [
    { title: output.name, output, pixels: output.pixels, segments: layouts[index], order: layouts[index].find((each) => each.pixels === output.pixels)?.order },
    ...layouts[index].map((segment, at) => (
      { title: `${output.name} › ${segment.name || `from pixel ${segment.start}`}`, output, first: segment.start, segment: at + 1, order: segment.order, pixels: segment.pixels }
    )).filter((_, at) => layouts[index][at].pixels < output.pixels),
  ]);
  if (outputs.length > 1) targets.unshift({ title: "All outputs" });
  byId("target").replaceChildren(...targets.map(({ title }) => new Option(title, title, false, title === chosen)));
}

export function showTests({ status, control, may }) {
  mayEdit = may.edit;
  byId("controls").disabled = byId("stop").hidden = control === "read-only";
  const tested = status.outputs.filter((output) => output.test);
  byId("testing").hidden = !tested.length && !status.locate;
  if (status.locate) {
    fill(byId("testing-text"), `Locate flashes every strip: ${status.locate.seconds_left}\u00a0s left`);
  } else if (tested.length) {
    const { pattern, seconds_left: left } = tested[0].test;
    const where = tested.length > 2 ? `${tested.length} outputs` : tested.map((output) => output.name).join(" and ");
    fill(byId("testing-text"), `Test “${pattern}” overrides the desk on ${where}: ${left}\u00a0s left`);
  }
}

const tell = (text, failed) => say(byId("test-note"), text, failed);

async function ask(method, body, path = "api/test") {
  const answer = await call(method, path, body);
  tell(answer.ok ? LEGENDS[body?.pattern] ?? NOTE : `Refused: ${answer.error}.`, !answer.ok);
  return answer.ok;
}

const target = () => targets[byId("target").selectedIndex];

function start(pattern, number = 1) {
  byId("question").hidden = byId("repairs").hidden = true;
  return ask("POST", { pattern, number, output: target().output?.name, segment: target().segment });
}

function lightPixel(step) {
  byId("pixel").value = Math.max((parseInt(byId("pixel").value, 10) || 1) + step, 1);
  const pixels = Number(byId("pixel").value);
  const length = target().pixels;
  start("pixel", pixels).then((isLit) => {
    if (!isLit || !target().output) return;
    offer(`If this is the last pixel, and not ${length}:`, { pixels });
    if (pixels === 1 || pixels === length) {
      fill(byId("question-text"), `Pixel ${pixels} is lit.`);
      byId("order-line").hidden = byId("apply-test").hidden = true;
    }
    offerRepairs(pixels);
  });
}

function offerRepairs(number) {
  const { output, first = 1 } = target();
  const place = { output: output.name, pixel: first + number - 1 };
  const save = async (change) => { byId("question").hidden = await saveChanges([{ ...place, ...change }]); };
  byId("skip-pixel").onclick = () => save({ tool: "skip" });
  byId("cut-pixels").onclick = () => save({ tool: "cut", count: parseInt(byId("cut-count").value, 10) || 0 });
  byId("repairs").hidden = !mayEdit;
}

// Shows the line that a test has found, with a button that saves it.
function offer(words, keys) {
  const { output, segment, segments = [], order } = target();
  const changes = [{ output: output.name, segment: segment && segment - 1, set: keys }];
  // A segment that reaches past the chain's new end, or overrides the order along all of it, must change too.
  segments.forEach(({ start, pixels }, at) => {
    const change = (set) => changes.unshift({ output: output.name, segment: at, set });
    if (start <= keys.pixels && keys.pixels < start + pixels - 1) change({ pixels: keys.pixels - start + 1 });
    if (keys.order && order && order !== output.order) change(keys);
  });
  const [[key, value]] = Object.entries(keys);
  fill(byId("question-text"), words);
  fill(byId("order-line"), `${key} = ${JSON.stringify(value)}`);
  byId("apply-test").onclick = async () => {
    if (await saveChanges(changes)) byId("question").hidden = true;
  };
  [byId("answers").hidden, byId("order-line").hidden, byId("apply-test").hidden, byId("question").hidden] = [true, false, !mayEdit, false];
}

// Lights one byte of every pixel at a time, and asks which colour that is.
async function findOrder(order) {
  const { output, title, segment, order: patched = output?.order } = target();
  if (!output) return tell("Choose one output first.", true);
  const left = Object.keys(COLOURS).filter((colour) => output.order.includes(colour) && !order.includes(colour));
  const asking = left.length > 1;
  if (!await (asking ? start("order", order.length + 1) : ask("DELETE"))) return;
  if (!asking) {
    const isRight = order + left[0] === patched;
    offer(isRight ? "The patch is right already:" : `The ${segment ? "segment" : "output"} “${title}” needs:`, { order: order + left[0] });
    byId("apply-test").hidden ||= isRight;
    return;
  }
  fill(byId("question-text"), `Step ${order.length + 1}: look at the strip itself, not at its picture here. Which colour is it?`);
  byId("answers").replaceChildren(...left.map((colour) => button(COLOURS[colour], () => findOrder(order + colour))));
  [byId("answers").hidden, byId("order-line").hidden, byId("apply-test").hidden, byId("question").hidden] = [false, true, true, false];
}

for (const each of document.querySelectorAll("[data-pattern]")) {
  each.onclick = () => (each.dataset.pattern === "pixel" ? lightPixel(0) : start(each.dataset.pattern));
}
byId("pixel-back").onclick = () => lightPixel(-1);
byId("pixel-on").onclick = () => lightPixel(1);
byId("order").onclick = () => findOrder("");
byId("target").onchange = () => { byId("question").hidden = true; };
byId("stop").onclick = () => { byId("question").hidden = true; ask("DELETE"); ask("DELETE", undefined, "api/locate"); };
byId("locate").onclick = () => ask("POST", undefined, "api/locate");
