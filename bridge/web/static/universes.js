import { byId, fill, make, tag } from "./dom.js";

const PROTOCOLS = { artnet: "Art-Net", sacn: "sACN", ddp: "DDP" };
const STATES = { silent: ["No data"], lost: ["Signal lost", "warning"], preview: ["Preview only", "warning"], unpatched: ["Not patched"] };
const SYNC = { announced: ["Sync missing", "info"], synced: ["In sync", "good"], frozen: ["Frozen", "error"], resumed: ["Sync lost", "info"] };
const rows = new Map();

export const openUniverses = () => [...rows].filter(([, row]) => row.element.open).map(([number]) => number);

export function showUniverses(universes, levels) {
  const listed = new Set(universes.map((universe) => universe.universe));
  for (const number of rows.keys()) if (!listed.has(number)) rows.delete(number);
  for (const universe of universes) {
    if (!rows.has(universe.universe)) rows.set(universe.universe, newRow());
    const row = rows.get(universe.universe);
    const seen = JSON.stringify(universe);
    if (row.seen !== seen) summarise(row.summary, universe);
    row.seen = seen;
    if (row.element.open) showLevels(row.levels, levels.get(universe.universe) ?? []);
  }
  const [list, wanted] = [byId("universes"), universes.map((universe) => rows.get(universe.universe).element)];
  if (wanted.length !== list.children.length || wanted.some((element, at) => element !== list.children[at])) {
    list.replaceChildren(...wanted);
  }
}

function newRow() {
  const [summary, levels] = [make("summary", "universe"), make("div", "levels")];
  return { summary, levels, element: make("details", "", summary, levels) };
}

function summarise(summary, { universe, artnet, sources, state, sync, merge }) {
  const winners = sources.filter((source) => source.winning).length;
  const verdict = (source) => state === "live" && sources.length > 1
    && (source.winning ? tag(winners > 1 ? merge.toUpperCase() : "Wins", "good") : tag("Masked"));
  fill(summary,
    make("span", "", make("b", "", universe > 0 ? universe : "–"), make("span", "quiet", artnet ?? "")),
    make("span", "sources", ...sources.map((source) => make("span", "source",
      make("span", "", source.name === source.address ? `${PROTOCOLS[source.protocol]} sender` : source.name, verdict(source)),
      make("span", "facts",
        make("span", "", source.address),
        make("span", "", PROTOCOLS[source.protocol]),
        make("span", "", make("span", "short", "priority "), source.per_address_priority ? "per slot" : source.priority),
        make("span", "", `${Math.round(source.rate)} Hz`))))),
    make("span", "tags", tag(...STATES[state] ?? SYNC[sync] ?? ["Live", "good"])));
}

function showLevels(grid, levels) {
  if (!grid.children.length) {
    for (let slot = 0; slot < 512; slot++) {
      if (slot % 16 === 0) grid.append(make("i", "", slot + 1));
      grid.append(Object.assign(make("span"), { title: `Address ${slot + 1}` }));
    }
  }
  grid.querySelectorAll("span").forEach((cell, slot) => {
    const level = levels[slot] ?? 0;
    if (cell.textContent === String(level)) return;
    cell.textContent = level;
    cell.style.setProperty("--share", `${level / 2.55}%`);
  });
}
