// Another program's files become a draft, which replaces the patch only when it is saved.
import { upload } from "./api.js";
import { byId, fill, make, sentence } from "./dom.js";
import { refusalText } from "./messages.js";
import { replaceDraft } from "./patch.js";

let files = {};

const base64 = (file) => new Promise((resolve) => {
  const reader = Object.assign(new FileReader(), { onloadend: () => resolve(reader.result?.split(",")[1] ?? "") });
  reader.readAsDataURL(file);
});

async function bringOver(controller) {
  const answer = await upload("page/patch/import", new File([JSON.stringify({ files, controller })], Object.keys(files).join(", ")));
  if (!answer.ok) fill(byId("import-notes"), make("li", "fault error", sentence(refusalText(answer))));
  return answer.body;
}

function show({ text, advice, left_out: leftOut }) {
  fill(byId("import-notes"), make("li", "", "It is in the table above. Save it to replace the whole patch."),
    ...advice.map((each) => make("li", "quiet", each)), ...leftOut.map((each) => make("li", "fault warning", `Not carried over: ${each}`)));
  replaceDraft(text);
}

byId("import").onchange = async ({ target }) => {
  files = Object.fromEntries(await Promise.all([...target.files].map(async (each) => [each.name, await base64(each)])));
  target.value = "";
  const whole = await bringOver(null);
  const names = whole?.controllers ?? [];
  byId("controller-row").hidden = names.length < 2;
  byId("controller").replaceChildren(...names.map((each) => new Option(each, each)), new Option("All, each as a node", ""));
  const made = names.length ? await bringOver(names[0]) : whole;
  if (made) show(made);
};
byId("controller").onchange = async ({ target }) => {
  const made = await bringOver(target.value || null);
  if (made) show(made);
};
