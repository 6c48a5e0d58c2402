import { call, download, upload } from "./api.js";
import { byId, fill, make, say, sentence, tag } from "./dom.js";
import { action, fallbackButtons, fallbackTag, item } from "./fallback.js";

const REASONS = { preview: "over the desk", asked: "over the desk", timecode: "to timecode", schedule: "by the schedule", control: "as the desk chose", fallback: "while no desk drives" };
const pathOf = (name) => `api/recordings/${encodeURIComponent(name)}`;
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
let listedFor;
let mayEdit = false;

export function showRecordings({ status: { playing, recording }, control, may }) {
  if (may.edit !== mayEdit) listedFor = null;
  mayEdit = may.edit;
  byId("recordings-controls").disabled = control === "read-only";
  byId("playing").hidden = !playing;
  byId("stop-playing").hidden = !["asked", "preview"].includes(playing?.reason) || control === "read-only";
  if (playing) {
    const what = playing.reason === "preview" ? "Trying a look" : `Playing “${playing.name}”`;
    const progress = playing.kind === "look" ? "" : `: ${clock(playing.seconds)} of ${clock(playing.length_s)}`;
    fill(byId("playing-text"), `${what} ${REASONS[playing.reason]}${playing.level < 1 ? `, at ${Math.round(playing.level * 100)}%` : ""}${progress}`);
  }
  byId("recording").hidden = !recording;
  if (recording) fill(byId("recording-text"), `Recording “${recording.name}”: ${clock(recording.seconds)}`);
  if (recording?.name !== listedFor && location.hash === "#recordings") listRecordings();
  listedFor = recording?.name;
}

export async function listRecordings() {
  const answer = await call("GET", "api/recordings");
  if (!answer.ok) return fill(byId("recording-list"), make("li", "quiet", answer.status === 401 ? "Enter the token above to see the recordings." : answer.error));
  const { recordings, fallback_list: fallback } = await answer.reply.json();
  byId("recording-list").replaceChildren(...recordings.length ? recordings.map((each) => row(each, fallback)) : [make("li", "quiet", "There are none yet.")]);
}

function row({ name, seconds, bytes, error, recording, warning: doubt }, fallback) {
  if (recording) return item([name, " ", tag("Being recorded", "error")], []);
  const mark = fallbackTag(name, fallback);
  const warning = mark && fallback.length === 1 ? " It is the fallback, so nothing will play while no desk drives." : "";
  const about = error ?? `${clock(seconds)} · ${(bytes / 1e6).toFixed(1)} MB`;
  return item([name, " ", mark, " ", make("span", "quiet", about), doubt && make("p", "fault warning", `It ${doubt}.`)], [
    action("Play", name, () => tell(call("POST", "api/play", { name, loop: byId("loop").checked }))),
    ...mayEdit ? fallbackButtons(name, fallback) : [],
    action("Download", name, () => tell(download(pathOf(name), `${name}.fseq`))),
    action("Remove", name, () => confirm(`Remove “${name}” for good?${warning}`) && tell(call("DELETE", pathOf(name)), true)),
  ]);
}

async function tell(asked, relists = false) {
  const answer = await asked;
  const { warning } = await answer.reply?.json().catch(() => ({})) ?? {};
  const note = answer.ok ? warning && sentence(warning) : `${answer.isCancelled ? "Stopped" : "Refused"}: ${answer.error}.`;
  say(byId("recordings-note"), note ?? "", Boolean(note));
  if (relists) listRecordings();
  return answer;
}

async function add(file) {
  const name = file.name.replace(/\.fseq$/i, "");
  const known = await call("HEAD", pathOf(name));
  if (known.ok && !confirm(`Replace “${name}”?`)) return { ok: true };
  return upload(`${pathOf(name)}?replace=${Boolean(known.ok)}`, file);
}

byId("upload").onchange = async ({ target }) => {
  for (const file of target.files) if ((await tell(add(file), true)).isCancelled) break;
  target.value = "";
};
byId("record").onsubmit = (event) => {
  event.preventDefault();
  tell(call("POST", "api/record", { name: byId("record-name").value.trim() }));
};
byId("stop-recording").onclick = () => tell(call("DELETE", "api/record"), true);
byId("stop-playing").onclick = () => tell(call("DELETE", "api/play"));
