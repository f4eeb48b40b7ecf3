// The slider that chooses which state everything reads. It has a stop after every write.

import { inquire, read } from "./api.js";
import { Latest, byId, field } from "./dom.js";
import { ANY_VERSION, database, guidOf, localTime } from "./model.js";

const PAUSE_MS = 60;

export class Timeline {
  slider = field("time");
  /** @type {number | null} The size of the chosen state, or `null` for the present. */
  horizon = null;
  timer = 0;
  task = new Latest(() => this.describe(""));
  seeking = new Latest((error) => this.describe(error.message));
  /** Where the slider was last seen, which may be between two stops. */
  position = 0;
  isDragged = false;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.onChange = onChange;
    this.slider.addEventListener("pointerdown", () => (this.isDragged = true));
    for (const end of ["keydown", "blur"]) this.slider.addEventListener(end, () => (this.isDragged = false));
    this.slider.addEventListener("input", () => {
      const size = Number(this.slider.value);
      // A key must leave its stop, however far away the next one is.
      const direction = size < this.position ? "earlier" : "later";
      this.seek(size, this.isDragged ? "nearest" : direction);
    });
    byId("now").addEventListener("click", () => {
      this.slider.focus();
      this.seeking.cancel();
      this.goTo(database.size);
    });
  }

  get dateline() {
    return this.horizon === null ? null : guidOf(this.horizon);
  }

  /**
   * Goes to the state of this size or, if that lies inside a write, to one of the write's ends.
   * @param {number} size
   * @param {"earlier" | "later" | "nearest"} side
   */
  seek(size, side) {
    this.position = size;
    this.seeking.run(async (signal) => {
      const [earlier, later] = await inquire("stops", size, signal);
      this.goTo({ earlier, later, nearest: size - earlier < later - size ? earlier : later }[side]);
    });
  }

  /** @param {number} horizon A stop. */
  goTo(horizon) {
    this.horizon = horizon < database.size ? horizon : null;
    this.draw();
    // While it is dragged, the query runs now and then, and last at the place where it stops.
    this.timer ||= setTimeout(() => {
      this.timer = 0;
      this.onChange();
    }, PAUSE_MS);
  }

  draw() {
    const { horizon } = this;
    this.slider.max = String(database.size);
    this.position = horizon ?? database.size;
    this.slider.value = String(this.position);
    field("now").disabled = horizon === null;
    byId("timeline").classList.toggle("past", horizon !== null);
    this.task.run(async (signal) => {
      if (horizon === null)
        return this.describe(database.size > 0 ? "Now. Drag left to read the past." : "Now");
      if (horizon === 0) return this.describe("Before the first write");
      const clauses = `dateline>"${guidOf(horizon - 1)}" ${ANY_VERSION} pagesize=1 result=timestamp`;
      const timestamp = await read(clauses, { dateline: this.dateline, signal });
      this.describe(`${localTime(timestamp)}, after primitive ${horizon.toLocaleString("en")}`);
    });
  }

  /** @param {string} text */
  describe(text) {
    byId("moment").textContent = text;
    this.slider.setAttribute("aria-valuetext", text);
  }
}
