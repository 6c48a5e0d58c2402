// Inputs for a patch's keys. Their kinds, labels and help come from the bridge's schema.
import { fill, make } from "./dom.js";

const PLACEHOLDERS = { max_amps: "none", width: "not a matrix", fixture: "none, or as 9/1", days: "every day", timezone: "as Europe/Berlin", osc_port: "off", skip: "none", missing: "none" };
const opened = new Set();
let slots = [];

export const same = (one, other) => String(one).trim().toLowerCase() === String(other).trim().toLowerCase();
export const shown = (value) => (Array.isArray(value) ? value.join(", ") : String(value ?? ""));
export const isAbout = (fault, { table, index }) => fault.table === table && fault.index === index;
export const openSections = opened;
export const onDraft = (show) => slots.push(show);
export const forgetFields = () => { slots = []; };

// Brings all up to date but the input that has the focus, so that typing is never disturbed.
export function showDraft(draft) {
  for (const show of slots) show(draft);
}

export function live(element, content) {
  onDraft((draft) => fill(element, ...content(draft)));
  return element;
}

// Its content is built when it first opens, since a show may have hundreds.
export function section(key, title, content) {
  const element = make("details", "", make("summary", "", title));
  const build = () => element.children.length === 1 && element.append(...content());
  element.ontoggle = () => {
    opened[element.open ? "add" : "delete"](key);
    if (element.open) build();
    dispatchEvent(new Event("forms-grown"));
  };
  element.open = opened.has(key);
  if (element.open) build();
  return element;
}

// `editor.latest` gives the newest draft, and `editor.change` is told of each edit.
export function form(editor, place, wanted = () => true) {
  const draft = editor.latest();
  const keys = draft.written[place.table][place.index];
  const fields = Object.entries(draft.forms[place.table]).filter(([key, each]) => wanted(each, key) && key !== "driver");
  const rows = (some) => make("div", "fields", ...some.map(([key, each]) => field(editor, place, key, each)));
  const isFirst = ([key, each]) => each.everyday || key in keys;
  const others = fields.filter((each) => !isFirst(each));
  const more = others.length > 0 && section(`more ${place.table} ${place.index}`, make("span", "quiet", "More keys"), () => [rows(others)]);
  return make("div", "", rows(fields.filter(isFirst)), more);
}

function field(editor, place, key, spec) {
  const element = input(editor, place, key);
  const id = `${place.table}-${place.index}-${key}`;
  const note = Object.assign(make("span", "fault"), { id: `fault-${id}` });
  const help = Object.assign(make("span", "help", spec.help), { id: `help-${id}` });
  element.setAttribute("aria-describedby", `${note.id} ${help.id}`);
  onDraft((draft) => {
    const [fault, warning] = [draft.faults, draft.warnings ?? []].map((all) => all.find((each) => isAbout(each, place) && each.key === key));
    note.className = `fault ${fault ? "error" : "warning"}`;
    fill(note, (fault ?? warning) && plainWords(draft, (fault ?? warning).brief));
  });
  const whole = make("div", key === "gpio" ? "wide" : "", make("label", spec.kind === "flag" ? "check" : "", make("span", "", spec.label), element), note, help);
  whole.dataset.key = key;
  return whole;
}

// The file's terms, as the forms call them.
export function plainWords({ forms }, text) {
  const labels = Object.assign({}, ...Object.values(forms));
  return text.replace(/"[^"]*"|\[\[(\w+)\]\]|\[(input|playback)\]|\b([a-z]+(?:_[a-z]+)+|gpio)\b/g, (whole, listed, single, key) => listed ?? single ?? labels[key]?.label ?? whole);
}

export function input(editor, place, key) {
  const spec = editor.latest().forms[place.table][key];
  const keysIn = (draft) => draft.written?.[place.table][place.index] ?? {};
  const set = (values) => editor.change({ ...place, set: values });
  const build = key === "gpio" ? pinInput : spec.kind === "flag" ? flagInput : spec.choices ? choiceInput : textInput;
  const [element, show] = build(key, spec, set);
  show(keysIn(editor.latest()), editor.latest(), place);
  onDraft((draft) => {
    element.ariaInvalid = draft.faults.some((each) => isAbout(each, place) && each.key === key);
    if (element !== document.activeElement) show(keysIn(draft), draft, place);
  });
  return element;
}

function flagInput(key, spec, set) {
  const element = Object.assign(make("input"), { type: "checkbox" });
  let isWritten;
  element.onchange = () => set({ [key]: !isWritten && element.checked === Boolean(spec.default) ? null : element.checked });
  return [element, (keys) => {
    isWritten ??= key in keys;
    element.checked = key in keys ? !/^(false|no?|off|0|-)$/i.test(keys[key]) : Boolean(spec.default);
  }];
}

function choiceInput(key, { choices, default: usual }, set) {
  const element = make("select", "", new Option(usual ? `Default: ${usual}` : "Default", ""), ...choices.map((each) => new Option(each, each)));
  element.oninput = () => set({ [key]: element.value });
  return [element, (keys) => {
    const find = () => [...element.options].find((each) => same(each.value, keys[key] ?? ""));
    if (!find()) element.append(new Option(keys[key], keys[key]));
    find().selected = true;
  }];
}

function textInput(key, { kind, allowed, default: usual, is_decimal: isDecimal }, set) {
  const element = Object.assign(make(kind === "names" ? "textarea" : "input"), { title: allowed, autocapitalize: "off", spellcheck: false });
  if (isDecimal) element.inputMode = "decimal";
  element.oninput = () => set({ [key]: element.value });
  return [element, (keys, draft, place) => {
    element.value = kind === "names" ? [keys[key] ?? []].flat().join("\n") : shown(keys[key]);
    element.placeholder = kind === "names" ? "one name on each line" : workedOut(draft, place, key) ?? shown(usual ?? PLACEHOLDERS[key]);
  }];
}

// What an empty universe, address or first pixel comes to.
function workedOut({ places, report }, place, key) {
  if (!["universe", "address", "start"].includes(key) || !places) return undefined;
  const output = places.findIndex((all) => all.some((each) => isAbout(each, place)));
  const segment = report?.outputs[output]?.segments[places[output].findIndex((each) => isAbout(each, place))];
  const [first] = segment?.addresses ?? [];
  return { universe: first ? `${first.universe}, follows on` : segment ? "none" : "follows on", address: String(first?.first ?? ""), start: String(segment?.start ?? "") }[key];
}

function pinInput(key, spec, set) {
  const element = make("select");
  let places = [];
  element.onchange = () => {
    const [gpio, driver, , device] = places[element.selectedIndex];
    set({ gpio: gpio ?? null, driver: driver === "pio" ? driver : null, device: device ?? null });
  };
  return [element, (keys, { pins, header_pins: header }) => {
    const free = Object.entries(pins).find(([name]) => same(name, keys.name))?.[1] ?? [];
    const label = ([gpio, driver, mayGlitch, device]) => (gpio === undefined ? shown(device)
      : `${driver === "pio" ? "PIO on " : ""}GPIO ${gpio}, header pin ${header[gpio]}${driver === "pio" ? " (experimental)" : ""}${mayGlitch ? " (may glitch)" : ""}`);
    places = [[keys.gpio, keys.driver, false, keys.device], ...[...free].sort((one, other) => (one[1] === "pio") - (other[1] === "pio") || one[0] - other[0])];
    fill(element, ...places.map((each) => new Option(label(each))));
    element.selectedIndex = 0;
  }];
}
