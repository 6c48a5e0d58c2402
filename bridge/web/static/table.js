// The outputs as one table. On a phone each row is a line of text, and its fields are in the form under it.
import { button, byId, fill, make } from "./dom.js";
import { form, input, isAbout, live, onDraft, openSections, plainWords, same, shown } from "./fields.js";
import { brief, forecast, mirrors } from "./forecast.js";

const COLUMNS = ["name", "node", "chip", "gpio", "pixels", "universe", "address", "missing", "skip"];
const OWN_KEYS = ["name", "gpio", "driver", "device", "universe", "address", "missing", "skip", "start"]; // never set for several rows
const MOST_IN_LINE = 3;
const chosen = new Set();

export const chosenRows = () => [...chosen].sort((one, other) => one - other);
export const openOutput = (draft, name) => openSections.add(`output ${draft.written?.output.findIndex((each) => same(each.name, name))}`);
const reported = (draft, index) => draft.report?.outputs[index];

export function forgetRows() {
  chosen.clear();
  for (const key of openSections) if (/output|segment/.test(key)) openSections.delete(key);
}

export function buildTable(whole) {
  const draft = whole.latest();
  if (draft.text_only) return "";
  const editor = { ...whole, change: (change) => whole.change(toChosen(change)) };
  for (const index of chosen) if (index >= draft.written.output.length) chosen.delete(index);
  const columns = COLUMNS.filter((key) => key !== "node" || draft.written.output.some((each) => "node" in each));
  const all = tick("Choose all outputs", draft.written.output.keys());
  const head = make("tr", "", make("th", "", all), make("th", "line", "All"),
    ...columns.map((key) => make("th", `cell ${key}`, draft.forms.output[key].label)), make("th", "cell desk", "On the desk"), make("th", "more", make("span", "unseen", "More")));
  const table = make("table", columns.includes("node") ? "with-node" : "", make("thead", "", head), ...draft.written.output.map((_, index) => rows(editor, index, columns)));
  queueMicrotask(showChosen);
  return table;
}

function toChosen(change) {
  const isShared = change.table === "output" && chosen.has(change.index) && change.set && !OWN_KEYS.some((key) => key in change.set);
  return isShared ? { table: "output", indexes: chosenRows(), set: change.set } : change;
}

function tick(label, indexes) {
  const box = Object.assign(make("input", "tick"), { type: "checkbox", ariaLabel: label, indexes: [...indexes] });
  box.onchange = () => {
    for (const index of box.indexes) chosen[box.checked ? "add" : "delete"](index);
    showChosen();
    dispatchEvent(new Event("rows-chosen"));
  };
  return box;
}

function showChosen() {
  for (const box of byId("table").querySelectorAll(".tick")) box.checked = box.indexes.length > 0 && box.indexes.every((each) => chosen.has(each));
  fill(byId("chosen-note"), chosen.size > 1 ? `A change to one of the ${chosen.size} ticked rows applies to all, except names, pins and addresses` : "Tick rows to change several at once");
  byId("remove-chosen").hidden = !chosen.size;
}

function rows(editor, index, columns) {
  const draft = editor.latest();
  const [own, places] = [{ table: "output", index }, draft.places[index]];
  const name = shown(draft.written.output[index].name);
  const hasOwn = places[0]?.table === "output";
  const cells = (place, title, wanted) => columns.map((key) => {
    const element = wanted(key) && input(editor, place, key);
    if (element) element.ariaLabel = `${draft.forms[place.table][key].label} of ${title}`;
    return make("td", `cell ${key}`, element);
  });
  const detail = Object.assign(make("tr", "detail", Object.assign(make("td"), { colSpan: columns.length + 3 })), { hidden: true });
  const more = Object.assign(button("›", () => setOpen(detail.hidden)), { ariaLabel: `More about ${name}` });
  function setOpen(isOpen) {
    openSections[isOpen ? "add" : "delete"](`output ${index}`);
    [detail.hidden, more.ariaExpanded] = [!isOpen, isOpen];
    if (!isOpen || detail.firstChild.children.length) return;
    detail.firstChild.append(...outputForm(editor, index, hasOwn));
    queueMicrotask(() => dispatchEvent(new Event("forms-grown")));
  }
  setOpen(openSections.has(`output ${index}`));
  const line = Object.assign(live(make("td", "line"), (each) => summary(each, index)), { onclick: () => setOpen(detail.hidden) });
  const first = make("tr", "", make("td", "", tick(`Choose ${name}`, [index])), line,
    ...cells(own, name, (key) => hasOwn || !draft.forms.output[key].maps), desk(editor, own, index, hasOwn ? 0 : undefined), make("td", "more", more));
  const segments = places.map((place, at) => place.table === "segment" && make("tr", "cell part", make("td"),
    ...cells(place, `segment ${at + 1} of ${name}`, (key) => key in draft.forms.segment), desk(editor, place, index, at), make("td")));
  return make("tbody", "", first, ...segments, detail);
}

// The addresses of one segment; or for an output's row, what it has from the sheet.
function desk(editor, place, index, at) {
  const remedy = button("Address from…", () => editor.offerAddresses());
  const text = make("span");
  onDraft((draft) => {
    const [fault, output] = [draft.faults.find((each) => isAbout(each, place)), reported(draft, index)];
    const segments = at === undefined ? output?.segments.slice(draft.places?.[index]?.length) : output?.segments.slice(at, at + 1);
    const shared = place.table === "output" && output && mirrors(output, draft.report.outputs)[0];
    text.className = fault ? "fault error" : shared ? "fault warning" : "";
    const words = (segments ?? []).slice(0, MOST_IN_LINE).map(brief).join(", ") + (segments?.length > MOST_IN_LINE ? " …" : "");
    fill(text, fault ? plainWords(draft, fault.brief) : `${words}${shared ? ` overlaps ${shared.name}` : ""}`);
    remedy.hidden = !shared;
  });
  return make("td", "cell desk", text, remedy);
}

function summary(draft, index) {
  const [keys, output] = [draft.written?.output[index] ?? {}, reported(draft, index)];
  const isFaulty = draft.faults.some((fault) => [{ table: "output", index }, ...draft.places?.[index] ?? []].some((each) => isAbout(fault, each)));
  const about = output ? [output.node, `${output.pixels} pixels`, output.pin, ...output.segments.slice(0, MOST_IN_LINE).map(brief)].filter(Boolean).join(" · ") : "";
  return [make("b", "", shown(keys.name)), " ", isFaulty ? make("span", "tag error", "Has a fault") : make("span", "quiet", about)];
}

function outputForm(editor, index, hasOwn) {
  const draft = editor.latest();
  const places = draft.places[index];
  const fromSheet = (reported(draft, index)?.segments ?? []).slice(places.length);
  const name = () => editor.latest().written.output[index].name;
  return [
    form(editor, { table: "output", index }, (field) => !field.maps || hasOwn || !(places.length + fromSheet.length)),
    ...places.map((place, at) => place.table === "segment" && make("div", "segment", make("h3", "", `Segment ${at + 1}`),
      form(editor, place, (_, key) => key !== "output"),
      button(`Remove segment ${at + 1}`, () => editor.change({ ...place, remove: true })))).filter(Boolean),
    ...fromSheet.map((each) => make("p", "segment quiet", `From the sheet, and changed there: ${each.name}, pixels ${each.start}–${each.start + each.pixels - 1}`)),
    live(make("div", "forecast"), (each) => forecast(reported(each, index), each.report?.outputs)),
    make("div", "row",
      button("Add a segment", () => editor.change({ add: "segment", set: { output: name(), pixels: reported(editor.latest(), index)?.dark_pixels || 10 } })),
      button("Remove this output", () => { forgetRows(); editor.change({ table: "output", index, remove: true }); })),
  ];
}
