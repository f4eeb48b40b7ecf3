// Which part of the graph is in view. Zooming moves the nodes apart and leaves their size alone.

/** @import { Point } from "./layout.js" */

const MARGIN = { x: 70, y: 60 };
const FITTED_SCALE_MAX = 2.2;

export class Camera {
  x = 0;
  y = 0;
  scale = 1;

  /** @param {HTMLElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
  }

  get aspect() {
    const { clientWidth, clientHeight } = this.canvas;
    return Math.min(Math.max(clientWidth / clientHeight || 1, 0.7), 1.6);
  }

  /** @param {Point} point */
  project(point) {
    return { x: point.x * this.scale + this.x, y: point.y * this.scale + this.y };
  }

  /** @param {Point[]} points */
  fit(points) {
    const { clientWidth, clientHeight } = this.canvas;
    const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const room = Math.min(
      (clientWidth - 2 * MARGIN.x) / (right - left),
      (clientHeight - 2 * MARGIN.y) / (bottom - top),
    );
    this.scale = room > 0 ? Math.min(room, FITTED_SCALE_MAX) : 1;
    this.x = (clientWidth - (left + right) * this.scale) / 2 || 0;
    this.y = (clientHeight - (top + bottom) * this.scale) / 2 || 0;
  }

  /**
   * @param {number} factor
   * @param {Point} fixed The place on the canvas that stays where it is.
   */
  zoom(factor, fixed = { x: this.canvas.clientWidth / 2, y: this.canvas.clientHeight / 2 }) {
    const scale = Math.min(Math.max(this.scale * factor, 0.05), 8);
    this.x = fixed.x - ((fixed.x - this.x) * scale) / this.scale;
    this.y = fixed.y - ((fixed.y - this.y) * scale) / this.scale;
    this.scale = scale;
  }

  /**
   * Pans, if `point` is out of view.
   * @param {Point} point
   */
  include(point) {
    const { x, y } = this.project(point);
    this.x += Math.min(Math.max(x, MARGIN.x), this.canvas.clientWidth - MARGIN.x) - x;
    this.y += Math.min(Math.max(y, MARGIN.y), this.canvas.clientHeight - MARGIN.y) - y;
  }
}
