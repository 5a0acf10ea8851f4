// The balance equation of the chosen state or cut, with its two sides next to each other.

import { element, setText } from "../../stage/kit/dom.js";
import { figure, times } from "./words.js";

const KINDS = ["out", "back"];
const STYLES = ["thick", "dashed"];
const HENCE = "So the two counts differ by at most one, and in the long run the two happen equally often.";
const RULE =
  "How often an arrow is taken is its rate times p, the share of the time spent in the state where it starts.";

export class Equation {
  root = element("div", { class: "qnlab-hopping-equation" });

  show(chosen, { perUnit, balances }) {
    if (chosen && chosen === this.chosen) return;
    this.chosen = chosen;
    if (!chosen) {
      const what = balances.some(({ line }) => line) ? "a state, or the scissors of a cut," : "a state";
      this.root.replaceChildren(`Click ${what} to see its balance equation.`);
      return;
    }
    const row = (heading, sign, cell) => {
      const [out, back] = chosen.sides.map((side, index) =>
        element("td", { class: KINDS[index] }, ...cell(side, index)),
      );
      return element("tr", {}, element("th", { scope: "row" }, heading), out, element("td", {}, sign), back);
    };
    // A line may break between two terms, and not inside one.
    const formula = (terms) =>
      terms.flatMap((term, index) => [
        index ? " " : "",
        element("span", { class: "term" }, index ? `+ ${term}` : term),
      ]);
    this.counts = chosen.sides.map(() => element("span"));
    this.root.replaceChildren(
      element("b", {}, `${chosen.title}.`),
      element("div", {}, `${chosen.reason} ${HENCE} ${RULE}`),
      element(
        "table",
        {},
        row("", "", (side, index) => [element("b", {}, side.heading), ` (${STYLES[index]} arrows)`]),
        row("In words", "", (side) => side.words.map((line) => element("div", {}, line))),
        row("In symbols", "=", (side) => formula(side.symbols)),
        row("In numbers", "=", (side) => formula(side.numbers)),
        row("That is", "=", (side) => [`${side.flow} ${perUnit}`]),
        row("Counted so far", "≈", (_, index) => [this.counts[index]]),
      ),
    );
  }

  count(player) {
    for (const [index, side] of this.chosen?.sides.entries() ?? []) {
      const count = player.crossings(side);
      const often = count ? `, or ${figure(count / player.now)} ${player.diagram.perUnit}` : "";
      setText(this.counts[index], times(count) + often);
    }
  }

  /** For a screen reader. */
  inWords(player) {
    if (!this.chosen) return "";
    const sides = this.chosen.sides.map(
      (side) => `${side.heading}: ${side.symbols.join(" + ")}, ${times(player.crossings(side))} so far.`,
    );
    return `${this.chosen.title}. ${sides.join(" ")}`;
  }
}
