import { byId } from "./dom.js";

let control = "open";
let isUnlocked = false;
byId("token").value = sessionStorage.getItem("token") ?? "";

// A header carries bytes, and the bridge compares UTF-8.
const authorization = () => `Bearer ${String.fromCharCode(...new TextEncoder().encode(byId("token").value))}`;

// Never throws. A failure has an `error`, and perhaps more fields.
export async function call(method, path, body, headers = {}) {
  const raw = body === undefined || typeof body === "string";
  try {
    const reply = await fetch(path, { method, headers: { Authorization: authorization(), ...headers }, body: raw ? body : JSON.stringify(body) });
    if (reply.ok || reply.status === 401) noteToken(reply.ok);
    if (reply.ok) return { ok: true, reply };
    return { error: reply.statusText, ...await reply.json().catch(() => ({})), status: reply.status };
  } catch {
    return { error: "the bridge did not answer" };
  }
}

// As `call`, but with a bar and a Cancel button, which fetch cannot give.
export function upload(path, file) {
  const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
  const [bar, cancel] = [byId("uploaded"), byId("cancel-upload")];
  byId("uploading-text").textContent = `Sending “${file.name}”`;
  byId("uploading").hidden = false;
  Object.assign(bar, { max: file.size || 1, value: 0 });
  Object.assign(cancel, { disabled: false, onclick: () => request.abort() });
  request.upload.onprogress = ({ loaded }) => { bar.value = loaded; };
  request.upload.onload = () => { // from here on the bridge goes through with it
    cancel.disabled = true;
    bar.removeAttribute("value");
  };
  return new Promise((resolve) => {
    request.onload = () => resolve(request.status === 200 ? { ok: true, body: request.response } : { error: request.statusText, ...request.response, status: request.status });
    request.onerror = () => resolve({ error: "the bridge did not answer, or refused the file before it had all come" });
    request.onabort = () => resolve({ error: "you cancelled it, and nothing has changed", isCancelled: true });
    request.open("PUT", path);
    request.setRequestHeader("Authorization", authorization());
    request.send(file);
  }).finally(() => { byId("uploading").hidden = true; });
}

// A plain link could not carry the token.
export async function download(path, name) {
  const answer = await call("GET", path);
  if (answer.ok) {
    const blob = await answer.reply.blob().catch(() => null);
    if (!blob) return { error: "the download broke off" };
    const href = URL.createObjectURL(blob);
    const given = answer.reply.headers.get("Content-Disposition").match(/filename="(.*)"/)?.[1];
    Object.assign(document.createElement("a"), { href, download: name ?? given }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }
  return answer;
}

export function showAccess(view) {
  if (view.control !== control && view.control === "token" && byId("token").value) tryToken();
  control = view.control;
  byId("read-only").hidden = control !== "read-only";
  byId("token-row").hidden = control !== "token" || isUnlocked;
}

function noteToken(isRight) {
  const isNews = isRight && !isUnlocked;
  isUnlocked = isRight;
  if (isRight) sessionStorage.setItem("token", byId("token").value);
  if (isNews && control === "token") dispatchEvent(new Event("unlocked"));
}

const tryToken = () => call("HEAD", "api/recordings");

byId("token").oninput = () => byId("token").setCustomValidity("");
byId("token-row").onsubmit = async (event) => {
  event.preventDefault();
  if ((await tryToken()).status === 401) byId("token").setCustomValidity("That is not the token.");
  byId("token").reportValidity();
};
