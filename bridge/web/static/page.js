import { showAccess } from "./api.js";
import "./backup.js";
import { byId, bytes, fill } from "./dom.js";
import { showHints } from "./hints.js";
import { showHistory } from "./history.js";
import "./import.js";
import { buildLookTargets, listLooks, showLooks } from "./looks.js";
import { followNodes } from "./nodes.js";
import { buildOutputs, outputsOnScreen, pointedUniverses, showOutputs, showPictures } from "./outputs.js";
import { openPatch } from "./patch.js";
import { listRecordings, showRecordings } from "./recordings.js";
import { buildTargets, showTests } from "./tests.js";
import { openUniverses, showUniverses } from "./universes.js";

const POLL_MS = 70;
const MS_A_BYTE = 0.001; // many pictures come less often, so that a viewer takes about a megabyte a second at most
const RETRY_MS = 700;
const TIMEOUT_MS = 4000;
const STALE_MS = 2000;

let builtFor = null;
let uptime = 0;
let freshAt = performance.now();

async function get(path) {
  const reply = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!reply.ok) throw new Error(reply.statusText);
  return reply.json();
}

// Returns how long to wait before the next time.
async function refresh() {
  const seen = builtFor === null ? "" : uptime.toFixed(1);
  const view = await get(`page/view?seen=${seen}&frames=${outputsOnScreen()}&levels=${[...pointedUniverses(), ...openUniverses()]}`);
  const { status } = view;
  const levels = new Map(Object.entries(view.levels).map(([number, slots]) => [Number(number), bytes(slots)]));
  if (status) {
    if (status.reloads !== builtFor || status.uptime_s < uptime) {
      const layout = await get("page/layout");
      if (layout.reloads !== status.reloads) return POLL_MS;
      buildOutputs(status.outputs, layout.outputs);
      buildTargets(status.outputs, layout.outputs);
      buildLookTargets(status.outputs, layout.outputs);
      dispatchEvent(new Event("patch-reloaded"));
      if (location.hash.startsWith("#patch")) openPatch();
      if (location.hash === "#looks") listLooks();
      if (location.hash === "#recordings") listRecordings();
    }
    [builtFor, uptime] = [status.reloads, status.uptime_s];
    showStatus(status);
    for (const show of [showAccess, showHints, showOutputs, showTests, showLooks, showRecordings, followNodes]) show(view);
    showUniverses(status.universes, levels);
    showHistory();
  }
  showPictures(view.frames, levels);
  freshAt = performance.now();
  return POLL_MS + MS_A_BYTE * view.frames.reduce((sum, frame) => sum + (frame?.length ?? 0), 0);
}

function showState(text, tone) {
  fill(byId("state"), text);
  byId("state").className = `tag ${tone}`;
}

// With no fault to tell, the light itself decides.
function lightState(outputs, isScheduled) {
  const count = (some, word) => (some.length === outputs.length ? word : `${some.length} of ${outputs.length} ${word.toLowerCase()}`);
  const dark = outputs.filter((each) => each.light === "dark" && each.showing !== "test");
  const held = outputs.filter((each) => each.light !== "dark" && each.reason);
  if (outputs.every((each) => each.showing === "nothing")) return [isScheduled ? "Off by schedule" : "Waiting for a desk", ""];
  if (held.length) return [count(held, "Held"), "info"];
  return dark.length ? [count(dark, "Dark"), "info"] : ["All well", "good"];
}

function showStatus(status) {
  document.title = status.node ? `${status.node} · ${status.name}` : status.name;
  fill(byId("name"), document.title);
  fill(byId("about"), `Pixelbridge ${status.version}${status.simulated ? " · simulated strips" : ""}`);
  const has = (level) => status.hints.some((hint) => hint.level === level);
  if (has("error")) showState("Fault", "error");
  else if (has("warning") || status.machine.length) showState("Warning", "warning");
  else showState(...lightState(status.outputs, status.off_hours));
  const unused = Object.entries(status.dropped).filter(([, count]) => count);
  fill(byId("counts"), [
    `${status.packets.sacn} sACN and ${status.packets.artnet} Art-Net packets`,
    ...("ddp" in status.packets ? [`${status.packets.ddp} DDP packets`] : []),
    ...unused.map(([reason, count]) => `${count} ${reason.replaceAll("_", " ")}`),
  ].join(" · "));
}

function showAge() {
  const age = performance.now() - freshAt;
  const stale = age > STALE_MS && !document.hidden;
  document.body.classList.toggle("is-stale", stale);
  byId("stale").hidden = !stale;
  if (!stale) return;
  builtFor = null; // it may come back with another patch
  showState("No connection", "error");
  fill(byId("stale"), `No answer from the bridge for ${Math.round(age / 1000)} s. This picture is old. Reconnecting…`);
}

function showView() {
  const [place, output] = location.hash.slice(1).split("/");
  const view = ["looks", "recordings", "history", "patch"].includes(place) ? place : "outputs";
  for (const each of document.querySelectorAll("[data-view]")) each.hidden = each.dataset.view !== view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${place === "tests" && byId("to-tests").offsetParent ? place : view}` ? "page" : null;
  if (place === "tests") byId("tests").scrollIntoView();
  else scrollTo(0, 0);
  if (view === "looks") listLooks();
  if (view === "recordings") listRecordings();
  if (view === "history") showHistory(true);
  if (view === "patch") openPatch(output && decodeURIComponent(output));
}

addEventListener("hashchange", showView);
addEventListener("unlocked", () => /^#(patch|looks|recordings)/.test(location.hash) && showView());
// The banners lie over the foot of the page, so that no button moves when one appears.
new ResizeObserver(() => document.body.style.setProperty("--banners", `${byId("banners").offsetHeight}px`)).observe(byId("banners"));
showView();
setInterval(showAge, 250);
for (;;) {
  const pause = document.hidden ? RETRY_MS : await refresh().catch(() => RETRY_MS);
  await new Promise((resume) => { setTimeout(resume, pause); });
}
