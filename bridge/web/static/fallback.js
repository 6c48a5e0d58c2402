// The buttons that make a look or a recording the fallback, or one of its list.
import { button, make, tag } from "./dom.js";
import { saveChanges } from "./patch.js";

export const sameName = (one, other) => one.normalize().toLowerCase() === other.normalize().toLowerCase();
export const setFallback = (names) => ({ table: "playback", set: { fallback: names } });
export const action = (text, name, act) => Object.assign(button(text, act), { ariaLabel: `${text} ${name}` });

export function fallbackTag(name, list) {
  const at = list.findIndex((each) => sameName(each, name));
  return at >= 0 && tag(list.length > 1 ? `Fallback ${at + 1} of ${list.length}` : "Fallback");
}

export function fallbackButtons(name, list) {
  const others = list.filter((each) => !sameName(each, name));
  const offer = (text, names) => action(text, name, () => saveChanges([setFallback(names)]));
  if (others.length < list.length) return [offer("Drop from fallback", others)];
  return [offer("Use as fallback", [name]), list.length > 0 && offer("Add to its list", [...list, name])];
}

export const item = (about, buttons) => make("li", "", make("span", "", ...about), make("span", "row", ...buttons));
