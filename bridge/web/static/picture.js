// A chain as its strip receives it: runs folded into rows, matrices as matrices.
import { bytes, make } from "./dom.js";

const UNLIT = 30; // a black pixel must still be seen against the card

export class Picture {
  constructor(element, output, segments, onPoint) {
    this.element = element;
    this.output = output;
    this.onPoint = onPoint;
    this.segments = segments.map((each) => ({ ...each, places: new Int32Array(bytes(each.places).buffer) }));
    this.width = 0;
  }

  // The segment of a pixel, counted from 0, and its first slot.
  locate(pixel) {
    const segment = this.segments.find((each) => pixel >= each.start - 1 && pixel < each.start - 1 + each.pixels);
    return segment && { segment, slot: segment.places[(pixel - segment.start + 1) * 3 + 2] };
  }

  arrange() {
    this.width = this.element.clientWidth;
    this.blocks = [];
    const columns = this.width > 600 ? 100 : this.output.pixels > 400 ? 50 : 20; // round, for counting
    let next = 0;
    const foldUpTo = (end) => {
      const count = end - next;
      if (count > 0) this.addBlock(next, count, columns, Math.ceil(count / columns), (at) => at);
    };
    for (const { start, pixels, width, places } of this.segments.filter((s) => s.width).sort((a, b) => a.start - b.start)) {
      foldUpTo(start - 1);
      this.addBlock(start - 1, pixels, width, pixels / width, (at) => places[at * 3 + 1] * width + places[at * 3]);
      next = start - 1 + pixels;
    }
    foldUpTo(this.output.pixels);
    this.element.replaceChildren(...this.blocks.map((block) => block.canvas));
  }

  addBlock(first, count, columns, rows, cellOf) {
    const size = Math.max(Math.min(this.width / columns, 22, Math.max(240 / rows, 4)), 0.25);
    const cell = Math.max(Math.min(Math.ceil(size * devicePixelRatio * 2), Math.floor(4096 / Math.max(rows, columns))), 1);
    const canvas = Object.assign(make("canvas"), { width: columns * cell, height: rows * cell });
    canvas.style.width = `${columns * size}px`;
    const pixelAt = new Int32Array(columns * rows).fill(-1);
    for (let at = 0; at < count; at++) pixelAt[cellOf(at)] = first + at;
    const point = (event) => {
      const [column, row] = [event.offsetX, event.offsetY].map((at) => Math.floor(at / canvas.clientWidth * columns));
      const pixel = pixelAt[row * columns + Math.min(column, columns - 1)];
      if (pixel >= 0) this.onPoint(pixel);
    };
    canvas.addEventListener("pointermove", point);
    canvas.addEventListener("pointerdown", point);
    const small = Object.assign(make("canvas"), { width: columns, height: rows });
    this.blocks.push({ canvas, small, columns, rows, cell, pixelAt, image: new ImageData(columns, rows) });
  }

  draw(frame, marked) {
    if (this.width !== this.element.clientWidth) this.arrange();
    const { order } = this.output;
    const [offsets, white] = [[..."rgb"].map((colour) => order.indexOf(colour)), order.indexOf("w")];
    for (const { canvas, small, columns, rows, cell, pixelAt, image } of this.blocks) {
      pixelAt.forEach((pixel, at) => {
        if (pixel < 0) return;
        const level = (offset) => (offset >= 0 && frame[pixel * order.length + offset]) || 0;
        offsets.forEach((offset, colour) => {
          image.data[at * 4 + colour] = UNLIT + colour * 4 + (level(offset) + level(white)) * (1 - UNLIT / 255);
        });
        image.data[at * 4 + 3] = 255;
      });
      small.getContext("2d").putImageData(image, 0, 0);
      const pen = canvas.getContext("2d");
      pen.imageSmoothingEnabled = false;
      pen.clearRect(0, 0, canvas.width, canvas.height);
      pen.drawImage(small, 0, 0, canvas.width, canvas.height);
      const gap = Math.round(cell / 5);
      for (let at = 1; at <= columns; at++) pen.clearRect(at * cell - gap, 0, gap, canvas.height);
      for (let at = 1; at <= rows; at++) pen.clearRect(0, at * cell - gap, canvas.width, gap);
      const mark = marked === undefined ? -1 : pixelAt.indexOf(marked);
      if (mark >= 0) {
        Object.assign(pen, { strokeStyle: "#fff", lineWidth: Math.max(gap, 1) });
        pen.strokeRect(mark % columns * cell - gap / 2, Math.floor(mark / columns) * cell - gap / 2, cell, cell);
      }
    }
  }
}
