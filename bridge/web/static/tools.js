// "Add outputs" and "Address from…". Each is one change to the draft, which its fields replace for as long as it is open.
import { byId } from "./dom.js";
import { chosenRows, forgetRows } from "./table.js";

export function closeTools() {
  for (const each of document.querySelectorAll(".tool")) each.hidden = true;
}

export function showTools(draft, isLocked) {
  byId("rig").hidden = Boolean(draft.text_only);
  byId("pio-choice").hidden = !draft.may_have_pio;
  for (const each of byId("tools").querySelectorAll("button")) each.disabled = isLocked;
}

// Returns the function that offers new addresses as the remedy for an overlap.
export function setUpTools({ latest, change }) {
  const [add, address] = [byId("add-tool"), byId("address-tool")];
  let use = 0; // counts the openings
  const sendAdd = () => change({ tool: "add", use, count: add.count.value, pixels: add.pixels.value, pio: add.pio.checked });
  const sendAddress = () => change({ tool: "address", use, universe: address.universe.value, way: address.way.value, indexes: chosenRows() });
  function open(form) {
    closeTools();
    use += 1;
    form.reset();
    form.hidden = false;
    form.scrollIntoView({ block: "nearest" });
  }
  function openAddress(way) {
    open(address);
    const outputs = (latest().report?.outputs ?? []).filter((_, index) => !chosenRows().length || chosenRows().includes(index));
    address.universe.value = outputs.length ? Math.min(...outputs.map((each) => each.universes[0])) : 1;
    address.way.value = way;
    address.universe.select();
  }
  [add.oninput, address.oninput] = [sendAdd, sendAddress];
  for (const each of [add, address]) each.onsubmit = (event) => event.preventDefault();
  addEventListener("rows-chosen", () => address.hidden || sendAddress());
  byId("open-add").onclick = () => {
    open(add);
    add.count.select();
    sendAdd();
  };
  byId("open-address").onclick = () => openAddress("kept");
  byId("remove-chosen").onclick = () => {
    const indexes = chosenRows();
    forgetRows();
    change({ table: "output", indexes, remove: true });
  };
  return () => {
    openAddress("fresh");
    sendAddress();
  };
}
