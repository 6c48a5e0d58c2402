// All nodes of the network, the worst first; and sending the patch to those of the show that run another.
import { call } from "./api.js";
import { arrange, button, byId, fill, make, say, tag } from "./dom.js";

const ASK_MS = 3000;
const WELL_AT_ONCE = 6;
const STATES = { missing: ["Missing", "error"], fault: ["Fault", "error"], warning: ["Warning", "warning"], ok: ["Well", "good"] };
const targets = new Map(); // by address: rows keep what has been typed into them, and their result
const more = make("li", "", button("", () => { showsAll = !showsAll; showNodes(); }));
let nodes = [];
let showsAll = false;
let mayEdit = false;
let askedAt = -Infinity;
let isAsking = false;

const othersOfShow = () => nodes.filter((each) => !each.is_this && (each.same_patch !== null || each.state === "missing"));
export const onlyHere = () => (othersOfShow().length ? " on this node only" : "");

export async function followNodes({ may, control }) {
  mayEdit = may.edit && control !== "read-only";
  if (isAsking || performance.now() < askedAt + ASK_MS) return;
  isAsking = true;
  nodes = await fetch("api/nodes").then((reply) => reply.json()).then((answer) => answer.nodes, () => null) ?? nodes;
  [askedAt, isAsking] = [performance.now(), false];
  showNodes();
  showTargets();
}

function showNodes() {
  const ill = nodes.filter((each) => each.state !== "ok");
  const listed = showsAll ? nodes : nodes.slice(0, Math.max(ill.length, WELL_AT_ONCE));
  byId("nodes-card").hidden = nodes.length < 2;
  fill(byId("nodes-count"), `${nodes.length - ill.length} of ${nodes.length} are well`);
  fill(byId("nodes"), ...listed.map(row));
  more.firstChild.textContent = showsAll ? "Show fewer" : `Show all ${nodes.length}`;
  if (showsAll || listed.length < nodes.length) byId("nodes").append(more);
}

function row({ name, host_name: host, address, url, state, fault, version, is_this: isThis, same_patch: isSame }) {
  const title = url && !isThis ? Object.assign(make("a", "", name), { href: url }) : name;
  const facts = [isThis && "this node", host && host !== name && `host ${host}`, address, version && `version ${version}`].filter(Boolean).join(" · ");
  return make("li", "", make("div", "row", make("b", "", title), tag(...STATES[state]), isSame === false && tag("Different patch", "warning"), make("span", "quiet", facts)),
    fault && !isThis && make("p", `fault ${STATES[state][1]}`, fault.replaceAll("`", "")));
}

function showTargets() {
  const differing = nodes.filter((each) => each.same_patch === false);
  const keyOf = ({ name, url }) => `${name} ${url}`;
  for (const node of differing) if (!targets.has(keyOf(node))) targets.set(keyOf(node), target(node));
  for (const [key, each] of targets) if (!each.result.textContent && !differing.some((node) => keyOf(node) === key)) targets.delete(key);
  byId("others").hidden = !mayEdit || !targets.size;
  arrange(byId("other-list"), [...targets.values()].map((each) => each.element));
}

function target({ name, url }) {
  const tick = Object.assign(make("input"), { type: "checkbox", checked: Boolean(url), disabled: !url });
  const token = Object.assign(make("input"), { type: "password", placeholder: "its token, if not this node's", ariaLabel: `Token of ${name}`, autocomplete: "off", hidden: !url });
  const result = make("span", "note");
  const where = url ? new URL(url).host : "its page is not open to the network";
  return { name, url, tick, token, result, element: make("li", "", make("label", "check", tick, make("b", "", name), where), token, result) };
}

byId("others").onsubmit = async (event) => {
  event.preventDefault();
  const chosen = [...targets.values()].filter((each) => each.tick.checked);
  if (!chosen.length || !confirm(`This replaces their patches, with any repair made there. Send it, and a token, to:\n${chosen.map((each) => `${each.name} at ${each.url}`).join("\n")}`)) return;
  for (const each of chosen) say(each.result, "Sending…");
  const answer = await call("POST", "page/patch/send", { to: chosen.map(({ name, url, token }) => ({ name, url, token: token.value || byId("token").value })) });
  const { results } = answer.ok ? await answer.reply.json() : { results: chosen.map(() => answer) };
  chosen.forEach((each, at) => {
    const { error } = results[at];
    say(each.result, error ? `Not sent: ${error}.` : "Sent and applied.", Boolean(error));
    each.tick.checked = Boolean(error);
  });
};
// Results are about one version of the patch.
addEventListener("patch-reloaded", () => {
  for (const each of targets.values()) {
    say(each.result, "");
    each.tick.checked = Boolean(each.url);
  }
  askedAt = -Infinity;
});
