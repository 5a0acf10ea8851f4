// Colours for drawing on a canvas, which follow the page's light or dark theme.

const LIGHT = { isDark: false, card: "#f4f6f9", edge: "#d3d9e1", line: "#9aa4b1", faint: "#5d6775", grid: "#e8ebef" };
const DARK = { isDark: true, card: "#20252c", edge: "#3d4550", line: "#6f7a88", faint: "#a6b0bd", grid: "#2a2f37" };

/** The theme of an element that has the class `qnlab-themed`. */
export function themeOf(element) {
  const style = getComputedStyle(element);
  const [red, green, blue] = (style.color.match(/[\d.]+/g) ?? [0, 0, 0]).map(Number);
  const palette = red + green + blue > 384 ? DARK : LIGHT;
  const accent = palette.isDark ? "#6cb8ec" : "#0072b2";
  return { ...palette, accent, ink: style.color, ground: style.backgroundColor, family: style.fontFamily };
}

/** No front end announces a change of theme, but each changes the text colour, on which theme.css has a transition. */
export function onThemeChange(element, listener, signal) {
  element.addEventListener("transitionend", (event) => event.target === element && listener(), { signal });
}

/** Making the query costs more than an event does, and it keeps itself up to date. */
const LESS_MOTION = matchMedia("(prefers-reduced-motion: reduce)");

export function wantsLessMotion() {
  return LESS_MOTION.matches;
}
