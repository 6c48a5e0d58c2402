import { download, upload } from "./api.js";
import { byId } from "./dom.js";
import { announce, reopen } from "./patch.js";

byId("backup").onclick = async ({ target }) => {
  target.disabled = true;
  const answer = await download("api/backup");
  target.disabled = false;
  if (!answer.ok) announce(answer);
};

byId("restore").onchange = async ({ target }) => {
  const [file] = target.files;
  if (file && confirm(`Replace this node's patch with that of “${file.name}”? Recordings of the same name are replaced too.`)) {
    const answer = await upload("api/backup", file);
    const { name, node, recordings = [], ip_address: address, needs_boot: needsBoot } = answer.body ?? {};
    if (answer.ok) await reopen();
    announce(answer, [
      `“${name}” is restored, with ${recordings.length} recordings.`,
      node && `This Pi now drives the outputs of “${node}”.`,
      needsBoot && "Its pins need boot lines: switch it off and on, or run setup.",
      address && `The old node had the fixed address ${address}. Only a restore from the card, or setup, can set that.`,
    ].filter(Boolean).join(" "));
  }
  target.value = "";
};
