// The editor. A draft is a text and a list of changes to it; the bridge applies them, and says what `check` would.
import { call, download } from "./api.js";
import { button, byId, fill, make, say, sentence } from "./dom.js";
import { forgetFields, showDraft } from "./fields.js";
import { buildForms } from "./forms.js";
import { faultText, refusalText } from "./messages.js";
import { onlyHere } from "./nodes.js";
import { buildTable, openOutput } from "./table.js";
import { closeTools, setUpTools, showTools } from "./tools.js";

const TYPING_MS = 350;
const APPLIED_MS = 20000;
let stored; // the file, as it was last read
let draft;
let text;
let changes = [];
let edits = 0; // an answer that was asked for before the latest must not put old values into the fields
let checking = Promise.resolve();
let timer;
let appliedTimer;
let layout = 0; // counts the edits that may add or remove a table
let formsLayout = 0; // older forms are switched off, since their fields would change the wrong table
let formsHadFocus = false;
let ownSave; // the file's ETag after the last save or undo on this page
let undoneTo; // the same after an undo, when another would bring the change back

const isEdited = () => Boolean(stored) && (text !== stored.text || changes.length > 0);
const tell = (words, failed) => say(byId("patch-note"), words, failed);
const isCrlf = (whole) => 2 * whole.split("\r\n").length > whole.split("\n").length + 1;
const refused = (answer) => sentence(refusalText(answer));
const fieldsOf = (selector) => byId("editor").querySelectorAll(`:is(#table, #forms) :is(${selector})`);
const editor = { latest: () => draft, change };
editor.offerAddresses = setUpTools(editor);

async function store(method, path, body, etag) {
  const answer = await call(method, path, body, { "Content-Type": "application/toml", "If-Match": etag });
  if (answer.ok) ownSave = answer.reply.headers.get("ETag");
  return answer;
}
const put = ({ text: body }, etag) => store("PUT", "api/patch", body, etag);
const undo = (etag) => store("POST", "page/patch/undo", undefined, etag);

async function ask(what, body) {
  const answer = await call("POST", `page/patch/${what}`, body);
  return answer.ok ? { ok: true, ...await answer.reply.json() } : answer;
}

export async function openPatch(output) {
  if (!isEdited()) {
    const answer = await ask("draft", {});
    if (isEdited()) return;
    const notice = answer.status === 401 ? "enter the token above to see the patch" : answer.error ?? answer.locked
      ?? (answer.on_overlay && "the card is read-only under an overlay, so a change lasts only until the next boot");
    fill(byId("patch-notice"), notice && sentence(notice));
    [byId("patch-notice").hidden, byId("editor").hidden] = [!notice, !answer.ok];
    if (!answer.ok || (answer.etag === stored?.etag && draft.text === answer.text && formsLayout === layout && !output)) return;
    [stored, draft, text, formsLayout] = [answer, answer, answer.text, layout];
  }
  if (output) openOutput(draft, output);
  rebuild();
  if (output) byId("table").querySelector("[aria-expanded=true]")?.scrollIntoView({ block: "start" });
}

const formsHaveFocus = () => Boolean(document.activeElement?.closest("#table, #forms"));

function rebuild() {
  const hadFocus = formsHadFocus || formsHaveFocus();
  formsHadFocus = false;
  forgetFields();
  byId("table").replaceChildren(buildTable(editor));
  byId("forms").replaceChildren(buildForms(editor));
  show();
  if (hadFocus) ([...fieldsOf("[aria-expanded=true], details[open] > summary")].at(-1) ?? byId("open-add")).focus();
}

function switchForms() {
  for (const each of fieldsOf("input, select, textarea, button:not([aria-expanded])")) each.disabled = Boolean(stored.locked) || formsLayout !== layout;
}

function outdateForms() {
  layout += 1;
  formsHadFocus = formsHaveFocus();
  switchForms();
}

function show() {
  showDraft(draft);
  showTools(draft, Boolean(stored.locked));
  switchForms();
  if (document.activeElement !== byId("patch-text")) byId("patch-text").value = draft.text;
  byId("patch-text").readOnly = byId("save-bar").hidden = byId("restore-row").hidden = byId("import-card").hidden = Boolean(stored.locked);
  byId("as-text").open ||= Boolean(draft.text_only);
  showFaults();
  byId("discard").hidden = !isEdited();
  byId("save").disabled = !isEdited() || !isSound();
  byId("undo").hidden = isEdited() || !stored.can_undo;
  fill(byId("undo"), undoneTo === stored.etag ? "Redo" : "Undo the last save");
}

const isSound = () => !draft.faults.length && !draft.refusals.length;

function showFaults() {
  const isNew = (each) => isEdited() && !stored.warnings?.some((old) => (old.brief ?? old.text) === (each.brief ?? each.text));
  const warnings = (draft.warnings ?? []).filter((each) => each.remedy || isNew(each));
  const words = (each) => faultText(draft, each, byId("as-text").open);
  fill(byId("faults"),
    ...draft.refusals.map((each) => make("li", "error", sentence(each))),
    ...draft.faults.map((each) => make("li", "error", words(each))),
    ...(draft.notes ?? []).map((each) => make("li", "warning", `${each}.`)),
    ...warnings.map((each) => make("li", "warning", words(each), " ", each.remedy === "address" && button("Address from…", editor.offerAddresses))));
}

// Typing replaces the change before it, so that a field which is empty for a moment keeps its line and comment.
function change(next) {
  const place = ({ tool, use, table, index, indexes, set }) => JSON.stringify(tool ? [tool, use] : [table, index, indexes, Object.keys(set ?? {})]);
  const isOneOff = next.add || next.remove;
  if (!isOneOff && changes.length && place(changes.at(-1)) === place(next)) changes.pop();
  changes.push(next);
  if (!next.tool) closeTools();
  if (isOneOff || next.tool === "add") outdateForms();
  checkSoon(isOneOff ? 0 : TYPING_MS);
}

function checkSoon(delay) {
  edits += 1;
  clearTimeout(timer);
  tell("Checking…");
  [byId("save").disabled, byId("discard").hidden, byId("undo").hidden] = [false, false, true];
  if (delay) timer = setTimeout(check, delay);
  else check();
}

function check() {
  clearTimeout(timer);
  checking = checking.then(async () => {
    const [askedLayout, askedEdits] = [layout, edits];
    const answer = await ask("draft", { text, changes });
    if (!answer.ok) return tell(refused(answer), true);
    if (askedEdits !== edits) return false;
    const rebuilds = askedLayout !== formsLayout;
    [draft, formsLayout] = [answer, askedLayout];
    (rebuilds ? rebuild : show)();
    tell(isSound() ? "Not saved yet." : "Mend the faults to save.", !isSound());
    return isSound();
  });
  return checking;
}

export async function reopen(words = "") {
  clearTimeout(timer);
  await checking;
  closeTools();
  [text, changes, stored] = [undefined, [], undefined];
  await openPatch();
  tell(words);
}

// Somebody else has saved meanwhile. The draft goes on from their file, so that nothing is typed twice.
async function layOverTheirs() {
  const theirs = await ask("draft", {});
  const merged = theirs.ok ? await ask("merge", { base: stored.text, text: draft.text }) : theirs;
  if (!merged.ok) return tell(refused(merged), true);
  [stored, text, changes] = [theirs, merged.text, []];
  closeTools();
  outdateForms();
  await check();
  const clash = merged.lost.length ? `You have both changed the same thing, and yours would replace: ${merged.lost.join("; ")}.` : "Their changes and yours are both here now.";
  tell(`Someone has saved meanwhile. ${clash} Look it over, and save again.`, true);
}

// For the buttons of hints and tests: change the file as it is now, and offer to take that back.
export async function saveChanges(wanted) {
  const made = await ask("draft", { changes: wanted });
  const causes = made.ok ? [...made.refusals, ...made.faults.map((each) => faultText(made, each))] : [];
  const saved = !made.ok ? made : causes.length ? { error: "that was not saved", errors: causes } : await put(made, made.etag);
  const takeBack = async () => announce(await undo(saved.reply.headers.get("ETag")), "The change is undone.");
  announce(saved, `Saved in the patch${onlyHere()}.`, button("Undo", takeBack));
  return saved.ok;
}

export function announce(answer, words, action) {
  byId("applied").className = `hint ${answer.ok ? "good" : "error"}`;
  byId("applied").replaceChildren(...answer.ok ? [words, action ?? ""] : [refused(answer)]);
  byId("applied").hidden = false;
  clearTimeout(appliedTimer);
  appliedTimer = setTimeout(() => { byId("applied").hidden = true; }, APPLIED_MS);
}

export function replaceDraft(whole) {
  [text, changes] = [isCrlf(stored.text) ? whole.replace(/\r?\n/g, "\r\n") : whole, []];
  closeTools();
  outdateForms();
  checkSoon(TYPING_MS);
}

byId("patch-text").oninput = ({ target }) => replaceDraft(target.value);
byId("save").onclick = async () => {
  if (!await check()) return;
  tell("Saving…");
  const answer = await put(draft, stored.etag);
  if (answer.ok) await reopen(`Saved and applied${onlyHere()}.`);
  else if (answer.status === 412) await layOverTheirs();
  else tell(refused(answer), true);
};
byId("discard").onclick = () => reopen();
byId("undo").onclick = async () => {
  const question = ["The last change was not made on this page, and may be a colleague's. Take it back?", ...stored.undo_lines ?? []];
  if (stored.etag !== ownSave && !confirm(question.join("\n"))) return;
  const [isRedo, answer] = [undoneTo === stored.etag, await undo(stored.etag)];
  if (answer.status === 412) return reopen("Someone has saved meanwhile, so nothing was undone.");
  if (!answer.ok) return tell(refused(answer), true);
  undoneTo = isRedo ? undefined : ownSave;
  await reopen(isRedo ? "The change is back." : "The last save is undone.");
};
for (const each of document.querySelectorAll("[data-export]")) {
  each.onclick = async () => {
    const answer = await download(`page/patch/export/${each.dataset.export}`);
    if (!answer.ok) announce(answer);
  };
}
addEventListener("hashchange", () => { byId("applied").hidden = true; }); // or its Undo would lie over Save
addEventListener("forms-grown", () => draft && stored && show());
addEventListener("beforeunload", (event) => isEdited() && event.preventDefault());
