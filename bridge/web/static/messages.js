// A fault in the words of the forms, and not of the file.
import { plainWords, shown } from "./fields.js";

const PLACES = { "": "The show", input: "Input", playback: "Playback", schedule: "Schedule entry", timecode: "Timecode cue" };

const withoutFile = (text) => text.replace(/^[^:]*\/(?=[^/:]*:)/, "").replace(/^[^:]*\.toml:(\d+): /, "Line $1 of the text: ").replace(/^[^:]*\.toml: /, "");

export function faultText(draft, fault, withLine = false) {
  const { table, index, key, brief, text } = fault;
  if (table === undefined || !draft.written) return plainWords(draft, withoutFile(text));
  const keys = draft.written[table]?.[index] ?? {};
  const kind = PLACES[table] ?? table[0].toUpperCase() + table.slice(1);
  const isSingle = ["", "input", "playback"].includes(table);
  const owner = table === "segment" && keys.output ? ` of “${shown(keys.output)}”` : "";
  const place = isSingle ? kind : `${kind}${keys.name ? ` “${shown(keys.name)}”` : owner ? "" : ` ${index + 1}`}${owner}`;
  const line = withLine && text.match(/:(\d+): /)?.[1];
  return `${place}${key ? `, ${draft.forms[table]?.[key]?.label ?? key}` : ""}: ${plainWords(draft, brief)}${line ? ` (line ${line})` : ""}`;
}

export const refusalText = ({ error, errors = [] }) => [...error.split("\n"), ...errors].map(withoutFile).join("; ");
