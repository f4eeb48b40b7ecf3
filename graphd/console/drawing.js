// The picture of a graph, and what pointer and keys do to it.

import { Camera } from "./camera.js";
import { byId, clip, element, shape } from "./dom.js";
import { around, settle } from "./layout.js";
import { shortName } from "./model.js";

/** @import { Point } from "./layout.js" */
/** @import { Link, Summary } from "./model.js" */

/**
 * @typedef {object} Dot
 * @property {string} guid
 * @property {Point} place In the graph.
 * @property {Point} shown On the canvas.
 * @property {number} radius
 * @property {number} labelWidth
 * @property {number} labelOffset How far below its centre the label stands.
 * @property {SVGElement} element
 */

/** @typedef {{from: Dot, to: Dot, element: SVGElement}} Arrow */

const COLOURS = 8;
const LABEL_LENGTH_MAX = 26;
const LABELLED_ARROWS_MAX = 40;
const GLIDE_MS = 320;
const DRAG_PIXELS_MIN = 4;
/** @type {Record<string, Point | undefined>} */
const DIRECTIONS = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

export class Drawing {
  canvas = byId("canvas");
  camera = new Camera(this.canvas);
  /** @type {Map<string, Dot>} */
  dots = new Map();
  /** @type {Arrow[]} */
  arrows = [];
  /** @type {string[]} The kinds that have a colour. */
  kinds = [];
  selected = "";
  frame = 0;

  /** @param {(guid: string) => void} onPick */
  constructor(onPick) {
    this.onPick = onPick;
    this.canvas.addEventListener("pointerdown", (event) => this.drag(event));
    this.canvas.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const { left, top } = this.canvas.getBoundingClientRect();
        this.camera.zoom(Math.exp(-event.deltaY / 500), { x: event.clientX - left, y: event.clientY - top });
        this.glide(0);
      },
      { passive: false },
    );
    for (const [id, factor] of Object.entries({ "zoom-in": 1.4, "zoom-out": 1 / 1.4 })) {
      byId(id).addEventListener("click", () => {
        this.camera.zoom(factor);
        this.glide(GLIDE_MS);
      });
    }
    byId("zoom-fit").addEventListener("click", () => this.fit(GLIDE_MS));
    new ResizeObserver(() => this.fit(0)).observe(byId("graph"));
  }

  /**
   * Draws another graph. If it is much like the last, their common nodes stay where they are.
   * @param {Map<string, Summary>} nodes
   * @param {Link[]} links
   */
  replace(nodes, links) {
    const isAlike = [...nodes.keys()].filter((guid) => this.dots.has(guid)).length > 0.75 * nodes.size;
    if (!isAlike) this.dots.clear();
    if (!isAlike && nodes.size > 0) this.kinds = [];
    this.build(nodes, links, undefined, isAlike ? 0.3 : 1);
    this.fit(isAlike ? GLIDE_MS : 0);
  }

  /**
   * Draws a larger graph, whose new nodes grow out of `origin`.
   * @param {Map<string, Summary>} nodes
   * @param {Link[]} links
   * @param {string} origin
   */
  extend(nodes, links, origin) {
    const hadFocus = this.canvas.contains(document.activeElement);
    this.build(nodes, links, this.dots.get(origin), 0.6);
    if (hadFocus) this.dots.get(origin)?.element.focus();
    this.fit(GLIDE_MS);
  }

  /** @param {string} guid */
  select(guid) {
    this.selected = guid;
    const tabStop = this.dots.get(guid) ?? this.dots.values().next().value;
    for (const dot of this.dots.values()) {
      dot.element.classList.toggle("selected", dot.guid === guid);
      dot.element.tabIndex = dot === tabStop ? 0 : -1;
    }
    for (const { from, to, element } of this.arrows)
      element.classList.toggle("near", from.guid === guid || to.guid === guid);
  }

  /**
   * @param {Map<string, Summary>} nodes
   * @param {Link[]} links
   * @param {Dot | undefined} origin
   * @param {number} heat
   */
  build(nodes, links, origin, heat) {
    const earlier = this.dots;
    const dots = [...nodes].map(([guid, summary], index) => {
      const degree = links.filter(({ left, right }) => left === guid || right === guid).length;
      const place =
        earlier.get(guid)?.place ??
        around(origin?.place ?? { x: 0, y: 0 }, origin ? index - earlier.size : index);
      const shown = { ...((earlier.get(guid) ?? origin)?.shown ?? this.camera.project(place)) };
      return this.dot(summary, place, shown, Math.min(6 + 1.6 * Math.sqrt(degree), 14));
    });
    this.dots = new Map(dots.map((dot) => [dot.guid, dot]));
    this.arrows = arrows(links, this.dots);
    const springs = this.arrows.filter(({ from, to }) => from !== to);
    settle(
      dots.map(({ place }) => place),
      springs.map(({ from, to }) => [dots.indexOf(from), dots.indexOf(to)]),
      this.camera.aspect,
      heat,
    );

    dots.forEach((dot) => placeLabel(dot, springs));
    byId("nodes").replaceChildren(...dots.map((dot) => dot.element));
    byId("edges").replaceChildren(...this.arrows.map((arrow) => arrow.element));
    byId("edges").classList.toggle("crowded", this.arrows.length > LABELLED_ARROWS_MAX);
    const present = this.kinds.filter((kind) => [...nodes.values()].some((node) => node.kind === kind));
    byId("legend").replaceChildren(
      ...present.map((kind) => element("li", { class: this.colour(kind) }, clip(kind, 30))),
    );
    this.select(this.selected);
  }

  /** @param {string | null} kind */
  colour(kind) {
    if (kind && !this.kinds.includes(kind) && this.kinds.length < COLOURS) this.kinds.push(kind);
    return `kind-${kind && this.kinds.includes(kind) ? this.kinds.indexOf(kind) : "none"}`;
  }

  /**
   * @param {Summary} summary
   * @param {Point} place
   * @param {Point} shown
   * @param {number} radius
   * @returns {Dot}
   */
  dot({ link: { guid }, label, kind }, place, shown, radius) {
    const text = clip(label, LABEL_LENGTH_MAX);
    const made = shape(
      "g",
      { class: this.colour(kind), role: "button", "aria-label": clip(label, 200), "data-guid": guid },
      shape("circle", { class: "halo", r: String(radius + 5) }),
      shape("circle", { r: String(radius) }),
      shape("text", {}, text),
    );
    const dot = { guid, place, shown, radius, labelWidth: 6.6 * text.length, labelOffset: 0, element: made };
    made.addEventListener("keydown", (event) => this.press(event, dot));
    return dot;
  }

  /**
   * @param {KeyboardEvent} event
   * @param {Dot} dot
   */
  press(event, dot) {
    const direction = DIRECTIONS[event.key];
    const isPick = (event.key === "Enter" || event.key === " ") && !event.ctrlKey && !event.metaKey;
    if (isPick || direction) event.preventDefault();
    if (isPick) this.onPick(dot.guid);
    if (!direction) return;
    /** @param {Dot} other */
    const distance = (other) => {
      const [x, y] = [other.place.x - dot.place.x, other.place.y - dot.place.y];
      const [ahead, aside] = [x * direction.x + y * direction.y, Math.abs(x * direction.y - y * direction.x)];
      return ahead > 0 ? ahead + 2 * aside : Infinity;
    };
    const next = [...this.dots.values()].reduce(
      (best, other) => (distance(other) < distance(best) ? other : best),
      dot,
    );
    dot.element.tabIndex = -1;
    next.element.tabIndex = 0;
    next.element.focus({ preventScroll: true });
    this.camera.include(next.place);
    this.glide(GLIDE_MS);
  }

  /**
   * Moves a node or the whole picture. A press that moves nothing is a click.
   * @param {PointerEvent} down
   */
  drag(down) {
    if (down.button !== 0) return;
    const pressed = /** @type {Element} */ (down.target).closest("[data-guid]");
    const dot = this.dots.get(pressed?.getAttribute("data-guid") ?? "");
    const [moved, scale] = dot ? [dot.place, this.camera.scale] : [this.camera, 1];
    const start = { x: moved.x, y: moved.y };
    let hasMoved = false;
    this.canvas.setPointerCapture(down.pointerId);
    this.canvas.onpointermove = (event) => {
      const [x, y] = [event.clientX - down.clientX, event.clientY - down.clientY];
      hasMoved ||= Math.hypot(x, y) >= DRAG_PIXELS_MIN;
      if (!hasMoved) return;
      Object.assign(moved, { x: start.x + x / scale, y: start.y + y / scale });
      this.glide(0);
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = (event) => {
      this.canvas.onpointermove = this.canvas.onpointerup = this.canvas.onpointercancel = null;
      if (dot && !hasMoved && event.type === "pointerup") this.onPick(dot.guid);
    };
  }

  /** @param {number} milliseconds */
  fit(milliseconds) {
    this.camera.fit([...this.dots.values()].map(({ place }) => place));
    this.glide(milliseconds);
  }

  /**
   * Takes every node from where it is shown to where the camera sees it.
   * @param {number} milliseconds
   */
  glide(milliseconds) {
    cancelAnimationFrame(this.frame);
    const isInstant = milliseconds === 0 || matchMedia("(prefers-reduced-motion)").matches;
    const paths = [...this.dots.values()].map((dot) => ({
      dot,
      from: dot.shown,
      to: this.camera.project(dot.place),
    }));
    const start = performance.now();
    const step = () => {
      const rest = isInstant ? 0 : Math.max(1 - (performance.now() - start) / milliseconds, 0) ** 3;
      for (const { dot, from, to } of paths) {
        dot.shown = { x: to.x + (from.x - to.x) * rest, y: to.y + (from.y - to.y) * rest };
        dot.element.setAttribute("transform", `translate(${dot.shown.x} ${dot.shown.y})`);
      }
      this.arrows.forEach(placeArrow);
      if (rest > 0) this.frame = requestAnimationFrame(step);
      else this.hideCoveredLabels();
    };
    step();
  }

  /** Where labels would overlap, the larger node keeps its own. */
  hideCoveredLabels() {
    /** @type {Dot[]} */
    const labelled = [];
    for (const dot of [...this.dots.values()].sort((a, b) => b.radius - a.radius)) {
      const isCovered = labelled.some(
        (other) =>
          Math.abs(other.shown.x - dot.shown.x) < (other.labelWidth + dot.labelWidth) / 2 &&
          Math.abs(other.shown.y + other.labelOffset - dot.shown.y - dot.labelOffset) < 13,
      );
      dot.element.classList.toggle("covered", isCovered);
      if (!isCovered) labelled.push(dot);
    }
  }
}

/**
 * One arrow for all the links from one node to another.
 * @param {Link[]} links
 * @param {Map<string, Dot>} dots
 * @returns {Arrow[]}
 */
function arrows(links, dots) {
  return [...Map.groupBy(links, ({ left, right }) => `${left} ${right}`).values()].flatMap((group) => {
    const [from, to] = [dots.get(group[0].left ?? ""), dots.get(group[0].right ?? "")];
    const names = new Set(group.map(({ type, value }) => (type ? shortName(type) : (value ?? ""))));
    const label = shape("text", {}, clip([...names].join(", "), LABEL_LENGTH_MAX));
    return from && to ? [{ from, to, element: shape("g", {}, shape("path"), label) }] : [];
  });
}

/**
 * Puts a node's label above or below it, whichever its arrows leave clearer.
 * @param {Dot} dot
 * @param {Arrow[]} arrows
 */
function placeLabel(dot, arrows) {
  const others = arrows.flatMap(({ from, to }) => (from === dot ? [to] : to === dot ? [from] : []));
  const slopes = others.map(({ place }) =>
    Math.sin(Math.atan2(place.y - dot.place.y, place.x - dot.place.x)),
  );
  const isCrossedBelow = slopes.reduce((sum, slope) => sum + slope ** 3, 0) > 0.1;
  dot.labelOffset = isCrossedBelow ? -dot.radius - 6 : dot.radius + 14;
  dot.element.lastElementChild?.setAttribute("y", String(dot.labelOffset));
}

/**
 * An arrow bends to its left, so that it does not lie on one that leads back.
 * @param {Arrow} arrow
 */
function placeArrow({
  from,
  to,
  element: {
    children: [path, label],
  },
}) {
  const [a, b] = [from.shown, to.shown];
  const [x, y] = [b.x - a.x, b.y - a.y];
  const length = Math.hypot(x, y) || 1;
  if (from === to) {
    path.setAttribute("d", `M${a.x} ${a.y}c-34 -52 40 -52 5 ${-from.radius}`);
    label.setAttribute("transform", `translate(${a.x} ${a.y - 48})`);
    return;
  }
  const bulge = Math.min(14 / length, 0.12);
  const bend = { x: y * bulge, y: -x * bulge };
  const share = 1 - (to.radius + 2) / length;
  const middle = { x: a.x + x / 2, y: a.y + y / 2 };
  const end = `${a.x + x * share + bend.x * 2 * (1 - share)} ${a.y + y * share + bend.y * 2 * (1 - share)}`;
  path.setAttribute("d", `M${a.x} ${a.y}Q${middle.x + bend.x} ${middle.y + bend.y} ${end}`);
  const degrees = (Math.atan(y / x) * 180) / Math.PI || 0;
  label.setAttribute(
    "transform",
    `translate(${middle.x + bend.x / 2} ${middle.y + bend.y / 2}) rotate(${degrees})`,
  );
  label.setAttribute(
    "visibility",
    length > 5.5 * (label.textContent ?? "").length + 40 ? "visible" : "hidden",
  );
}
