import { call } from "./api.js";
import { button, byId, fill, make, say, sentence } from "./dom.js";
import { action, fallbackButtons, fallbackTag, item, sameName, setFallback } from "./fallback.js";
import { saveChanges } from "./patch.js";

const SWATCHES = { "Warm white": "#ffb464", "Neutral white": "#ffdcb4", "Cool white": "#ffffff", Red: "#ff0000", Amber: "#ff7000", Green: "#00ff00", Blue: "#0000ff", Violet: "#8000ff" };
const BACKWARD = 128;
const CLOCK_SLACK_S = 90;
const fields = byId("look").elements;
fields.effect.append(new Option("None", "colour")); // a colour may be tapped before the effects have come
let known = { looks: [], fallback: [] };
let opened = {}; // the saved look that the controls were set from
let mayEdit = false;
let isNamed = false;
let isSending = false;
let isStale = false;
let skewS = 0;

const hex = (colour) => `#${colour.slice(0, colour[3] ? 4 : 3).map((each) => each.toString(16).padStart(2, "0")).join("")}`;
const capital = (word) => word[0].toUpperCase() + word.slice(1);
const quoted = (names) => names.map((each) => `“${each}”`).join(", ");
const tell = (answer) => say(byId("looks-note"), answer.ok ? "" : `Refused: ${answer.error}.`, !answer.ok);

function swatch(colour) {
  const element = make("i", "swatch");
  element.style.background = colour.slice(0, 7);
  return element;
}

// What the controls cannot show, such as a white LED's level or a list of outputs, stays until they are moved.
function chosen() {
  const colour = (key) => (opened[key] && hex(opened[key]).startsWith(fields[key].value) ? hex(opened[key]) : fields[key].value);
  const look = { colour: colour("colour"), level: Number(fields.level.value), effect: fields.effect.value, outputs: JSON.parse(fields.outputs.value) };
  if (look.effect === "colour") return look;
  const speed = Number(fields.speed.value) + (opened.speed >= BACKWARD ? BACKWARD : 0);
  return { ...look, colour_b: colour("colour_b"), speed, size: Number(fields.size.value) };
}

// One request at a time, and always the newest values last.
async function preview() {
  showControls();
  isStale = true;
  if (isSending) return;
  isSending = true;
  while (isStale) {
    isStale = false;
    tell(await call("POST", "page/looks/preview", chosen()));
  }
  isSending = false;
}

function showControls() {
  for (const each of byId("look").querySelectorAll("[data-moves]")) each.hidden = fields.effect.value === "colour";
  fill(byId("look-title"), opened.name ? `Change “${opened.name}”` : "Make a look");
  byId("new-look").hidden = !opened.name;
  if (isNamed) return;
  const colour = Object.keys(SWATCHES).find((name) => SWATCHES[name] === fields.colour.value) ?? fields.colour.value;
  fields.title.value = fields.effect.value === "colour" ? colour : `${colour} ${fields.effect.value}`;
}

function open(look) {
  opened = look;
  isNamed = true;
  const outputs = JSON.stringify(look.outputs);
  if (![...fields.outputs.options].some((each) => each.value === outputs)) fields.outputs.append(new Option(look.outputs.join(", "), outputs));
  const values = { ...look, title: look.name, outputs, colour: hex(look.colour).slice(0, 7), colour_b: hex(look.colour_b).slice(0, 7), speed: look.speed % BACKWARD };
  for (const field of fields) field.value = values[field.name];
  scrollTo(0, 0);
  preview();
}

async function save(asFallback) {
  if (!byId("look").reportValidity()) return;
  const name = fields.title.value.trim();
  const old = known.looks.find((each) => sameName(each.name, name));
  if (old && old.name !== opened.name && !confirm(`Replace the look “${old.name}”?`)) return;
  const look = chosen();
  const set = { colour_b: null, speed: null, size: null, ...look, effect: look.effect === "colour" ? null : look.effect, level: look.level === 1 ? null : look.level, outputs: look.outputs.length ? look.outputs : null };
  if (!await saveChanges([old ? { look: old.name, set } : { add: "look", set: { name, ...set } }, ...asFallback ? [setFallback([name])] : []])) return;
  startAfresh();
  tell(await call("DELETE", asFallback ? "api/play" : "page/looks/preview")); // or that would go on hiding the fallback
}

function startAfresh() {
  opened = {};
  isNamed = false;
  showControls();
}

export function buildLookTargets(outputs, layouts) {
  const names = new Set(outputs.flatMap((output, index) => [output.name, ...layouts[index].map((each) => each.name)]).filter(Boolean));
  const before = fields.outputs.value;
  const options = [["All outputs", []], ...[...names].map((name) => [name, [name.toLowerCase()]])].map(([text, value]) => [text, JSON.stringify(value)]);
  if (before && !options.some(([, value]) => value === before) && opened.outputs) options.push([opened.outputs.join(", "), before]);
  fields.outputs.replaceChildren(...options.map(([text, value]) => new Option(text, value, false, value === before)));
}

export function showLooks({ may, control }) {
  const was = mayEdit;
  mayEdit = may.edit;
  if (mayEdit !== was && location.hash === "#looks") listLooks();
  byId("looks-controls").disabled = control === "read-only";
  for (const each of document.querySelectorAll("[data-edits]")) each.hidden = !mayEdit;
  if (!known.zone) return;
  const local = new Date(Date.now() + (skewS + known.utc_offset_s) * 1000);
  fill(byId("node-time"), `On this node it is ${local.toLocaleString(undefined, { timeZone: "UTC", weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" })} (${known.zone})`);
  const offS = skewS + known.utc_offset_s + new Date().getTimezoneOffset() * 60;
  const cause = Math.abs(skewS) > CLOCK_SLACK_S ? "Its clock is wrong, or yours is." : "Its time zone differs: set Timezone under Patch.";
  byId("clock-note").hidden = Math.abs(offS) < CLOCK_SLACK_S;
  fill(byId("clock-note"), `That is ${Math.round(Math.abs(offS) / 60)} minutes ${offS > 0 ? "ahead of" : "behind"} this device. ${cause}`);
}

export async function listLooks() {
  const [answer, listed] = await Promise.all([call("GET", "page/looks"), call("GET", "api/recordings")]);
  const notice = answer.status === 401 ? "enter the token above to work with looks" : answer.error ?? (!mayEdit && "to save looks, set edit = true under [web] in the patch");
  byId("looks-notice").hidden = !notice;
  fill(byId("looks-notice"), notice && sentence(notice));
  if (!answer.ok) return;
  known = await answer.reply.json();
  skewS = known.epoch_s - Date.now() / 1000;
  if (fields.effect.length === 1) fields.effect.append(...known.effects.filter((each) => each !== "colour").map((each) => new Option(capital(each), each)));
  showControls();
  byId("look-list").replaceChildren(...known.looks.length ? known.looks.map(row) : [make("li", "quiet", "There are none yet.")]);
  fill(byId("fallback-text"), known.fallback.length > 0 && `The fallback is ${quoted(known.fallback)}`);
  const stretches = (day) => (day.length ? day.map((each) => `${each.from}–${each.to} ${quoted(each.play)}`) : ["nothing"]);
  const rest = ["Otherwise", [known.fallback.length ? "the fallback" : "black"]];
  const lines = known.week ? [...Object.entries(known.week).map(([name, day]) => [capital(name), stretches(day)]), rest] : [];
  fill(byId("week"), ...lines.flatMap(([day, texts]) => [make("dt", "quiet", day), make("dd", "", ...texts.map((text) => make("div", "", text)))]));
  const names = [...known.looks, ...listed.ok ? (await listed.reply.json()).recordings : []].map((each) => each.name);
  const { play } = byId("entry").elements;
  play.replaceChildren(...names.map((name) => new Option(name, name, false, name === play.value)));
}

function row(look) {
  const { name } = look;
  const edits = [
    ...fallbackButtons(name, known.fallback),
    action("Change", name, () => open(look)),
    action("Remove", name, () => saveChanges([{ look: name, remove: true }])),
  ];
  return item([swatch(hex(look.colour)), name, " ", fallbackTag(name, known.fallback)],
    [action("Play", name, async () => tell(await call("POST", "api/play", { name }))), ...mayEdit ? edits : []]);
}

byId("swatches").append(...Object.entries(SWATCHES).map(([name, colour]) => {
  const element = button(name, () => { fields.colour.value = colour; preview(); });
  element.prepend(swatch(colour));
  return element;
}));
byId("look").oninput = ({ target }) => {
  if (target === fields.title) isNamed = true;
  else preview();
};
byId("look").onsubmit = (event) => event.preventDefault();
byId("keep-look").onclick = () => save(true);
byId("new-look").onclick = startAfresh;
byId("save-look").onclick = () => save(false);
byId("entry").onsubmit = (event) => {
  event.preventDefault();
  saveChanges([{ add: "schedule", set: Object.fromEntries(new FormData(byId("entry"))) }]);
};
