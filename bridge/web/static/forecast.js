// What `check` would say of one output, in a few lines.
import { make } from "./dom.js";

export const stretch = ({ addresses: all }) => all.length > 0 && `${all[0].universe}/${all[0].first} to ${all.at(-1).universe}/${all.at(-1).last}`;
export const brief = (segment) => `${stretch(segment) || `effects at ${segment.fixture.universe}/${segment.fixture.chart[0].address}`}${segment.reverse ? " reversed" : ""}`;
const overlap = (one, other) => one.universe === other.universe && one.first <= other.last && other.first <= one.last;
const addressesOf = (output) => output.segments.flatMap((each) => each.addresses);

export function mirrors(output, all) {
  const own = addressesOf(output);
  const near = all.filter((other) => other !== output && other.universes[0] <= output.universes.at(-1) && output.universes[0] <= other.universes.at(-1));
  return near.filter((other) => addressesOf(other).some((each) => own.some((mine) => overlap(each, mine))));
}

export function forecast(output, all) {
  if (!output) return [make("p", "quiet", "The addresses, frame rate and amps show once the faults are mended.")];
  const addresses = output.segments.flatMap((segment, at) => {
    const { addresses: [first], fixture } = segment;
    const name = segment.name || (output.segments.length > 1 ? `Segment ${at + 1}` : "On the desk");
    return [
      first && `${name}: ${stretch(segment)}, which is Art-Net from ${first.artnet}`,
      fixture && `${name}: 16 control slots from ${fixture.universe}/${fixture.chart[0].address}`,
    ];
  });
  const mirrored = mirrors(output, all);
  const limit = output.max_amps < output.white_amps && output.max_amps ? `, limited to ${output.max_amps} A` : "";
  const lines = (tone, texts) => texts.filter(Boolean).map((line) => make("p", tone, line));
  return [
    ...lines("fault warning", [
      mirrored.length && `It shares addresses with ${mirrored.map((each) => each.name).join(", ")}, and shows the same there`,
      output.dark_pixels && `${output.dark_pixels} pixels are in no segment, and stay dark`,
      output.pulse_remedy && `On this pin the pulses are outside the chip's datasheet: ${output.pulse_remedy}`,
    ]),
    ...lines("", [
      ...addresses,
      output.black_levels && `${output.black_levels === 1 ? "Level 1 is" : `Levels 1 to ${output.black_levels} are`} black at this gamma and brightness. Dither “still” makes them a dim mean, and Keep lit lights each pixel`,
      `${output.max_fps} fps at most${output.split ? `; ${output.split}` : ""}`,
      `${output.white_amps} A at ${output.volts} V in full white${limit}`,
    ]),
  ];
}
