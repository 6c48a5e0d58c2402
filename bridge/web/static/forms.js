// The forms for all but the outputs.
import { button, make } from "./dom.js";
import { form, section } from "./fields.js";

const TITLES = { "": "Show", input: "Input", playback: "Playback" };
const LISTS = {
  look: { title: "Looks", one: "look", first: { name: "New look" } },
  schedule: { title: "Schedule", one: "entry", first: { from: "18:00", to: "23:00" } },
  timecode: { title: "Timecode", one: "cue", first: { at: "01:00:00:00" } },
};

export function buildForms(editor) {
  const { text_only: textOnly } = editor.latest();
  if (textOnly) return make("p", "hint warning", `There are no forms: ${textOnly}.`);
  const settings = () => Object.entries(TITLES).flatMap(([table, title]) => [make("h3", "", title), form(editor, { table, index: 0 })]);
  return make("div", "card", section("settings", "Name, network, signal loss and playback", settings),
    ...Object.entries(LISTS).map(([table, { title }]) => section(table, title, () => listForms(editor, table))));
}

function listForms(editor, table) {
  const { one, first } = LISTS[table];
  return [
    ...editor.latest().written[table].map((_, index) => make("div", "segment", form(editor, { table, index }),
      button(`Remove ${one} ${index + 1}`, () => editor.change({ table, index, remove: true })))),
    button(`Add ${one}`, () => editor.change({ add: table, set: first })),
  ];
}
