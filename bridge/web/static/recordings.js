import { call, download } from "./api.js";
import { button, byId, fill, make, say, sentence, tag } from "./dom.js";

const REASONS = { asked: "over the desk", control: "as the desk chose", fallback: "while no desk drives" };
const pathOf = (name) => `api/recordings/${encodeURIComponent(name)}`;
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
let listedFor;

export function showRecordings({ status: { playing, recording }, control }) {
  byId("recordings-controls").disabled = control === "read-only";
  byId("playing").hidden = !playing;
  byId("stop-playing").hidden = playing?.reason !== "asked" || control === "read-only";
  if (playing) {
    fill(byId("playing-text"), `Playing “${playing.name}” ${REASONS[playing.reason]}: ${clock(playing.seconds)} of ${clock(playing.length_s)}`);
  }
  byId("recording").hidden = !recording;
  if (recording) fill(byId("recording-text"), `Recording “${recording.name}”: ${clock(recording.seconds)}`);
  if (recording?.name !== listedFor && location.hash === "#recordings") listRecordings();
  listedFor = recording?.name;
}

export async function listRecordings() {
  const answer = await call("GET", "api/recordings");
  if (!answer.ok) return fill(byId("recording-list"), make("li", "quiet", answer.status === 401 ? "Enter the token above to see the recordings." : answer.error));
  const { recordings, fallback } = await answer.reply.json();
  byId("recording-list").replaceChildren(...recordings.length ? recordings.map((each) => row(each, each.name.normalize() === fallback?.normalize())) : [make("li", "quiet", "There are none yet.")]);
}

function row({ name, seconds, bytes, error }, isFallback) {
  const warning = isFallback ? " It is the fallback, so nothing will play while no desk drives." : "";
  const about = error ?? `${clock(seconds)} · ${(bytes / 1e6).toFixed(1)} MB`;
  const action = (text, act) => Object.assign(button(text, act), { ariaLabel: `${text} ${name}` });
  return make("li", "", make("span", "", name, " ", isFallback && tag("Fallback"), " ", make("span", "quiet", about)), make("span", "buttons",
    action("Play", () => tell(call("POST", "api/play", { name, loop: byId("loop").checked }))),
    action("Download", () => tell(download(pathOf(name), `${name}.fseq`))),
    action("Remove", () => confirm(`Remove “${name}” for good?${warning}`) && tell(call("DELETE", pathOf(name)), true))));
}

async function tell(asked, relists = false) {
  const answer = await asked;
  const { warning } = await answer.reply?.json().catch(() => ({})) ?? {};
  const note = answer.ok ? warning && sentence(warning) : `Refused: ${answer.error}.`;
  say(byId("recordings-note"), note ?? "", Boolean(note));
  if (relists) listRecordings();
}

async function upload(file) {
  const name = file.name.replace(/\.fseq$/i, "");
  const known = await call("HEAD", pathOf(name));
  if (known.ok && !confirm(`Replace “${name}”?`)) return { ok: true };
  say(byId("recordings-note"), `Uploading “${name}”…`);
  return call("PUT", `${pathOf(name)}?replace=${Boolean(known.ok)}`, file);
}

byId("upload").onchange = async ({ target }) => {
  for (const file of target.files) await tell(upload(file), true);
  target.value = "";
};
byId("record").onsubmit = (event) => {
  event.preventDefault();
  tell(call("POST", "api/record", { name: byId("record-name").value.trim() }));
};
byId("stop-recording").onclick = () => tell(call("DELETE", "api/record"), true);
byId("stop-playing").onclick = () => tell(call("DELETE", "api/play"));
