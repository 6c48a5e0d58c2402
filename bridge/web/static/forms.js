// The patch's forms. Their fields come from the bridge's schema; this file knows only a few keys by name.
import { button, fill, make } from "./dom.js";

const LABELS = { gpio: "Pin", max_amps: "Current limit, amps", on_loss: "On signal loss", buffer_ms: "Buffer, ms", osc_port: "OSC port", art_trigger: "Obey ArtTrigger", width: "Matrix width", address: "First address", fixture: "Effects control at" };
const PLACEHOLDERS = { address: "1", universe: "follows on", max_amps: "none", width: "not a matrix", fixture: "none, or as 9/1", days: "every day", timezone: "as Europe/Berlin", osc_port: "off" };
const TITLES = { "": "Show", input: "Input", playback: "Playback" };
const LISTS = {
  look: { title: "Looks", one: "look", first: { name: "New look" } },
  schedule: { title: "Schedule", one: "entry", first: { from: "18:00", to: "23:00" } },
  timecode: { title: "Timecode", one: "cue", first: { at: "01:00:00:00" } },
};
const MOST_IN_TITLE = 3;
const opened = new Set();
let slots = [];

const same = (one, other) => String(one).trim().toLowerCase() === String(other).trim().toLowerCase();
const sentenceCase = (key) => key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
const shown = (value) => (Array.isArray(value) ? value.join(", ") : String(value ?? ""));

export const openOutput = (draft, name) => opened.add(`output ${draft.written?.output.findIndex((each) => same(each.name, name))}`);

// `change` is told of each edit. `latest` gives the newest draft.
export function buildForms(latest, change) {
  const { written, text_only: textOnly } = latest();
  slots = [];
  if (textOnly) return [make("p", "hint warning", `There are no forms: ${textOnly}.`)];
  const outputs = written.output.map((_, index) => section(`output ${index}`, outputTitle(index), () => outputForm(latest, change, index)));
  const settings = () => Object.entries(TITLES).flatMap(([table, title]) => [make("h3", "", title), form(latest, change, table, 0)]);
  return [
    make("div", "card", make("h2", "", "Outputs"), ...outputs, button("Add an output", () => addOutput(latest(), change))),
    make("div", "card", section("settings", "Name, network, signal loss and playback", settings),
      ...Object.entries(LISTS).map(([table, { title }]) => section(table, title, () => listForms(latest, change, table)))),
  ];
}

// Brings all but the inputs up to date, so that typing is never disturbed.
export function showDraft(draft) {
  for (const show of slots) show(draft);
}

function live(element, content) {
  slots.push((draft) => fill(element, ...content(draft)));
  return element;
}

// Its content is built when it first opens, since a show may have hundreds.
function section(key, title, content) {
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

const reported = (draft, index) => draft.report?.outputs[index];
const segmentsOf = ({ written }, index) => written.segment.flatMap((each, at) => (same(each.output, written.output[index]?.name) ? [at] : []));

const stretch = ({ addresses: all }) => all.length > 0 && `${all[0].universe}/${all[0].first} to ${all.at(-1).universe}/${all.at(-1).last}`;
const brief = (segment) => `${stretch(segment) || "effects"}${segment.reverse ? " reversed" : ""}`;
const overlap = (one, other) => one.universe === other.universe && one.first <= other.last && other.first <= one.last;
const addressesOf = (output) => output.segments.flatMap((each) => each.addresses);

function outputTitle(index) {
  return live(make("span"), (draft) => {
    const [keys, output] = [draft.written?.output[index] ?? {}, reported(draft, index)];
    const own = (fault) => (fault.table === "output" ? fault.index === index : fault.table === "segment" && segmentsOf(draft, index).includes(fault.index));
    const about = output ? [`${output.pixels} pixels`, output.pin, ...output.segments.slice(0, MOST_IN_TITLE).map(brief)].join(" · ") : "";
    return [make("b", "", shown(keys.name)), " ", draft.faults.some(own) ? make("span", "tag error", "Has a fault") : make("span", "quiet", about)];
  });
}

function outputForm(latest, change, index) {
  const draft = latest();
  const [keys, segments] = [draft.written.output[index], segmentsOf(draft, index)];
  const hasOwn = Object.keys(keys).some((key) => draft.forms.output[key.toLowerCase()]?.maps);
  const fromSheet = (reported(draft, index)?.segments ?? []).slice(segments.length + hasOwn);
  const name = () => latest().written.output[index].name;
  return [
    form(latest, change, "output", index, (field) => !field.maps || hasOwn || !(segments.length + fromSheet.length)),
    ...segments.map((at, place) => make("div", "segment", make("h3", "", `Segment ${place + 1 + hasOwn}`),
      form(latest, change, "segment", at, (_, key) => key !== "output"),
      button(`Remove segment ${place + 1 + hasOwn}`, () => change({ table: "segment", index: at, remove: true })))),
    ...fromSheet.map((each) => make("p", "segment quiet", `From the sheet, and changed there: ${each.name}, pixels ${each.start}–${each.start + each.pixels - 1}`)),
    live(make("div", "forecast"), (each) => forecast(reported(each, index), each.report?.outputs)),
    make("div", "row",
      button("Add a segment", () => change({ add: "segment", set: { output: name(), pixels: reported(latest(), index)?.dark_pixels || 10 } })),
      button("Remove this output", () => { opened.clear(); change({ table: "output", index, remove: true }); })),
  ];
}

function listForms(latest, change, table) {
  const { one, first } = LISTS[table];
  return [
    ...latest().written[table].map((_, index) => make("div", "segment", form(latest, change, table, index),
      button(`Remove ${one} ${index + 1}`, () => change({ table, index, remove: true })))),
    button(`Add ${one}`, () => change({ add: table, set: first })),
  ];
}

function forecast(output, all) {
  if (!output) return [make("p", "quiet", "The addresses, frame rate and amps show once the faults are mended.")];
  const addresses = output.segments.flatMap((segment, at) => {
    const { addresses: [first], fixture } = segment;
    const name = segment.name || (output.segments.length > 1 ? `Segment ${at + 1}` : "On the desk");
    return [
      first && `${name}: ${stretch(segment)}, which is Art-Net from ${first.artnet}`,
      fixture && `${name}: 16 control slots from ${fixture.universe}/${fixture.chart[0].address}`,
    ];
  });
  const own = addressesOf(output);
  const mirrored = all.filter((other) => other !== output && addressesOf(other).some((each) => own.some((mine) => overlap(each, mine))));
  const limit = output.max_amps < output.white_amps && output.max_amps ? `, limited to ${output.max_amps} A` : "";
  const lines = (tone, texts) => texts.filter(Boolean).map((line) => make("p", tone, line));
  return [
    ...lines("fault warning", [
      mirrored.length && `It shares addresses with ${mirrored.map((each) => each.name).join(", ")}, and shows the same there`,
      output.dark_pixels && `${output.dark_pixels} pixels are in no segment, and stay dark`,
      output.pulse_remedy && `On this pin the pulses are outside the chip's datasheet: ${output.pulse_remedy}`,
    ]),
    ...lines("", [
      ...addresses,
      output.black_levels && `${output.black_levels === 1 ? "Level 1 is" : `Levels 1 to ${output.black_levels} are`} black at this gamma and brightness. Dither “still” makes them a dim mean, and Keep lit lights each pixel`,
      `${output.max_fps} fps at most${output.split ? `; ${output.split}` : ""}`,
      `${output.white_amps} A at ${output.volts} V in full white${limit}`,
    ]),
  ];
}

function addOutput({ written, pins, report }, change) {
  const [last, [gpio, driver]] = [written.output.at(-1) ?? {}, pins[""]?.[0] ?? [18]];
  let number = written.output.length + 1;
  while (written.output.some((each) => same(each.name, `strip ${number}`))) number += 1;
  opened.add(`output ${written.output.length}`);
  const universe = Math.max(0, ...report?.universes ?? []) + 1;
  change({ add: "output", set: { name: `strip ${number}`, gpio, driver: driver === "pio" ? driver : null, chip: last.chip ?? "ws2815", pixels: 100, universe } });
}

function form(latest, change, table, index, wanted = () => true) {
  const draft = latest();
  const keys = draft.written[table][index];
  const fields = Object.entries(draft.forms[table]).filter(([key, each]) => wanted(each, key) && key !== "driver");
  const rows = (some) => make("div", "fields", ...some.map(([key, each]) => field(draft, { table, index }, key, each, change)));
  const isFirst = ([key, each]) => each.everyday || key in keys;
  const others = fields.filter((each) => !isFirst(each));
  return make("div", "", rows(fields.filter(isFirst)), others.length > 0 && section(`more ${table} ${index}`, make("span", "quiet", "More keys"), () => [rows(others)]));
}

function field(draft, place, key, spec, change) {
  const keys = draft.written[place.table][place.index];
  const set = (values) => change({ ...place, set: values });
  const input = key === "gpio" ? pinInput(draft, keys, set) : spec.kind === "flag" ? flagInput(keys[key], spec, (value) => set({ [key]: value }))
    : textInput(key, keys[key], spec, (value) => set({ [key]: value }));
  const note = Object.assign(make("span", "fault"), { id: `fault-${place.table}-${place.index}-${key}` });
  input.setAttribute("aria-describedby", note.id);
  slots.push(({ faults, warnings = [] }) => {
    const [fault, warning] = [faults, warnings].map((all) => all.find((each) => each.table === place.table && each.index === place.index && each.key === key));
    input.ariaInvalid = Boolean(fault);
    note.className = `fault ${fault ? "error" : "warning"}`;
    fill(note, (fault ?? warning)?.brief);
  });
  return make("div", key === "gpio" ? "wide" : "", make("label", spec.kind === "flag" ? "check" : "", make("span", "", LABELS[key] ?? sentenceCase(key)), input), note);
}

function flagInput(value, spec, set) {
  const checked = value === undefined ? Boolean(spec.default) : !/^(false|no?|off|0|-)$/i.test(value);
  const input = Object.assign(make("input"), { type: "checkbox", checked });
  input.onchange = () => set(value === undefined && input.checked === checked ? null : input.checked);
  return input;
}

function textInput(key, value, { kind, choices, allowed, default: usual, is_decimal: isDecimal }, set) {
  const input = make(kind === "names" ? "textarea" : choices ? "select" : "input");
  if (kind === "names") {
    Object.assign(input, { value: [value ?? []].flat().join("\n"), placeholder: "one name on each line", rows: 2, spellcheck: false });
  } else if (choices) {
    const known = value === undefined || choices.some((each) => same(each, value));
    input.append(new Option(usual ? `Default: ${usual}` : "Default", ""), ...[...choices, ...known ? [] : [value]].map((each) => new Option(each, each, false, same(each, value))));
  } else {
    Object.assign(input, { value: shown(value), placeholder: shown(usual ?? PLACEHOLDERS[key]), title: allowed, autocapitalize: "off", spellcheck: false });
    if (isDecimal) input.inputMode = "decimal";
  }
  input.oninput = () => set(input.value);
  return input;
}

function pinInput({ pins, header_pins: header }, keys, set) {
  const own = [keys.gpio, keys.driver];
  const free = Object.entries(pins).find(([name]) => same(name, keys.name))?.[1] ?? [];
  const places = [own, ...[...free].sort((one, other) => (one[1] === "pio") - (other[1] === "pio") || one[0] - other[0])];
  const label = ([gpio, driver, mayGlitch]) => (gpio === undefined ? shown(keys.device)
    : `GPIO ${gpio}, header pin ${header[gpio]}${driver === "pio" ? " (PIO, experimental)" : ""}${mayGlitch ? " (may glitch)" : ""}`);
  const input = make("select", "", ...places.map((place) => new Option(label(place))));
  input.onchange = () => {
    const [gpio, driver] = places[input.selectedIndex];
    set(input.selectedIndex ? { gpio, driver: driver === "pio" ? driver : null, device: null } : { gpio: gpio ?? null, driver: driver ?? null, device: keys.device ?? null });
  };
  return input;
}
